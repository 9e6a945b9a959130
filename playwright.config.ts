import { defineConfig } from '@playwright/test';
import { launchOptions } from './scripts/chromium.mjs';

const INSTALLING = ['quick-start.spec.ts', 'template/*.spec.ts'];

export default defineConfig({
  testDir: 'test/browser',
  reporter: 'list',
  forbidOnly: true,
  // One more than two cores, since a test often waits.
  workers: 3,
  // The longest start first, so that none of them is left running alone at the end.
  projects: [
    { name: 'installed', testMatch: INSTALLING },
    { name: 'checkout', testIgnore: INSTALLING },
  ],
  // These only end a test that hangs. No test asserts on time.
  timeout: 120_000,
  expect: { timeout: 45_000 },
  use: { launchOptions: launchOptions() },
});
