/** The log in IndexedDB follows the live data, not its history. */

import { expect } from '@playwright/test';
import { databaseName } from '../support/browser/site.ts';
import { eventually, test } from '../support/browser/tabs.ts';

const KB = 1024;

const storedBytes = async (name) =>
  (await records(name)).flatMap((record) => record.parts).reduce((sum, part) => sum + part.length, 0);

/** A log may hold half again as much as the live data, and 32 KB more. */
const shrinksTo = (tab, at, bytes) => eventually(tab, storedBytes, databaseName(at)).toBeLessThan(bytes);

test('after 3 MB of updates to one small document, the log is small, and reloads to the same value', async ({
  context,
  openTab,
  at,
}) => {
  const tab = await openTab(context, at);
  await tab.evaluate(async () => {
    for (let i = 0; i < 600; i++) {
      const write = cards.upsert('a', (card) => [card.title.set(String(i).padEnd(5000, '.')), vote(card)]);
      if (i % 4 === 3) await write.saved;
    }
    await db.synced();
  });
  await shrinksTo(tab, at, 48 * KB);
  const reloaded = await openTab(context, { space: at.space });
  expect(await reloaded.evaluate(() => cards.all())).toMatchObject([{ title: '599'.padEnd(5000, '.'), votes: 600 }]);
});

test('after another device has deleted everything, the log is small', async ({ context, openTab, at, other }) => {
  const ids = Array.from({ length: 1000 }, (_, i) => `card${i}`);
  for (const id of ids) other.cards.put(id, { title: 'x'.repeat(2000) });
  await other.db.synced();
  const tab = await openTab(context, at);
  await tab.evaluate(() => db.synced());
  expect(await tab.evaluate(storedBytes, databaseName(at))).toBeGreaterThan(2_000_000);

  for (const id of ids) other.cards.delete(id);
  await eventually(tab, () => cards.all().length).toBe(0);
  await shrinksTo(tab, at, 40 * KB);
});

test('a tab that was frozen through a compaction recovers, with its promises settled as the server decided', async ({
  freezable,
  at,
  other,
}) => {
  await other.cards.put('doomed', {}).synced;
  const [leader, sleeper] = [await freezable(at), await freezable(at)];
  await leader.evaluate(() => db.pause());
  await other.cards.delete('doomed').synced;
  await sleeper.evaluate(() => {
    const writes = [cards.upsert('a', vote), cards.update('doomed', vote)];
    globalThis.outcomes = Promise.all(writes.map((write) => outcome(write.synced)));
    return writes[1].saved;
  });
  await sleeper.freeze();

  await leader.evaluate(async () => {
    db.resume();
    await db.synced();
    await db.rejected()[0].dismiss();
    for (let i = 0; i < 3; i++) await cards.put('big', { title: String(i).repeat(100_000) }).synced;
    await cards.delete('big').synced;
  });
  await shrinksTo(leader, at, 40 * KB);

  await sleeper.thaw();
  expect(await sleeper.evaluate(() => outcomes)).toMatchObject(['resolved', { code: 'not_found' }]);
  await sleeper.evaluate(() => cards.update('a', vote).synced);
  expect(await sleeper.evaluate(() => [cards.all(), db.status.pending])).toMatchObject([[{ id: 'a', votes: 2 }], 0]);
  expect(await other.onServer()).toMatchObject([{ id: 'a', votes: 2 }]);
});
