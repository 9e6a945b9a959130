/** A workerd process that is killed, wiped and restored under its clients, and clients that weigh on it. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { realPlatform } from '../../sdk/base/platform.ts';
import { BEHIND } from '../../sdk/protocol/replies.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { openDevice, singleVnodeSpace } from '../support/client/network.ts';
import { startProcess } from '../support/server/process.ts';

const MB = 1024 * 1024;

let server;
beforeAll(async () => {
  server = await startProcess();
});
afterAll(() => server.close());

const vote = (card) => card.votes.increment();
const titles = (cards) => Object.fromEntries(cards.all().map((card) => [card.id, card.title]));

async function cardsOnServer(at) {
  const db = await openClient(at);
  await db.synced();
  return db.collection('cards');
}

test('after workerd is killed under load, every write whose `synced` resolved is there, once', async () => {
  const at = { url: server.url, space: newSpace() };
  const writers = await Promise.all([0, 1, 2].map(() => openClient(at)));
  const [issued, acknowledged] = [new Set(), new Set()];
  let isLoading = true;
  // Each write leaves a tag and a vote on one card, so a lost write lacks its tag and a repeated one adds a vote.
  const load = async (db) => {
    while (isLoading) {
      const tag = `write ${issued.size}`;
      issued.add(tag);
      await db.collection('cards').upsert(`card${issued.size % 40}`, (card) => [card.tags.add(tag), vote(card)]).synced;
      acknowledged.add(tag);
    }
  };
  const loads = writers.flatMap((db) => Array.from({ length: 10 }, () => load(db)));
  const storedTags = async () => {
    const cards = (await cardsOnServer(at)).all();
    for (const card of cards) expect(card.votes).toBe(card.tags.length);
    return new Set(cards.flatMap((card) => card.tags));
  };

  for (let kills = 0; kills < 3; kills++) {
    const target = acknowledged.size + 200;
    await expect.poll(() => acknowledged.size).toBeGreaterThan(target);
    await server.kill();
    // Paused, the writers cannot make up for a loss before it is looked for.
    for (const db of writers) db.pause();
    await server.start();
    expect(acknowledged.difference(await storedTags())).toEqual(new Set());
    expect(issued.size).toBeGreaterThan(acknowledged.size);
    for (const db of writers) db.resume();
  }
  isLoading = false;
  await Promise.all(loads);
  expect(await storedTags()).toEqual(issued);
});

async function watchResets(at) {
  const db = await openClient(at);
  const device = { db, cards: db.collection('cards'), resets: 0 };
  db.on('reset', () => device.resets++);
  return device;
}

function setAside(db) {
  const lines = db
    .export()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  return Object.fromEntries(lines.filter((line) => line.setAside).map((line) => [line.id, line.value.title]));
}

test('a client notices a wiped server, keeps its outbox and can export what was lost', async () => {
  const at = { url: server.url, space: newSpace() };
  const device = await watchResets(at);
  const { db, cards } = device;
  await cards.put('lost', { title: 'Only here now' }).synced;
  await db.synced();
  db.pause();
  const pending = cards.upsert('queued', (card) => [card.title.set('Queued'), vote(card)]);
  await server.wipe();
  db.resume();
  await pending.synced;
  await db.synced();

  expect(device.resets).toBeGreaterThan(0);
  expect(setAside(db)).toEqual({ lost: 'Only here now' });
  for (const view of [cards, await cardsOnServer(at)]) expect(view.all()).toMatchObject([{ id: 'queued', votes: 1 }]);
});

test('a client notices a restored server that has written past its cursor, and can export what was lost', async () => {
  const at = await singleVnodeSpace(server);
  const device = await watchResets(at);
  const { db, cards } = device;
  await cards.put('kept', { title: 'In the copy', votes: 1 }).synced;
  await cards.put('edited', { title: 'In the copy' }).synced;
  const copy = await server.copy();
  db.resume();
  await cards.update('edited', { title: 'After the copy' }).synced;
  await cards.put('lost', { title: 'After the copy' }).synced;
  await db.synced();
  expect(device.resets).toBe(0);
  db.pause();
  const pending = cards.update('kept', vote);

  await server.restore(copy);
  const other = await openClient(at);
  for (let i = 0; i < 10; i++) await other.collection('notes').put(`note${i}`, { text: 'Since' }).synced;
  db.resume();
  await pending.synced;
  await db.synced();

  expect(device.resets).toBeGreaterThan(0);
  expect(setAside(db)).toEqual({ edited: 'After the copy', lost: 'After the copy' });
  expect(db.collection('notes').all()).toHaveLength(10);
  for (const view of [cards, await cardsOnServer(at)]) {
    expect(titles(view)).toEqual({ edited: 'In the copy', kept: 'In the copy' });
    expect(view.get('kept').votes).toBe(2);
  }
});

test("after 100,000 documents were created and deleted, a new client's first sync holds only the live ones", async () => {
  const at = await singleVnodeSpace(server);
  const db = await openClient({ ...at, follow: [] });
  const notes = db.collection('notes');
  notes.put('first', { text: 'Live' });
  for (let group = 0; group < 100; group++) {
    const ids = Array.from({ length: 1000 }, (_, i) => `${group}/${i}`);
    db.transact(() => ids.map((id) => notes.put(id, {})));
    await db.transact(() => ids.map((id) => notes.delete(id))).synced;
  }
  await notes.put('last', { text: 'Live' }).synced;

  const late = await openDevice(at);
  await late.db.synced();
  const { received } = late.network;
  expect(received.flatMap(({ reply }) => reply.items ?? []).map((item) => item.id)).toEqual(['first', 'last']);
  expect(received.reduce((all, { bytes }) => all + bytes, 0)).toBeLessThan(1024);
});

test('a vnode stops buffering for a subscriber that stops reading, which catches up when it reads again', async () => {
  const at = await singleVnodeSpace(server);
  const [stalled, writer] = [await openDevice(at), await openDevice({ ...at, platform: realPlatform() })];
  await stalled.db.synced();
  stalled.network.inbound = () => 'hold';
  const write = async (from, to) => {
    for (let i = from; i < to; i++) await writer.cards.upsert('a', { title: String(i).padEnd(100_000, '.') }).synced;
  };
  // What a vnode hands to a socket that is not read is what its memory has to hold.
  const sentBytes = () => stalled.network.received.reduce((all, { bytes }) => all + bytes, 0);

  await write(0, 40);
  await expect.poll(() => stalled.network.held.at(-1)?.reply.type).toBe(BEHIND);
  expect(sentBytes()).toBeLessThan(2.2 * MB);
  await write(40, 120);
  stalled.network.release();
  await stalled.db.synced();
  expect(stalled.cards.get('a').title).toMatch(/^119\./);
  expect(sentBytes()).toBeLessThan(2.4 * MB);
  expect(stalled.network.sockets).toHaveLength(1);
});
