import { defineConfig } from '@playwright/test';
import { launchOptions } from './scripts/chromium.mjs';

export default defineConfig({
  testDir: 'test/browser',
  reporter: 'list',
  forbidOnly: true,
  workers: 2,
  // These only end a test that hangs. No test asserts on time.
  timeout: 120_000,
  expect: { timeout: 45_000 },
  use: { launchOptions: launchOptions() },
});
