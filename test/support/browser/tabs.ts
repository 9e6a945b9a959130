/** Playwright's `test`, with a site, a new space for each test, and a way to open tabs on it. */

import { test as base, expect } from '@playwright/test';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { schema } from '../schemas/board.ts';
import { freezableContext } from './freezable.ts';
import { startSite } from './site.ts';

export const test = base.extend({
  site: [
    async ({ browserName: _ }, use) => {
      const site = await startSite();
      await use(site);
      await site.close();
    },
    { scope: 'worker' },
  ],
  /** The options that open this test's space. */
  at: ({ site }, use) => use({ url: site.url, space: `space-${crypto.randomUUID()}` }),
  /** With `options`, the tab opens a database, as its globals `db` and `cards`. An uncaught error fails the test. */
  async openTab({ site }, use) {
    const uncaught = [];
    await use(async (context, options, origin = site.url) => {
      const tab = await context.newPage();
      tab.on('pageerror', (error) => uncaught.push(error));
      await tab.goto(origin);
      if (options) await tab.evaluate((options) => openDatabase(options), options);
      return tab;
    });
    expect(uncaught).toEqual([]);
  },
  /** Opens a tab that can be frozen, and a database in it. */
  async freezable({ browser, site }, use) {
    const context = await freezableContext(browser);
    await use(async (options) => {
      const tab = await context.openTab(site.url);
      await tab.evaluate((options) => openDatabase(options).then(() => db.synced()), options);
      return tab;
    });
    await context.close();
  },
  /** Another device, in Node. */
  async other({ at }, use) {
    const db = await openDb({ ...at, schema, storage: memoryStorage() });
    const cards = db.collection('cards');
    await use({ db, cards, onServer: () => db.synced().then(() => cards.all()) });
    await db.close();
  },
});

/** Waits for the page's answer to match. */
export const eventually = (tab, read, argument?) =>
  expect.poll(() => tab.evaluate(read, argument), { intervals: [25] });
