import { defineConfig } from 'vitest/config';

// Apart from vite.config.ts, because the tests run in Node and need none of its plugins.
export default defineConfig({ test: { include: ['test/**/*.test.ts'], testTimeout: 30_000, silent: 'passed-only' } });
