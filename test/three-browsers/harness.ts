/** Vitest's `test`, with the browser of the current project. A fixture starts only if a test names it. */

import { test as base, expect, inject } from 'vitest';
import { startSite } from '../support/browser/site.ts';
import { launch } from './drivers/index.ts';
import { startRelay } from './relay.ts';

/** A fixture that is closed after use. */
async function lend(resource, use) {
  await use(resource);
  await resource.close();
}

export const test = base.extend({
  browserName: [inject('browser'), { scope: 'file' }],
  browser: [async ({ browserName }, use) => lend(await launch(browserName), use), { scope: 'file' }],
  /** workerd, which also serves the page of `support/browser/page.ts`. */
  site: [async ({ browserName: _ }, use) => lend(await startSite(), use), { scope: 'file' }],
  /** Carries only the sync traffic. The page still loads while it is unplugged, as it would from a service worker. */
  relay: async ({ site }, use) => lend(await startRelay(site.url), use),
  /** The options that open this test's space, through the relay. */
  at: ({ relay }, use) => use({ url: relay.url, space: `space-${crypto.randomUUID()}` }),
  /** Opens a tab on a URL, and closes it after the test. */
  async openTab({ browser }, use) {
    const open = new Set();
    await use(async (url) => {
      const tab = await browser.openTab(url);
      open.add(tab);
      return { ...tab, close: () => open.delete(tab) && tab.close() };
    });
    for (const tab of open) await tab.close();
  },
});

/** Waits for the page's answer to match. */
export const eventually = (tab, read, ...args) => expect.poll(() => tab.evaluate(read, ...args));
