import { chromium } from '@playwright/test';
import { launchOptions } from '../../../scripts/chromium.mjs';
import type { Driver } from './index.ts';
import { pageTab } from './page-tab.ts';

export async function start(): Promise<Driver> {
  // An empty path gives a temporary profile on disk. An ordinary context would keep IndexedDB in memory.
  const context = await chromium.launchPersistentContext('', { ...launchOptions(), timeout: 0 });
  return {
    version: context.browser().version(),
    openTab: async (url) => pageTab(await context.newPage(), url),
    close: () => context.close(),
  };
}
