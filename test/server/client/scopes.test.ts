import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { WELCOME } from '../../../sdk/protocol/replies.ts';
import { CURSORS_KEPT } from '../../../sdk/replica/log/holdings.ts';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { faultyNetwork, singleVnodeSpace } from '../../support/client/network.ts';
import { operate } from '../../support/server/operations.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { compacted, storedState } from '../../unit/client/stored.ts';

let server;
beforeAll(async () => {
  server = await startWorker();
});
afterAll(() => server.close());

const held = (db) => ['notes', 'cards'].flatMap((name) => db.collection(name).all()).map(({ id }) => id);
const [A, B] = [{ group: 'a' }, { group: 'b' }];

/** The groups `a` and `b` each have a note and a card. */
async function boards(options) {
  const at = { url: server.url, space: newSpace() };
  const author = await openClient(at);
  for (const group of ['a', 'b']) {
    author.collection('notes').put(group, {});
    author.collection('cards').put(`${group}/card`, {});
  }
  await author.synced();
  const storage = memoryStorage();
  const open = (more) => openClient({ ...at, storage, follow: [], ...more });
  return { at, author, storage, open, db: await open(options) };
}

async function visit(db, scope) {
  const follow = db.follow(scope);
  await follow.ready;
  follow.stop();
}

test('a scope is loaded once every vnode has sent all of it, and the event says so once', async () => {
  const network = faultyNetwork();
  network.inbound = (reply, { vnode }) => (vnode === 1 && reply.type !== WELCOME ? 'hold' : 'pass');
  const { db } = await boards({ follow: [{}], WebSocket: network.WebSocket });
  const heard = [];
  db.on('loaded', () => heard.push([db.loaded(), held(db).length]));
  await expect.poll(() => network.received.filter(({ reply }) => reply.sweep).length).toBe(4);
  expect(db.loaded()).toBe(false);
  network.release();
  await db.synced();
  db.pause();
  db.resume();
  await db.synced();
  expect([heard, db.loaded(A), db.loaded({ collection: 'cards' })]).toEqual([[[true, 4]], true, true]);
});

test('a scope is loaded by its parts, and not by its neighbours', async () => {
  const { db } = await boards();
  await visit(db, { ...A, collection: 'cards' });
  expect([db.loaded({ ...A, collection: 'cards' }), db.loaded(A), db.loaded(B)]).toEqual([true, false, false]);
  await visit(db, { collection: 'notes' });
  await visit(db, { group: 'empty' });
  expect([db.loaded(A), db.loaded(B), db.loaded({ group: 'empty' }), db.loaded()]).toEqual([true, false, true, false]);
});

test('what is loaded and forgotten survives a reload and a compaction, with no server', async () => {
  const { at, db, storage, open } = await boards();
  await visit(db, {});
  await db.forget(A);
  await db.close();
  for (const before of [() => {}, () => compacted(storage, at.space)]) {
    await before();
    const offline = await open({ url: undefined });
    expect([offline.loaded(), offline.loaded(A), offline.loaded(B)]).toEqual([false, false, true]);
    expect(held(offline)).toEqual(['b', 'b/card']);
    await offline.close();
  }
});

test('nothing is loaded once the space turns out to be another', async () => {
  const { at, author, db } = await boards({ follow: [B] });
  await author.close();
  await visit(db, A);
  const seen = new Promise((resolve) => db.on('reset', () => resolve(db.loaded(A))));
  db.pause();
  const admin = operate(server, at.space);
  await admin.erase();
  await admin.resize(2);
  db.resume();
  expect(await seen).toBe(false);
});

test('a forgotten scope leaves every tab, gets no news, and comes back whole when it is followed again', async () => {
  const { author, db, open } = await boards({ follow: [B] });
  const tab = await open();
  await visit(db, A);
  let events = 0;
  db.on('loaded', () => events++);
  await db.synced();
  events = 0;
  await db.forget(A);
  expect([held(db), db.loaded(A), events]).toEqual([['b', 'b/card'], false, 1]);
  await author.collection('notes').update('a', { text: 'New' }).synced;
  await Promise.all([db.synced(), tab.synced()]);
  expect([held(db), held(tab)]).toEqual([
    ['b', 'b/card'],
    ['b', 'b/card'],
  ]);
  await visit(tab, A);
  expect([held(tab).length, tab.loaded(A)]).toEqual([4, true]);
});

test('forgetting keeps documents with pending writes, and what any tab follows', async () => {
  const { author, db, open } = await boards();
  await visit(db, {});
  const tab = await open({ follow: [{ collection: 'notes' }] });
  await tab.synced();
  db.pause();
  db.collection('cards').update('a/card', (card) => card.votes.increment());
  await db.forget({});
  expect([held(db), db.loaded({ collection: 'notes' }), db.loaded()]).toEqual([['a', 'b', 'a/card'], true, false]);
  db.resume();
  for (const client of [db, author]) await client.synced();
  expect(author.collection('cards').get('a/card').votes).toBe(1);
});

test('a page that was on its way when its scope was forgotten leaves no cursor behind', async () => {
  const network = faultyNetwork();
  const { db } = await boards({ follow: [{ ...A, collection: 'notes' }], WebSocket: network.WebSocket });
  const cards = { ...A, collection: 'cards' };
  await visit(db, cards);
  await expect.poll(() => network.received.some(({ reply }) => reply.scope === 'a/cards' && !reply.items)).toBe(true);
  network.inbound = () => 'hold';
  const follow = db.follow(cards);
  await expect.poll(() => network.held.length).toBeGreaterThan(0);
  follow.stop();
  await db.forget(cards);
  network.release();
  await visit(db, cards);
  expect(held(db)).toEqual(['a', 'a/card']);
});

test('a device that visits ever more groups keeps a bounded number of cursors', async () => {
  const at = await singleVnodeSpace(server);
  const storage = memoryStorage();
  const db = await openClient({ ...at, storage, follow: [A] });
  for (let round = 0; round < 4; round++) {
    await Promise.all(Array.from({ length: 400 }, (_, n) => visit(db, { group: `${round}-${n}` })));
    await db.synced();
  }
  await db.close();
  const { scopes } = (await storedState(storage, at.space)).meta.vnodes.get(0);
  expect([scopes.size, scopes.has('a/'), db.loaded({ group: '0-0' })]).toEqual([CURSORS_KEPT, true, true]);
});
