import { defineConfig } from 'vitest/config';

/** Every test file of this folder runs once in each browser. `--project firefox` picks one. */
export default defineConfig({
  test: {
    fileParallelism: false,
    reporters: ['verbose'],
    projects: ['chromium', 'firefox', 'webkit'].map((name) => ({
      test: {
        name,
        provide: { browser: name },
        include: ['test/three-browsers/**/*.test.ts'],
        // These only end a test that hangs. No test asserts on time.
        testTimeout: 300_000,
        hookTimeout: 300_000,
        expect: { poll: { timeout: 90_000, interval: 50 } },
      },
    })),
  },
});
