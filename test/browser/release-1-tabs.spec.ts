/** A tab that still runs release 1 beside one that was opened after a deploy, on one IndexedDB. */

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from '@playwright/test';
import { bundle, bundleOnRelease1 } from '../release-1/bundle.ts';
import { test as base, eventually } from '../support/browser/tabs.ts';
import { startProcess } from '../support/server/process.ts';

const PAGE = 'test/release-1/app/page.ts';

const test = base.extend({
  site: [
    async ({ browserName: _ }, use) => {
      const assets = await mkdtemp(join(tmpdir(), 'ringsync-site-'));
      for (const [name, script] of Object.entries({ old: await bundleOnRelease1(PAGE), new: await bundle(PAGE) })) {
        await writeFile(join(assets, `${name}.js`), script);
        await writeFile(
          join(assets, `${name}.html`),
          `<!doctype html><meta charset="utf-8"><script src="${name}.js"></script>`,
        );
      }
      const site = await startProcess('test/release-1/app/worker.ts', { assets });
      await use(site);
      await site.close();
      await rm(assets, { recursive: true });
    },
    { scope: 'worker' },
  ],
});

const votes = () => things.get('a')?.votes;

for (const [first, second] of [
  ['old', 'new'],
  ['new', 'old'],
]) {
  test(`the ${second} tab works through a leading ${first} tab, and takes over its outbox`, async ({
    browser,
    context,
    openTab,
    at,
  }) => {
    async function open(release, profile = context) {
      const tab = await openTab(profile, at, `${at.url}/${release}.html`);
      await tab.evaluate(() => db.synced());
      return tab;
    }
    const tabs = [await open(first), await open(second)];
    const [leader, follower] = tabs;
    expect(await Promise.all(tabs.map((tab) => tab.evaluate(() => isLeading())))).toEqual([true, false]);
    const elsewhere = await browser.newContext();
    const other = await open('new', elsewhere);

    const hammer = async () => {
      for (let i = 0; i < 20; i++) await things.upsert('a', vote).saved;
      await db.synced();
    };
    await Promise.all([...tabs, other].map((tab) => tab.evaluate(hammer)));
    for (const tab of [...tabs, other]) await eventually(tab, votes).toBe(60);

    const refuse = () => things.update('a', { title: 'forbidden' }).synced.catch(({ code }) => code);
    expect(await follower.evaluate(refuse)).toBe('forbidden');
    for (const tab of tabs) await eventually(tab, () => [db.rejected().length, things.get('a').title]).toEqual([1, '']);

    await follower.evaluate(() => {
      globalThis.heard = [];
      db.topic('room').subscribe((message) => heard.push(message));
      return db.synced();
    });
    await other.evaluate(() => db.topic('room').publish('Hello'));
    await eventually(follower, () => heard).toEqual(['Hello']);

    await follower.evaluate(() => db.pause());
    await eventually(leader, () => isLeading()).toBe(false);
    for (const tab of tabs) await tab.evaluate(() => things.update('a', vote).saved);
    for (const tab of tabs) await eventually(tab, () => [things.get('a').votes, db.status.pending]).toEqual([62, 2]);
    await leader.close();
    await follower.evaluate(() => {
      db.resume();
      return db.synced();
    });
    expect(await follower.evaluate(() => [isLeading(), errors.filter((code) => code !== 'forbidden')])).toEqual([
      true,
      [],
    ]);
    await eventually(other, votes).toBe(62);

    const reopened = await open(first);
    expect(await reopened.evaluate(() => [things.get('a').votes, db.rejected().length])).toEqual([62, 1]);
    await elsewhere.close();
  });
}
