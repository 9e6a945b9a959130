import { defineConfig } from 'vitest/config';

// Most files load Wrangler, each in a process of its own.
process.env.NODE_COMPILE_CACHE ??= `${import.meta.dirname}/node_modules/.cache/node`;

export default defineConfig({
  test: {
    include: ['test/{unit,sim,server,compat,package}/**/*.test.{ts,tsx}'],
    // These only end a test that hangs. No test asserts on time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 10 } },
    maxWorkers: 2,
  },
});
