/** What a browser does to its storage: kills, copies, lost connections, upgrades and a full disk. */

import { expect } from '@playwright/test';
import { newProfile } from '../support/browser/profiles.ts';
import { databaseName } from '../support/browser/site.ts';
import { eventually, test as withTabs } from '../support/browser/tabs.ts';
import { conformance } from '../support/client/storage-conformance.ts';

const test = withTabs.extend({
  async profile({ browserName: _ }, use) {
    const profile = await newProfile();
    await use(profile);
    await profile.remove();
  },
});

const storageError = (message) => ({ name: 'RingsyncError', code: 'storage', message: expect.stringMatching(message) });
const tryToOpen = (tab, options) => tab.evaluate((options) => outcome(openDatabase(options)), options);

test('the IndexedDB adapter passes the conformance suite', async ({ context, openTab }) => {
  const tab = await openTab(context);
  for (const name of Object.keys(conformance)) {
    await test.step(name, () => tab.evaluate((name) => conformance[name](indexedDbStorage({ prefix: name })), name));
  }
});

test('a write that was saved offline lands once after the browser is killed', async ({
  profile,
  openTab,
  at,
  other,
}) => {
  const context = await profile.open();
  const before = await openTab(context);
  await context.setOffline(true);
  await before.evaluate((at) => openDatabase(at).then(() => cards.upsert('a', vote).saved), at);
  await profile.kill();
  expect(await other.onServer()).toEqual([]);

  const after = await openTab(await profile.open(), at);
  await after.evaluate(() => db.synced());
  expect(await after.evaluate(() => cards.all())).toMatchObject([{ id: 'a', votes: 1 }]);
  expect(await other.onServer()).toMatchObject([{ id: 'a', votes: 1 }]);
});

test('when both copies of a profile write offline to one document, both writes land, and an older one once', async ({
  profile,
  openTab,
  at,
  other,
}) => {
  const original = await openTab(await profile.open(), at);
  await original.evaluate(async () => {
    await cards.upsert('a', vote).synced;
    db.pause();
    await cards.update('a', (card) => card.votes.increment(10)).saved;
  });
  await profile.close();
  const copy = await profile.copy();
  try {
    const tabs = [];
    for (const [index, device] of [profile, copy].entries()) {
      const tab = await openTab(await device.open(), { space: at.space });
      await tab.evaluate(
        (n) => cards.update('a', (card) => [card.votes.increment(n), card.tags.add(`+${n}`)]).saved,
        [100, 1000][index],
      );
      await tab.evaluate(() => db.close());
      tabs.push(tab);
    }
    // The later write arrives first, so the vnode's clock covers the stamp of the earlier one.
    for (const tab of tabs.toReversed()) await tab.evaluate((at) => openDatabase(at).then(() => db.synced()), at);

    const expected = [{ votes: 1111, tags: ['+100', '+1000'] }];
    expect(await other.onServer()).toMatchObject(expected);
    for (const tab of tabs) await eventually(tab, () => cards.all()).toMatchObject(expected);
    expect(new Set(await Promise.all(tabs.map((tab) => tab.evaluate(() => db.replicaId)))).size).toBe(2);
  } finally {
    await copy.remove();
  }
});

test('a pulled page whose commit fails halfway leaves neither its data nor its cursor', async ({
  context,
  openTab,
  at,
  other,
}) => {
  for (let i = 0; i < 70; i++) other.cards.put(`group/${i}`, { title: 'x'.repeat(10_000) });
  await other.db.synced();
  const tab = await openTab(context);
  await tab.evaluate(() => {
    // From the second page on, the record is handed to the store and then the transaction fails.
    const { add } = IDBObjectStore.prototype;
    let pages = 0;
    IDBObjectStore.prototype.add = function (record) {
      const { transaction } = this;
      if (record.parts.some((part) => part.length > 100_000) && ++pages > 1) transaction.commit = transaction.abort;
      return add.call(this, record);
    };
  });
  await tab.evaluate((at) => openDatabase(at), at);
  await eventually(tab, () => errors[0]?.code).toBe('storage');
  const shown = await tab.evaluate(() => cards.all().length);
  expect(shown).toBeGreaterThan(0);
  expect(shown).toBeLessThan(35);

  await tab.reload();
  const held = (at) => openDatabase(at).then(() => cards.all().length);
  expect(await tab.evaluate(held, at)).toBe(shown);
  await tab.evaluate(() => db.synced());
  expect(await tab.evaluate(() => cards.all().length)).toBe(70);
});

test('a write is saved after the browser has closed the IndexedDB connection', async ({ context, openTab, at }) => {
  const tab = await openTab(context, { space: at.space });
  await tab.evaluate(async () => {
    connections[0].close();
    await cards.upsert('a', vote).saved;
  });
  expect(await tab.evaluate(() => [connections.length, errors])).toEqual([2, []]);
  expect(await (await openTab(context, { space: at.space })).evaluate(() => cards.get('a').votes)).toBe(1);
});

test('a write whose commit was reported lost, and had been made, is not stored again', async ({ context, openTab }) => {
  const tab = await openTab(context);
  const stored = await tab.evaluate(async () => {
    const open = () => indexedDbStorage().open('log', { message() {}, gone() {} });
    const [log, otherTab] = [await open(), await open()];
    const { commit } = IDBTransaction.prototype;
    const { open: openConnection } = IDBFactory.prototype;
    let compacted;
    IDBTransaction.prototype.commit = function () {
      IDBTransaction.prototype.commit = commit;
      commit.call(this);
      // The worst case: before the retry, another tab folds the record into a snapshot.
      compacted = otherTab.read(0).then(() => otherTab.compact(1, [Uint8Array.of(9)]));
      throw new DOMException('Connection to Indexed Database server lost.', 'UnknownError');
    };
    // Holds the retry's connection back until then.
    IDBFactory.prototype.open = function (...args) {
      const request = openConnection.apply(this, args);
      const hold = (event) => {
        event.stopImmediatePropagation();
        compacted.then(() => request.dispatchEvent(new Event('success')));
      };
      request.addEventListener('success', hold, { once: true });
      return request;
    };
    await log.append(0, () => [Uint8Array.of(1)]);
    return (await log.read(0)).map(({ seq, snapshot }) => ({ seq, snapshot }));
  });
  expect(stored).toEqual([{ seq: 1, snapshot: true }]);
});

test('when the site data is cleared under a tab, its next write is refused and it can still export', async ({
  context,
  openTab,
  at,
  site,
}) => {
  const tab = await openTab(context, { space: at.space });
  await tab.evaluate(() => cards.put('a', { title: 'Unsent' }).saved);
  const session = await context.newCDPSession(tab);
  await session.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' });
  expect(await tab.evaluate(() => outcome(cards.put('b', {}).saved))).toEqual(storageError(/deleted\. Open it again/));
  expect(await tab.evaluate(() => db.export())).toContain('Unsent');
  expect(await tryToOpen(tab, { space: at.space })).toBe('resolved');
  expect(await tab.evaluate(() => outcome(cards.put('b', {}).saved))).toBe('resolved');
});

test('opening gives a `storage` error when IndexedDB refuses, or is not there', async ({ context, openTab, at }) => {
  const tab = await openTab(context);
  await tab.evaluate(() => {
    IDBFactory.prototype.open = () => {
      throw new DOMException('Access is denied.', 'SecurityError');
    };
  });
  expect(await tryToOpen(tab, at)).toEqual(storageError(/IndexedDB.*Access is denied/));
  await tab.evaluate(() => void Object.defineProperty(globalThis, 'indexedDB', { value: undefined }));
  expect(await tryToOpen(tab, at)).toEqual(storageError(/no IndexedDB here.*memoryStorage/));
});

test('opening gives a `storage` error when IndexedDB hangs, and works once it no longer does', async ({
  context,
  openTab,
  at,
}) => {
  await context.clock.install();
  const [stuck, tab] = [await openTab(context), await openTab(context)];
  // A deletion that waits for a connection holds up every later request.
  await stuck.evaluate(async (name) => {
    await settled(indexedDB.open(name));
    await new Promise((blocked) => indexedDB.deleteDatabase(name).addEventListener('blocked', blocked));
  }, databaseName(at));
  await tab.evaluate((at) => void Object.assign(globalThis, { opening: outcome(openDatabase(at)) }), at);
  await context.clock.fastForward(8000);
  expect(await tab.evaluate(() => opening)).toEqual(storageError(/did not open in time/));
  await stuck.close();
  expect(await tryToOpen(tab, at)).toBe('resolved');
});

test('no tab blocks an upgrade by a newer release, and each says why it has stopped', async ({
  context,
  openTab,
  at,
}) => {
  const tabs = [await openTab(context, at), await openTab(context, at)];
  await tabs[0].evaluate(() => cards.put('a', { title: 'Kept' }).synced);
  const newer = await openTab(context);
  const upgrade = (name) =>
    new Promise((resolve) => {
      const request = indexedDB.open(name, 2);
      request.onsuccess = () => resolve('upgraded');
      request.onblocked = () => resolve('blocked');
    });
  expect(await newer.evaluate(upgrade, databaseName(at))).toBe('upgraded');
  for (const tab of tabs) {
    await eventually(tab, () => [errors.length, openSockets()]).toEqual([1, 0]);
    expect(await tab.evaluate(() => outcome((async () => cards.put('b', {}))()))).toEqual(
      storageError(/newer version/),
    );
  }
});

test('when the quota runs out, `saved` rejects and the write leaves the view', async ({
  profile,
  openTab,
  at,
  site,
  other,
}) => {
  const context = await profile.open();
  const tab = await openTab(context);
  const session = await context.newCDPSession(tab);
  await session.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 500_000 });
  await tab.evaluate((at) => openDatabase(at).then(() => cards.put('a', { title: 'Fits' }).synced), at);

  const { shown, saved, synced } = await tab.evaluate(async () => {
    // Random, since Chromium compresses what it stores.
    const noise = () => [1, 2, 3].map(() => crypto.getRandomValues(new Uint8Array(65_536)));
    const write = db.transact(() => {
      cards.update('a', { title: 'Does not fit' });
      for (let i = 0; i < 10; i++) cards.put(`a/${i}`, { data: noise() });
    });
    return { shown: cards.all().length, saved: await outcome(write.saved), synced: await outcome(write.synced) };
  });
  expect({ shown, saved, synced }).toEqual({ shown: 11, saved: storageError(/Quota/), synced: storageError(/Quota/) });
  expect(await tab.evaluate(() => [cards.all().map((card) => card.title), db.status.pending])).toEqual([['Fits'], 0]);
  expect(await tab.evaluate(() => errors.map((error) => error.code))).toEqual(['storage']);

  await tab.evaluate(() => cards.update('a', vote).synced);
  expect(await other.onServer()).toMatchObject([{ title: 'Fits', votes: 1 }]);
});
