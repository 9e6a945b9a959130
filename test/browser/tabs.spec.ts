/** Several tabs of one device. */

import { expect } from '@playwright/test';
import { newProfile } from '../support/browser/profiles.ts';
import { databaseName } from '../support/browser/site.ts';
import { eventually, test } from '../support/browser/tabs.ts';

const votes = () => cards.get('a')?.votes;
const socketCounts = (tabs) => Promise.all(tabs.map((tab) => tab.evaluate(() => openSockets())));

async function syncedTabs(openTab, context, at, count, origin?) {
  const tabs = [];
  for (let i = 0; i < count; i++) {
    tabs.push(await openTab(context, at, origin));
    await tabs[i].evaluate(() => db.synced());
  }
  return tabs;
}

test('three tabs that increment in turn offline each see all, and online share one set of sockets', async ({
  context,
  openTab,
  at,
  other,
}) => {
  const tabs = [await openTab(context), await openTab(context), await openTab(context)];
  await context.setOffline(true);
  for (const tab of tabs) await tab.evaluate((at) => openDatabase(at), at);
  for (let total = 1; total <= 9; total++) {
    await tabs[total % 3].evaluate(() => cards.upsert('a', vote).saved);
    for (const tab of tabs) await eventually(tab, votes).toBe(total);
  }
  for (const tab of tabs) await eventually(tab, () => db.status).toMatchObject({ connection: 'offline', pending: 9 });

  await context.setOffline(false);
  for (const tab of tabs) await tab.evaluate(() => db.synced());
  expect(await other.onServer()).toMatchObject([{ votes: 9 }]);
  expect((await socketCounts(tabs)).sort()).toEqual([0, 0, 4]);
  await other.cards.update('a', (card) => card.votes.increment()).synced;
  for (const tab of tabs) await eventually(tab, votes).toBe(10);
});

test("a change reaches another tab's subscriber with no server and no timer", async ({ context, openTab, at }) => {
  await context.clock.install();
  await context.clock.pauseAt(Date.now() + 3_600_000);
  const [a, b] = [await openTab(context, { space: at.space }), await openTab(context, { space: at.space })];
  await b.evaluate(() => {
    globalThis.heard = [];
    cards.subscribe('a', (card) => heard.push(card?.title ?? null));
  });
  await a.evaluate(() => cards.put('a', { title: 'Hello' }).saved);
  await eventually(b, () => heard).toEqual([null, 'Hello']);
});

test('tabs that write at the same time lose nothing, and keep their connections to IndexedDB', async ({
  context,
  openTab,
  at,
  other,
}) => {
  const tabs = await syncedTabs(openTab, context, at, 3);
  const hammer = async () => {
    for (let i = 0; i < 100; i++) await cards.upsert('a', vote).saved;
    await db.synced();
  };
  await Promise.all(tabs.map((tab) => tab.evaluate(hammer)));
  expect(await other.onServer()).toMatchObject([{ votes: 300 }]);
  for (const tab of tabs) {
    await eventually(tab, votes).toBe(300);
    expect(await tab.evaluate(() => [connections.length, errors])).toEqual([1, []]);
  }
});

test('when the tab with the sockets closes, another takes over and sends what it left', async ({
  context,
  openTab,
  at,
  other,
}) => {
  const [leader, follower] = await syncedTabs(openTab, context, at, 2);
  expect(await socketCounts([leader, follower])).toEqual([4, 0]);
  await leader.evaluate(() => {
    for (const socket of sockets) socket.send = () => {};
    return cards.upsert('a', vote).saved;
  });
  await leader.close();
  await follower.evaluate(() => db.synced());
  expect(await socketCounts([follower])).toEqual([4]);
  expect(await other.onServer()).toMatchObject([{ votes: 1 }]);
});

test('when the tab with the sockets is frozen, another takes over, and thawing does no harm', async ({
  freezable,
  at,
  other,
}) => {
  const tabs = [await freezable(at), await freezable(at)];
  const [leader, follower] = tabs;
  await leader.evaluate(() => cards.upsert('a', vote).synced);
  expect(await socketCounts(tabs)).toEqual([4, 0]);
  await leader.freeze();

  await follower.evaluate(() => cards.upsert('a', vote).synced);
  await eventually(follower, () => openSockets()).toBe(4);
  // The frozen tab's sockets get this too, and hand it over at the thaw.
  await other.cards.upsert('a', (card) => card.votes.increment()).synced;
  await eventually(follower, votes).toBe(3);

  await leader.thaw();
  await leader.evaluate(() => cards.upsert('a', vote).synced);
  expect(await other.onServer()).toMatchObject([{ votes: 4 }]);
  for (const tab of tabs) await eventually(tab, () => [cards.get('a').votes, errors]).toEqual([4, []]);
  await expect.poll(async () => (await socketCounts(tabs)).sort()).toEqual([0, 4]);
});

test('tabs on plain HTTP, with no Web Locks, share their changes and sync', async ({ openTab, at, other, site }) => {
  const profile = await newProfile({ args: ['--host-resolver-rules=MAP plain.test 127.0.0.1', '--no-proxy-server'] });
  try {
    const origin = site.url.replace('127.0.0.1', 'plain.test');
    const tabs = await syncedTabs(openTab, await profile.open(), { ...at, url: origin }, 2, origin);
    expect(await tabs[0].evaluate(() => [isSecureContext, 'locks' in navigator])).toEqual([false, false]);
    await Promise.all(tabs.map((tab) => tab.evaluate(() => cards.upsert('a', vote).synced)));
    for (const tab of tabs) await eventually(tab, votes).toBe(2);

    expect(await socketCounts(tabs)).toEqual([0, 4]);
    await tabs[1].close();
    await tabs[0].evaluate(() => cards.upsert('a', vote).synced);
    expect(await other.onServer()).toMatchObject([{ votes: 3 }]);
  } finally {
    await profile.remove();
  }
});

test("after a logout with two tabs open, the next user neither sees nor uploads the first one's data", async ({
  context,
  openTab,
  at,
  other,
}) => {
  const ann = { ...at, user: 'ann', follow: [{ group: 'ann' }] };
  const tabs = await syncedTabs(openTab, context, ann, 2);
  const [first, second] = tabs;
  await first.evaluate(() => cards.put('ann/sent', { title: 'Sent' }).synced);
  await second.evaluate(() => {
    db.pause();
    globalThis.shown = undefined;
    cards.query().subscribe((all) => Object.assign(globalThis, { shown: all.length }));
  });
  await eventually(first, () => openSockets()).toBe(0);
  await second.evaluate(async () => {
    globalThis.write = cards.put('ann/unsent', { title: 'Private' });
    await write.saved;
  });
  const annsReplica = await first.evaluate(() => db.replicaId);

  expect(await first.evaluate(() => outcome(db.destroy()))).toMatchObject({ code: 'conflict' });
  expect(await second.evaluate(() => shown)).toBe(2);
  await first.evaluate(() => Promise.all([db.destroy({ force: true }), db.destroy({ force: true })]));
  expect(await second.evaluate(() => outcome(write.synced))).toMatchObject({ code: 'closed' });
  await eventually(second, () => shown).toBe(0);
  for (const tab of tabs) {
    expect(await tab.evaluate(() => [cards.all(), db.export().includes('ann/'), db.status.pending])).toEqual([
      [],
      false,
      0,
    ]);
    expect(await tab.evaluate(() => outcome((async () => cards.put('x', {}))()))).toMatchObject({ code: 'closed' });
  }
  expect(await first.evaluate(() => indexedDB.databases())).toEqual([]);

  const bob = { ...at, user: 'bob', follow: [{ group: 'bob' }] };
  for (const tab of tabs) {
    await tab.evaluate((bob) => openDatabase(bob).then(() => db.synced()), bob);
    expect(await tab.evaluate(() => cards.all())).toEqual([]);
    expect(await tab.evaluate(() => db.replicaId)).not.toBe(annsReplica);
  }
  expect((await other.onServer()).map((card) => card.id)).toEqual(['ann/sent']);
});

test('a user who logs in with no logout before gets a database of their own', async ({
  context,
  openTab,
  at,
  other,
}) => {
  const ann = await openTab(context, { space: at.space, user: 'ann' });
  await ann.evaluate(() => cards.put('unsent', { title: 'Private' }).saved);
  const bob = await openTab(context, { ...at, user: 'bob' });
  await bob.evaluate(() => db.synced());
  expect(await bob.evaluate(() => cards.all())).toEqual([]);
  expect(await other.onServer()).toEqual([]);
});

test('a logout ends a tab whose connection the browser had dropped', async ({ context, openTab, at }) => {
  const [first, second] = [await openTab(context, { space: at.space }), await openTab(context, { space: at.space })];
  await second.evaluate(async () => {
    await cards.put('a', { title: 'Private' }).saved;
    connections[0].close();
  });
  await first.evaluate(() => db.destroy({ force: true }));
  await eventually(second, () => [cards.all(), errors.map((error) => error.code)]).toEqual([[], ['closed']]);
});

test('a logout that a stuck tab holds up still removes the data', async ({ context, openTab, at }) => {
  const [tab, stuck] = [await openTab(context, { space: at.space }), await openTab(context)];
  await tab.evaluate(() => cards.put('a', { title: 'Private' }).saved);
  await stuck.evaluate((name) => settled(indexedDB.open(name)).then(() => {}), databaseName(at));
  await tab.evaluate(() => db.destroy({ force: true }));
  expect(await stuck.evaluate(() => settled(connections[0].transaction('log').objectStore('log').count()))).toBe(0);
});
