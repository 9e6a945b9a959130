/** What every browser has to do, on its own IndexedDB, Web Locks and BroadcastChannel. */

import { expect, onTestFinished } from 'vitest';
import { memoryStorage, openDb } from '../../sdk/index.ts';
import { readFixture, SERVER_FOLDER, SPACE } from '../fixtures/files.ts';
import { VALUE } from '../fixtures/samples.ts';
import { schema } from '../support/schemas/board.ts';
import { startProcess } from '../support/server/process.ts';
import { eventually, test } from './harness.ts';

const votes = () => cards.get('a')?.votes;
const addVote = (tab) => tab.evaluate(() => cards.upsert('a', vote).saved);
const synced = (tab) => tab.evaluate(() => db.synced());
const onServer = async (server, space, id = 'a') => (await server.request(space, `/docs/cards/${id}`)).json();

async function withDatabase(tab, at) {
  await tab.evaluate((at) => openDatabase(at), at);
  return tab;
}

/** Waits until just one of two tabs has sockets. On a busy machine that need not be the tab that opened first. */
async function leaderFirst(tabs) {
  let leads;
  const look = async () => {
    leads = await Promise.all(tabs.map((tab) => tab.evaluate(() => openSockets() > 0)));
    return leads.toSorted();
  };
  await expect.poll(look).toEqual([false, true]);
  return leads[0] ? tabs : tabs.toReversed();
}

/** Opens a device in Node that does not go through the relay. Returns a function that votes on it. */
async function otherDevice({ url }, { space }) {
  const db = await openDb({ url, space, schema, storage: memoryStorage() });
  onTestFinished(() => db.close());
  return () => db.collection('cards').upsert('a', (card) => card.votes.increment()).synced;
}

test('writes made offline survive a reload, and count once when the network is back', async ({
  openTab,
  site,
  relay,
  at,
}) => {
  relay.unplug();
  const tab = await withDatabase(await openTab(site.url), at);
  await tab.evaluate(() => cards.upsert('a', (card) => card.title.set('Größe 🎈')).saved);
  await addVote(tab);

  await tab.reload();
  expect(await tab.evaluate(() => typeof db)).toBe('undefined');
  await withDatabase(tab, at);
  expect(await tab.evaluate(() => cards.all())).toMatchObject([{ title: 'Größe 🎈', votes: 1 }]);
  expect(await tab.evaluate(() => db.status.pending)).toBe(2);
  expect((await site.request(at.space, '/docs/cards/a')).status).toBe(404);

  relay.plugIn();
  await synced(tab);
  expect(await onServer(site, at.space)).toMatchObject({ title: 'Größe 🎈', votes: 1 });
  expect(await tab.evaluate(() => [db.status.pending, errors])).toEqual([0, []]);
});

test("another device's writes arrive live, merge after a cut, and are there offline after a reload", async ({
  openTab,
  site,
  relay,
  at,
}) => {
  const tab = await withDatabase(await openTab(site.url), at);
  await synced(tab);
  const voteElsewhere = await otherDevice(site, at);
  await voteElsewhere();
  await eventually(tab, votes).toBe(1);

  relay.unplug();
  await voteElsewhere();
  await addVote(tab);
  expect(await tab.evaluate(votes)).toBe(2);
  relay.plugIn();
  await eventually(tab, votes).toBe(3);
  await synced(tab);
  expect(await onServer(site, at.space)).toMatchObject({ votes: 3 });

  relay.unplug();
  await tab.evaluate(() => db.close());
  await tab.reload();
  await withDatabase(tab, at);
  expect(await tab.evaluate(votes)).toBe(3);
});

test("two tabs see each other's writes offline, and online only one has sockets", async ({
  openTab,
  site,
  relay,
  at,
}) => {
  relay.unplug();
  const tabs = [await withDatabase(await openTab(site.url), at), await withDatabase(await openTab(site.url), at)];
  for (let total = 1; total <= 4; total++) {
    await addVote(tabs[total % 2]);
    for (const tab of tabs) await eventually(tab, votes).toBe(total);
  }

  relay.plugIn();
  for (const tab of tabs) await synced(tab);
  expect(await onServer(site, at.space)).toMatchObject({ votes: 4 });
  await leaderFirst(tabs);
});

test('when the leading tab closes, the other sends what it left and goes on syncing', async ({
  openTab,
  site,
  relay,
  at,
}) => {
  const tabs = [await withDatabase(await openTab(site.url), at), await withDatabase(await openTab(site.url), at)];
  for (const tab of tabs) await synced(tab);
  const [leader, follower] = await leaderFirst(tabs);

  relay.unplug();
  await addVote(leader);
  await leader.close();
  await addVote(follower);
  relay.plugIn();
  await synced(follower);
  expect(await onServer(site, at.space)).toMatchObject({ votes: 2 });
  await (await otherDevice(site, at))();
  await eventually(follower, votes).toBe(3);
  expect(await follower.evaluate(() => errors)).toEqual([]);
});

async function install(json) {
  const revive = (_, value) => (value?.$bytes ? Uint8Array.from(value.$bytes) : value);
  const { name, version, stores, records } = JSON.parse(json, revive);
  const request = indexedDB.open(name, version);
  request.onupgradeneeded = () => {
    for (const store of stores) request.result.createObjectStore(store, store === 'log' ? { keyPath: 'seq' } : {});
    for (const record of records) request.transaction.objectStore('log').add(record);
  };
  (await settled(request)).close();
}

test('what release 1 stored opens with its documents, outbox and rejection, and syncs', async ({ openTab, site }) => {
  const tab = await openTab(site.url);
  const spellBytes = (_, value) => (value instanceof Uint8Array ? { $bytes: [...value] } : value);
  await tab.evaluate(install, JSON.stringify(readFixture('indexeddb'), spellBytes));
  await withDatabase(tab, { space: SPACE });
  expect(await tab.evaluate(() => cards.all())).toMatchObject([
    { id: 'kept', title: 'Kept', votes: 111, tags: ['a', 'b'] },
  ]);
  const data = await tab.evaluate(() =>
    JSON.stringify(cards.get('kept').data, (_, value) =>
      value instanceof Uint8Array ? { $bytes: [...value] } : value,
    ),
  );
  expect(JSON.parse(data)).toEqual(JSON.parse(JSON.stringify(VALUE, spellBytes)));
  expect(await tab.evaluate(() => db.status.pending)).toBe(2);
  expect(await tab.evaluate(() => db.rejected().map(({ code, documents }) => ({ code, documents })))).toMatchObject([
    { code: 'not_found', documents: [{ id: 'doomed', value: { title: 'Too late' } }] },
  ]);
  const replicaId = await tab.evaluate(() => db.replicaId);

  const server = await startProcess(undefined, { data: SERVER_FOLDER });
  onTestFinished(() => server.close());
  await tab.reload();
  await synced(await withDatabase(tab, { url: server.url, space: SPACE }));
  expect(await onServer(server, SPACE, 'kept')).toMatchObject({ votes: 111 });
  expect(await tab.evaluate(() => [db.replicaId, db.status.pending, errors])).toEqual([replicaId, 0, []]);
});

test('the driver clicks, types, takes a picture and reports an error, in a tab that was behind another', async ({
  browser,
  openTab,
  site,
  annotate,
}) => {
  await annotate(`Version ${browser.version}`);
  const tab = await openTab(site.url);
  await openTab(site.url);
  await tab.evaluate(() => document.body.append(document.createElement('textarea')));
  await tab.click('textarea');
  await tab.type('Hi, you');
  for (const chord of ['Backspace', 'Shift+ArrowLeft', 'Shift+ArrowLeft', 'Delete', 'Enter']) await tab.press(chord);
  await tab.type('all');
  await eventually(tab, () => document.querySelector('textarea').value).toBe('Hi, \nall');
  expect(Buffer.from(await tab.screenshot()).toString('latin1', 1, 4)).toBe('PNG');
  await expect(tab.evaluate(() => Promise.reject(new Error('On purpose')))).rejects.toThrow('On purpose');
});
