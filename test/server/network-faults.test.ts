/** The real client against real workerd, over links that lose, hold and reorder frames. */

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { DELTA, WHOLE } from '../../sdk/protocol/items.ts';
import { PAGE } from '../../sdk/protocol/replies.ts';
import { ORDINARY_FRAME_BYTES } from '../../sdk/protocol/requests.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { manualPlatform } from '../support/client/manual-platform.ts';
import { isAnswer, openDevice, singleVnodeSpace } from '../support/client/network.ts';
import { startProcess } from '../support/server/process.ts';

const YEAR_MS = 365 * 24 * 3600 * 1000;

let server;
beforeAll(async () => {
  server = await startProcess();
});
afterAll(() => server.close());

const vote = (card) => card.votes.increment();

/** The cards as a device that has seen none of the faults reads them. */
async function cardsOnServer(at) {
  const db = await openClient(at);
  await db.synced();
  return db.collection('cards');
}

async function reconnect({ network, platform }) {
  const count = network.sockets.length;
  network.cut();
  await platform.advanceUntil(() => network.sockets.length > count);
}

async function loseAnswer({ db, cards, network }) {
  await db.synced();
  network.inbound = (reply) => (isAnswer(reply) ? 'drop' : 'pass');
  const write = cards.upsert('a', vote);
  await expect.poll(() => network.received.some(({ reply }) => isAnswer(reply))).toBe(true);
  network.release();
  expect(db.status.pending).toBe(1);
  return write;
}

describe('an increment whose answer was lost counts once', () => {
  test('when its tab sends it again', async () => {
    const at = await singleVnodeSpace(server);
    const device = await openDevice(at);
    const write = await loseAnswer(device);
    await reconnect(device);
    await write.synced;
    expect(device.cards.get('a').votes).toBe(1);
    expect((await cardsOnServer(at)).get('a').votes).toBe(1);
  });

  test('when a second tab sends it again', async () => {
    const [at, storage] = [await singleVnodeSpace(server), memoryStorage()];
    const first = await openDevice({ ...at, storage });
    const write = await loseAnswer(first);
    const second = await openDevice({ ...at, storage });
    await write.synced;
    expect(second.network.received.some(({ reply }) => isAnswer(reply))).toBe(true);
    for (const cards of [first.cards, second.cards, await cardsOnServer(at)]) expect(cards.get('a').votes).toBe(1);
  });
});

describe('a late answer does not bring back the value that a newer one replaced', () => {
  async function overwriteWhileHeld() {
    const at = await singleVnodeSpace(server);
    const [a, b] = [await openDevice(at), await openDevice(at)];
    await a.cards.put('a', { title: 'First', tags: ['x'] }).synced;
    await a.db.synced();
    a.network.inbound = () => 'hold';
    const write = a.cards.update('a', { title: 'Older' });
    await expect.poll(() => b.cards.get('a')?.title).toBe('Older');
    await b.cards.update('a', { title: 'Newer' }).synced;
    await expect.poll(() => a.network.held.length).toBeGreaterThan(1);
    return { a, write };
  }

  test('when it comes on a socket that was given up', async () => {
    const { a, write } = await overwriteWhileHeld();
    a.network.inbound = () => 'pass';
    await reconnect(a);
    await write.synced;
    await a.db.synced();
    expect(a.cards.get('a').title).toBe('Newer');
    a.network.release();
    await a.db.synced();
    expect(a.cards.get('a').title).toBe('Newer');
  });

  test('when it is overtaken on its own socket', async () => {
    const { a, write } = await overwriteWhileHeld();
    a.network.held.reverse();
    a.network.release();
    await a.platform.advanceUntil(() => a.network.sockets.length > 1);
    await write.synced;
    await a.db.synced();
    expect(a.cards.get('a').title).toBe('Newer');
    expect(a.cards.conflicts('a', 'title')).toEqual([]);
  });
});

test('two offline replicas that each create the same counter and add 1 read 2', async () => {
  const at = { url: server.url, space: newSpace() };
  const devices = [await openDevice(at), await openDevice(at)];
  for (const { db, cards } of devices) {
    db.pause();
    await cards.upsert('a', vote).saved;
  }
  for (const { db, cards } of devices) {
    expect(cards.get('a').votes).toBe(1);
    db.resume();
  }
  for (const { db } of [...devices, ...devices]) await db.synced();
  expect(devices.map(({ cards }) => cards.get('a').votes)).toEqual([2, 2]);
});

test('a document that was deleted while a device was away is gone on it, however late it returns', async () => {
  const [at, storage] = [await singleVnodeSpace(server), memoryStorage()];
  const [before, b] = [await openDevice({ ...at, storage }), await openDevice(at)];
  await b.cards.put('doomed', { title: 'Doomed' }).synced;
  await before.db.synced();
  await before.db.close();

  await b.cards.delete('doomed').synced;
  for (let i = 0; i < 300; i++) b.cards.put(`later${i}`, { title: 'x'.repeat(2000) });
  await b.db.synced();
  await server.whileDown(() => {});

  const platform = manualPlatform({ now: () => Date.now() + 10 * YEAR_MS });
  const after = await openDevice({ ...at, storage, platform });
  expect(after.cards.get('doomed')).toBeDefined();
  await after.db.synced();
  expect(after.cards.get('doomed')).toBeUndefined();
  expect(after.cards.all()).toHaveLength(300);
});

test('20 MB that were queued offline drain in bounded frames while `pending` counts down', async () => {
  const at = await singleVnodeSpace(server);
  const { db, cards, network } = await openDevice(at);
  db.pause();
  const title = (i) => String(i).padEnd(10 * 1024, '.');
  for (let i = 0; i < 2048; i++) cards.put(`card${i}`, { title: title(i) });
  const counts = [db.status.pending];
  db.on('status', ({ pending }) => pending !== counts.at(-1) && counts.push(pending));
  db.resume();
  await db.synced();

  const sizes = network.sent.map((frame) => frame.length);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(ORDINARY_FRAME_BYTES);
  expect(sizes.reduce((a, b) => a + b) / 2 ** 20).toBeCloseTo(20, 0);
  expect([counts[0], counts.at(-1)]).toEqual([2048, 0]);
  expect(counts.length).toBeGreaterThan(10);
  expect(counts).toEqual(counts.toSorted((a, b) => b - a));
  const stored = (await cardsOnServer(at)).all();
  expect(stored.filter((card) => card.title === title(card.id.slice(4)))).toHaveLength(2048);
});

test('a document that changes before catch-up has delivered it ends whole', async () => {
  const at = await singleVnodeSpace(server);
  const writer = await openDevice(at);
  for (let i = 0; i < 60; i++) writer.cards.put(`big/${i}`, { title: 'x'.repeat(10_000) });
  await writer.cards.put('last', { title: 'Whole', tags: ['a', 'b'], votes: 4 }).synced;

  // One scope is live, so the socket gets changes, while the other has had only its first page.
  const reader = await openDevice({ ...at, follow: [{ group: 'other' }] });
  await reader.db.synced();
  reader.network.inbound = (reply) => (reply.type === PAGE || reader.network.held.length > 0 ? 'hold' : 'pass');
  const { ready } = reader.db.follow({});
  await expect.poll(() => reader.network.held.length).toBeGreaterThan(0);
  expect(reader.network.held[0].reply.items.map((item) => item.id)).not.toContain('last');
  await writer.cards.update('last', vote).synced;
  await writer.cards.update('big/0', vote).synced;
  await writer.cards.put('other', { title: 'Live' }).synced;
  reader.network.release();
  await ready;
  await writer.cards.update('last', vote).synced;
  await reader.db.synced();

  expect(reader.cards.get('last')).toMatchObject({ title: 'Whole', tags: ['a', 'b'], votes: 6 });
  expect(reader.cards.all()).toEqual(writer.cards.all());
  const items = reader.network.received.flatMap(({ reply }) => reply.items ?? []);
  expect(items.filter((item) => item.id === 'last').map((item) => item.type)).toEqual([WHOLE, DELTA]);
});

test('the other vnodes keep syncing while one is down, and its writes land when it is back', async () => {
  const at = { url: server.url, space: newSpace() };
  const [a, b] = [await openDevice(at), await openDevice(at)];
  await Promise.all([a.db.synced(), b.db.synced()]);
  a.network.refuses = (vnode) => vnode === 2;
  a.network.open.find((socket) => socket.vnode === 2).cut();

  const ids = Array.from({ length: 40 }, (_, i) => `card${i}`);
  const reachable = ids.filter((id) => a.db.vnodeOf(id) !== 2);
  const writes = new Map(ids.map((id) => [id, a.cards.upsert(id, vote)]));
  await Promise.all(reachable.map((id) => writes.get(id).synced));
  await a.platform.advance(5000);
  await b.cards.update(reachable[0], vote).synced;
  await expect.poll(() => a.cards.get(reachable[0]).votes).toBe(2);
  expect(a.db.status).toEqual({ connection: 'connecting', pending: 40 - reachable.length, caughtUp: false });
  expect(a.db.status.pending).toBeGreaterThan(0);

  a.network.refuses = () => false;
  await a.platform.advanceUntil(() => a.network.open.length === 4);
  await a.db.synced();
  await b.db.synced();
  expect(b.cards.all().map((card) => card.id)).toEqual(ids.toSorted());
});

test.each([
  ['is a year ahead', [YEAR_MS, YEAR_MS, YEAR_MS]],
  ['jumps back', [YEAR_MS, 0, -YEAR_MS]],
])('everybody keeps syncing and can overwrite the values of a device whose clock %s', async (_, offsets) => {
  const [at, storage] = [await singleVnodeSpace(server), memoryStorage()];
  const sane = await openDevice(at);
  for (const [round, offset] of offsets.entries()) {
    const skewed = await openDevice({ ...at, storage, platform: manualPlatform({ now: () => Date.now() + offset }) });
    await skewed.db.synced();
    await skewed.cards.upsert('a', (card) => [card.title.set(`Skewed ${round}`), vote(card)]).synced;
    await sane.db.synced();
    expect(sane.cards.get('a')).toMatchObject({ title: `Skewed ${round}`, votes: round + 1 });
    await sane.cards.update('a', { title: `Sane ${round}` }).synced;
    await skewed.db.synced();
    expect(skewed.cards.get('a').title).toBe(`Sane ${round}`);
    await skewed.db.close();
  }
});
