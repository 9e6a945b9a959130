import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { faultyNetwork } from '../support/client/network.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker();
});
afterAll(() => server.close());

const GROUPS = Array.from({ length: 16 }, (_, index) => `board${index}`);

/** Each group has a note and a card of 2 KB. `near` shares a vnode with `board1`, and `far` does not. */
async function boards(follow, storage = memoryStorage()) {
  const at = { url: server.url, space: newSpace() };
  const author = await openClient(at);
  for (const group of GROUPS) {
    author.collection('notes').put(group, { text: group });
    author.collection('cards').put(`${group}/card`, { title: group, data: 'x'.repeat(2000) });
  }
  await author.synced();
  const others = GROUPS.filter((group) => group !== 'board1');
  const [near, far] = [true, false].map((same) =>
    others.find((group) => (author.vnodeOf(group) === author.vnodeOf('board1')) === same),
  );
  const network = faultyNetwork();
  const db = await openClient({ ...at, follow, storage, WebSocket: network.WebSocket });
  const vote = (group) => author.collection('cards').update(`${group}/card`, (card) => card.votes.increment()).synced;
  return { at, author, db, network, near, far, vote };
}

const held = (db) => ['notes', 'cards'].flatMap((name) => db.collection(name).all()).map((doc) => doc.id);
const votes = (db, group) => db.collection('cards').get(`${group}/card`)?.votes;

test('a client that follows one group downloads that group alone, over one socket', async () => {
  const { author, db, network, near, far, vote } = await boards([{ group: 'board1' }]);
  await db.synced();
  for (const group of [near, far, 'board1']) await vote(group);
  await expect.poll(() => votes(db, 'board1')).toBe(1);
  expect(held(db)).toEqual(['board1', 'board1/card']);
  expect(network.sockets.map((socket) => socket.vnode)).toEqual([author.vnodeOf('board1')]);
  // Less than two cards, so no other was sent and then dropped.
  expect(network.received.reduce((all, { bytes }) => all + bytes, 0)).toBeLessThan(4000);
});

test('a scope can be a collection, or a group in a collection', async () => {
  const { db } = await boards([{ collection: 'notes' }, { collection: 'cards', group: 'board1' }]);
  await db.synced();
  expect(held(db)).toEqual([...GROUPS.toSorted(), 'board1/card']);
});

test('overlapping scopes count a change once, and stopping one leaves the other live', async () => {
  const { db, far, vote } = await boards([]);
  const [everything, group, again] = [db.follow({}), db.follow({ group: 'board1' }), db.follow({ group: 'board1' })];
  await Promise.all([everything.ready, group.ready]);
  const heard = [];
  db.collection('cards').subscribe('board1/card', (card) => heard.push(card.votes));
  await vote('board1');
  await db.synced();
  for (const follow of [everything, again, again]) follow.stop();
  await db.synced();
  await vote(far);
  await vote('board1');
  await expect.poll(() => heard).toEqual([0, 1, 2]);
  expect(votes(db, far)).toBe(0);
});

test('a stopped scope lets its socket go, and on starting again gets the changes and deletes that it missed', async () => {
  const { author, db, network, far, vote } = await boards([{ group: 'board1' }]);
  const follow = db.follow({ group: far });
  await follow.ready;
  await db.synced();
  expect(network.open).toHaveLength(2);
  follow.stop();
  await expect.poll(() => network.open.length).toBe(1);
  await vote(far);
  await author.collection('notes').delete(far).synced;
  expect([votes(db, far), held(db).includes(far)]).toEqual([0, true]);

  await db.follow({ group: far }).ready;
  expect([votes(db, far), held(db).includes(far)]).toEqual([1, false]);
});

test('scopes that start and stop in quick succession end with exactly the last ones live', async () => {
  const { db, near, far, vote } = await boards([]);
  let follow;
  for (const group of [...GROUPS, near, far, near, far]) {
    follow?.stop();
    follow = db.follow({ group });
    await vote(group);
  }
  await follow.ready;
  await db.synced();
  await vote(near);
  await vote(far);
  await expect.poll(() => votes(db, far)).toBe(4);
  expect(votes(db, near) ?? 0).toBeLessThan(4);
});

test('a write outside the followed scopes joins what the server holds', async () => {
  const { author, db, far, vote } = await boards([{ group: 'board1' }]);
  await vote(far);
  await db.collection('cards').upsert(`${far}/card`, (card) => card.votes.increment()).synced;
  await author.synced();
  await db.follow({ group: far }).ready;
  for (const client of [author, db]) {
    expect(client.collection('cards').get(`${far}/card`)).toMatchObject({ title: far, votes: 2 });
  }
});

test('two tabs that follow different groups are both served', async () => {
  const storage = memoryStorage();
  const { at, db, far, vote } = await boards([{ group: 'board1' }], storage);
  const tab = await openClient({ ...at, storage, follow: [{ group: far }] });
  await Promise.all([db.synced(), tab.synced()]);
  for (const group of ['board1', far]) await vote(group);
  await expect.poll(() => [votes(db, 'board1'), votes(tab, far)]).toEqual([1, 1]);
});
