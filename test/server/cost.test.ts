/** What is deterministic of the benchmarks: bytes on the wire, and the rows that Cloudflare bills. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { newSpace, openClient } from '../support/client/clients.ts';
import { schema } from '../support/schemas/board.ts';
import { countTraffic, readMeter } from '../support/server/traffic.ts';
import { startWorker } from '../support/server/workerd.ts';

const DOCUMENTS = 2000;

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/metered.ts');
});
afterAll(() => server.close());

async function connect(space, options = {}) {
  const traffic = countTraffic();
  const db = await openClient({
    url: server.url,
    space,
    WebSocket: traffic.WebSocket,
    fetch: traffic.fetch,
    ...options,
  });
  await db.synced();
  return { db, cards: db.collection('cards'), traffic };
}

async function filledSpace() {
  const space = newSpace();
  const writer = await connect(space);
  for (let i = 0; i < DOCUMENTS; i++)
    writer.cards.put(`id${i}`, { title: `Task number ${i}`, done: i % 2 === 0, data: i % 5 });
  await writer.db.synced();
  return { space, writer };
}

test('one update takes at most 48 bytes each way, framing included', async () => {
  const { space, writer } = await filledSpace();
  const reader = await connect(space);
  const sizes = [];
  for (let i = 0; i < 21; i++) {
    const [up, down] = [writer.traffic.up, reader.traffic.down];
    await writer.cards.update(`id${1000 + i}`, { data: 70_000 + i }).synced;
    await expect.poll(() => reader.cards.get(`id${1000 + i}`).data).toBe(70_000 + i);
    sizes.push(Math.max(writer.traffic.up - up, reader.traffic.down - down));
  }
  // The median, since a heartbeat may fall among them.
  expect(sizes.sort((a, b) => a - b)[10]).toBeLessThanOrEqual(48);
});

test('a frame writes two rows for each document that it changes, and never calls the Ring', async () => {
  const { writer } = await filledSpace();
  await readMeter(server.url);
  for (let i = 0; i < 300; i++) writer.cards.update(`id${i % 10}`, (card) => card.votes.increment());
  await writer.db.synced();
  const { rowsWritten, rowsRead, ringCalls } = await readMeter(server.url);
  // A vnode that was evicted meanwhile writes one more row, for its new epoch.
  expect(rowsWritten).toBeGreaterThanOrEqual(20);
  expect(rowsWritten).toBeLessThanOrEqual(20 + 4);
  expect(rowsRead).toBeLessThan(100);
  expect(ringCalls).toBe(0);
});

test('a hook adds two rows to a write, and one alarm to those that come together', async () => {
  const space = newSpace();
  const db = await openClient({ url: server.url, space, schema: { ...schema, hooked: schema.cards } });
  const waiting = async () => (await (await server.request(space, '/admin/hooks')).json()).waiting;
  const costOf = async (name, ids) => {
    await readMeter(server.url);
    for (const id of ids) db.collection(name).upsert(id, (card) => card.votes.increment());
    await db.synced();
    await expect.poll(waiting).toBe(0);
    return readMeter(server.url);
  };
  for (const ids of [['a/1'], ['a/1', 'a/2', 'a/3']]) {
    const costs = [];
    // The first of each makes the documents, and the tables of events.
    for (const name of ['cards', 'hooked', 'cards', 'hooked']) costs.push(await costOf(name, ids));
    const [plain, hooked] = costs.slice(2);
    expect(hooked.rowsWritten - plain.rowsWritten).toBe(2 * ids.length);
    expect([plain.alarms, hooked.alarms]).toEqual([0, 1]);
  }
});

test('catching up on 10 changes reads and sends in proportion to the 10', async () => {
  const { space, writer } = await filledSpace();
  const reader = await connect(space);
  expect(reader.traffic.down / DOCUMENTS).toBeLessThan(60);
  reader.db.pause();
  for (let i = 0; i < 10; i++) writer.cards.update(`id${i * 97}`, { data: 'changed' });
  await writer.db.synced();
  await readMeter(server.url);
  reader.traffic.down = 0;
  reader.db.resume();
  await reader.db.synced();
  expect(reader.cards.query({ where: { data: 'changed' } }).get()).toHaveLength(10);
  expect(reader.traffic.down).toBeLessThan(1500);
  expect((await readMeter(server.url)).rowsRead).toBeLessThan(100);
});

test('a first sync after everything was deleted reads and sends almost nothing', async () => {
  const { space, writer } = await filledSpace();
  for (let i = 0; i < DOCUMENTS; i++) writer.cards.delete(`id${i}`);
  await writer.db.synced();
  await readMeter(server.url);
  const reader = await connect(space);
  expect(reader.cards.all()).toEqual([]);
  expect(reader.traffic.down).toBeLessThan(2000);
  expect((await readMeter(server.url)).rowsRead).toBeLessThan(100);
});

test("following one group reads that group's rows alone", async () => {
  const { space, writer } = await filledSpace();
  for (let i = 0; i < 5; i++) writer.cards.insert({}, { group: 'board' });
  await writer.db.synced();
  await readMeter(server.url);
  const reader = await connect(space, { follow: [{ group: 'board' }] });
  expect(reader.cards.all()).toHaveLength(5);
  expect((await readMeter(server.url)).rowsRead).toBeLessThan(50);
});
