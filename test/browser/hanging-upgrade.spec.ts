/** Chromium opens sockets to one host one after another, so an upgrade that hangs keeps all later ones waiting. */

import { expect } from '@playwright/test';
import { eventually, test } from '../support/browser/tabs.ts';
import { startGate } from '../support/server/gate.ts';

test("the healthy sockets open within 5 s of the page's time while one vnode's upgrade hangs", async ({
  context,
  openTab,
  at,
  other,
}) => {
  const upgrades = [];
  const repaired = Promise.withResolvers();
  const gate = await startGate(at.url, ({ path, isUpgrade }) => {
    if (isUpgrade) upgrades.push(path);
    return isUpgrade && path === upgrades[0] && repaired.promise;
  });
  await context.clock.install();
  await context.clock.pauseAt(Date.now() + 1000);
  const tab = await openTab(context, { ...at, url: gate.url });
  await eventually(tab, () => sockets.length).toBe(4);
  await expect.poll(() => upgrades.length).toBe(1);
  expect(await tab.evaluate(() => openSockets())).toBe(0);

  // The clock stands still from here on, so nothing that takes longer can be what opens them.
  await context.clock.runFor(2500);
  await eventually(tab, () => openSockets()).toBe(3);
  const hung = Number(upgrades[0].split('/').at(-1));
  await tab.evaluate((hung) => {
    const ids = Array.from({ length: 20 }, (_, n) => `card${n}`);
    for (const id of ids) cards.upsert(id, vote);
    globalThis.waiting = ids.filter((id) => db.vnodeOf(id) === hung).length;
  }, hung);
  await eventually(tab, () => waiting > 0 && db.status.pending === waiting).toBe(true);

  repaired.resolve();
  await context.clock.resume();
  await tab.evaluate(() => db.synced());
  expect(await other.onServer()).toHaveLength(20);
  await gate.close();
});
