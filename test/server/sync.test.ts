import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker();
});
afterAll(() => server.close());

test('a write reaches a live subscriber, and a later client by catch-up', async () => {
  const at = { url: server.url, space: newSpace() };
  const [a, b] = [await openClient(at), await openClient(at)];
  await b.synced();
  expect(b.status).toEqual({ connection: 'online', pending: 0, caughtUp: true });

  const { id } = a.collection('cards').insert({ title: 'Ship it', tags: ['x'] });
  await a.collection('cards').update(id, (card) => card.votes.increment(2)).synced;
  await expect.poll(() => b.collection('cards').get(id)?.votes).toBe(2);

  const late = await openClient(at);
  await late.synced();
  expect(late.collection('cards').all()).toEqual(a.collection('cards').all());
  expect(late.collection('cards').get(id)).toMatchObject({ title: 'Ship it', tags: ['x'], votes: 2 });
});

test('writes made with no url go out when the database is opened with one', async () => {
  const [space, storage] = [newSpace(), memoryStorage()];
  const offline = await openClient({ space, storage });
  for (let i = 0; i < 3; i++) offline.collection('cards').upsert('a', (card) => card.votes.increment());
  await offline.close();

  const online = await openClient({ space, storage, url: server.url });
  expect(online.status.pending).toBe(3);
  await online.synced();
  const other = await openClient({ space, url: server.url });
  await other.synced();
  expect(other.collection('cards').get('a').votes).toBe(3);
});

test('a removed key keeps only the increment that the remover had not seen', async () => {
  const at = { url: server.url, space: newSpace() };
  const [a, b] = [await openClient(at), await openClient(at)];
  await a.collection('cards').upsert('c', (card) => card.reactions.at('up').increment(5)).synced;
  await b.synced();
  a.pause();
  await b.collection('cards').update('c', (card) => card.reactions.remove('up')).synced;
  a.collection('cards').update('c', (card) => card.reactions.at('up').increment());
  a.resume();
  await a.synced();
  await b.synced();
  for (const db of [a, b]) expect(db.collection('cards').get('c').reactions).toEqual({ up: 1 });
});

test('1,000 documents spread evenly over 4 vnodes', async () => {
  const space = newSpace();
  const db = await openClient({ url: server.url, space });
  for (let i = 0; i < 1000; i++) db.collection('cards').put(`card${i}`, { title: `Card ${i}` });
  await db.synced();

  const held = await Promise.all([0, 1, 2, 3].map((vnode) => server.sql(space, vnode, 'SELECT id FROM documents')));
  expect(new Set(held.flat().map((row) => row.id)).size).toBe(1000);
  expect(held.flat()).toHaveLength(1000);
  for (const rows of held) expect(Math.abs(rows.length - 250)).toBeLessThan(50);

  const ring = await (await server.request(space, '/admin/ring')).json();
  expect(ring).toMatchObject({ version: 1, state: 'stable' });
  expect(ring.vnodes.map((vnode) => [vnode.partitions, vnode.documents])).toEqual(
    held.map((rows) => [256, rows.length]),
  );
});

test('tabs of one device share a replica, and topics reach another device', async () => {
  const at = { url: server.url, space: newSpace() };
  const storage = memoryStorage();
  const [first, second] = [await openClient({ ...at, storage }), await openClient({ ...at, storage })];
  const other = await openClient(at);
  expect(second.replicaId).toBe(first.replicaId);
  for (const tab of [first, second, first]) tab.collection('cards').upsert('a', (card) => card.votes.increment());
  await Promise.all([first.synced(), second.synced()]);
  await other.synced();
  for (const db of [first, second, other]) expect(db.collection('cards').get('a').votes).toBe(3);

  const heard = [];
  other.topic('room').subscribe((message) => heard.push(message));
  first.topic('room').setPresence({ name: 'Ann' });
  await expect.poll(() => other.topic('room').presence).toMatchObject([{ state: { name: 'Ann' } }]);
  first.topic('room').publish({ at: new Date(5) });
  await expect.poll(() => heard).toEqual([{ at: new Date(5) }]);
});
