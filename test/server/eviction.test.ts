/** Vnodes that are evicted from memory while their sockets stay open. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { openDevice, singleVnodeSpace } from '../support/client/network.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/watched.ts');
});
afterAll(() => server.close());

const wakes = async ({ space }) => (await (await fetch(`${server.url}/wakes`)).json())[`${space}/0`];
const json = (method, body) => ({
  method,
  headers: { 'Content-Type': 'application/json' },
  body: JSON.stringify(body),
});

/** A subscriber and a writer, both connected to a vnode that is not in memory. */
async function asleep() {
  const at = await singleVnodeSpace(server);
  const [subscriber, writer] = [await openDevice(at), await openDevice(at)];
  await writer.cards.put('a', { title: 'Before', votes: 1 }).synced;
  await Promise.all([subscriber.db.synced(), writer.db.synced()]);
  await server.evictVnode(at.space, 0);
  return { at, subscriber, writer, wakesBefore: await wakes(at) };
}

test('a subscriber gets the change that wakes its vnode by socket, time after time', async () => {
  const { at, subscriber, writer, wakesBefore } = await asleep();
  for (let round = 1; round <= 3; round++) {
    await writer.cards.update('a', (card) => card.votes.increment()).synced;
    await expect.poll(() => subscriber.cards.get('a').votes).toBe(1 + round);
    expect(await wakes(at)).toBe(wakesBefore + round);
    await server.evictVnode(at.space, 0);
  }
  expect([subscriber.network.sockets.length, writer.network.sockets.length]).toEqual([1, 1]);
});

test('a subscriber gets the change that wakes its vnode by HTTP', async () => {
  const { at, subscriber, wakesBefore } = await asleep();
  const response = await server.request(at.space, '/docs/cards/a', json('PUT', { title: 'By HTTP' }));
  expect(response.status).toBe(200);
  await expect.poll(() => subscriber.cards.get('a').title).toBe('By HTTP');
  expect(await wakes(at)).toBe(wakesBefore + 1);
  expect(subscriber.network.sockets).toHaveLength(1);
});

// A vnode has no alarm of its own. The Ring's wakes it, for a resize.
test('a subscriber gets the new ring, and later changes, when an alarm wakes its vnode', async () => {
  const { at, subscriber, writer, wakesBefore } = await asleep();
  expect((await server.request(at.space, '/admin/ring', json('POST', { vnodes: 2 }))).status).toBe(202);
  await expect.poll(() => subscriber.network.open.map((socket) => socket.vnode).sort()).toEqual([0, 1]);
  expect(await wakes(at)).toBe(wakesBefore + 1);

  const moved = Array.from({ length: 50 }, (_, i) => `card${i}`).find((id) => subscriber.db.vnodeOf(id) === 1);
  for (const id of ['a', moved]) writer.cards.upsert(id, { title: 'After' });
  await expect.poll(() => subscriber.cards.all().map((card) => card.title)).toEqual(['After', 'After']);
});

test('heartbeats are answered without waking a sleeping vnode', async () => {
  const { at, subscriber, wakesBefore } = await asleep();
  for (let beat = 1; beat <= 8; beat++) {
    await subscriber.platform.advance(10_000);
    await expect.poll(() => subscriber.network.heartbeatAnswers).toBe(beat);
  }
  expect(await wakes(at)).toBe(wakesBefore);
  await subscriber.db.synced();
  expect(await wakes(at)).toBe(wakesBefore + 1);
});
