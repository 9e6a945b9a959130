/** Workloads on local workerd. The clients run in Node, with their data in memory. */

import { setTimeout as sleep } from 'node:timers/promises';
import { countTraffic, readMeter } from '../../support/server/traffic.ts';
import { ADMIN_TOKEN } from '../../support/workers/admin-token.ts';
import { fill, idOf, quantile, targetOf, task, timed, update, verify } from '../data.ts';
import { heapOf } from './memory.ts';

const connect = ({ system, url, room, follow }, traffic = {}) =>
  system.open({ url, room, follow, WebSocket: traffic.WebSocket, fetch: traffic.fetch });

export function arrival(client, id, prio) {
  return new Promise((resolve) => {
    const stop = client.watch(id, () => client.prio(id) === prio && queueMicrotask(() => resolve(stop())));
  });
}

/** Resolves when `reader` has seen each of these updates, which may travel over several sockets. */
async function arrivals(reader, size, from, to) {
  const last = new Map(Array.from({ length: to - from }, (_, i) => [idOf(targetOf(from + i, size)), from + i]));
  for (const [id, prio] of [...last].reverse()) if (reader.prio(id) !== prio) await arrival(reader, id, prio);
}

/** Two clients that both hold the data set. */
async function pair(context, traffic = []) {
  const [writer, reader] = [await connect(context, traffic[0]), await connect(context, traffic[1])];
  fill(writer, context.size, 1000);
  for (let i = context.size - 1; i >= 0; i--)
    if (reader.prio(idOf(i)) === undefined) await arrival(reader, idOf(i), task(i).prio);
  return [writer, reader];
}

// Updates 0 to 4 might set a value that is there already, which some systems do not send.
const FIRST = 5;
const SINGLES = 300;

async function oneByOne(writer, reader, size, from, count) {
  const times = [];
  for (let i = from; i < from + count; i++) {
    const id = idOf(targetOf(i, size));
    const arrived = arrival(reader, id, i);
    times.push(
      await timed(() => {
        writer.setPrio(id, i);
        return arrived;
      }),
    );
    await sleep(5);
  }
  return times;
}

/** Single writes, and then a burst. TinyBase takes most of a minute for that, so it does a tenth. */
export async function secondClient(context) {
  const { name, size } = context;
  const [writer, reader] = await pair(context);
  // Lets a server that saves later do so, off the clock.
  await sleep(2500);
  update(writer, size, 0, FIRST);
  const latency = quantile(await oneByOne(writer, reader, size, FIRST, SINGLES), 0.5);
  const [start, share] = [FIRST + SINGLES, name === 'tinybase' ? 0.1 : 1];
  const end = start + (share * size) / 2;
  const ms = await timed(() => {
    update(writer, size, start, end);
    return arrivals(reader, size, start, end);
  });
  verify(reader.entries(), size, end);
  return { latency, burst: ms / share };
}

/** The larger of the writer's upload and the reader's download. */
export async function updateBytes(context) {
  const traffic = [countTraffic(), countTraffic()];
  const clients = await pair(context, traffic);
  await oneByOne(...clients, context.size, 50_000, 20);
  const [up, down] = [traffic[0].up, traffic[1].down];
  await oneByOne(...clients, context.size, 50_020, 100);
  return Math.max(traffic[0].up - up, traffic[1].down - down) / 100;
}

async function stored(context, updates = 0) {
  const writer = await connect(context);
  fill(writer, context.size);
  for (let from = 0; from < updates; from += 20_000) {
    await writer.db.synced();
    update(writer, context.size, from, Math.min(from + 20_000, updates));
  }
  await writer.db.synced();
  return writer;
}

export async function downloadBytes(context) {
  const { size } = context;
  const writer = await stored(context, size * 10);
  const download = async (...expected) => {
    const traffic = countTraffic();
    const reader = await connect(context, traffic);
    verify(reader.entries(), ...expected);
    await reader.close();
    return traffic.down;
  };
  const updated = await download(size, size * 10);
  for (let i = 0; i < size; i++) writer.remove(idOf(i));
  await writer.db.synced();
  return { updated, deleted: await download(0) };
}

export async function syncedHeap(context) {
  await (await stored(context)).close();
  return heapOf(() => connect(context), context.size);
}

export async function catchUp(context) {
  const writer = await stored(context);
  const traffic = countTraffic();
  const reader = await connect(context, traffic);
  reader.db.pause();
  update(writer, context.size, 0, 10);
  await writer.db.synced();
  await readMeter(context.url);
  traffic.down = 0;
  reader.db.resume();
  await reader.db.synced();
  verify(reader.entries(), context.size, 10);
  return { bytes: traffic.down, rowsRead: (await readMeter(context.url)).rowsRead };
}

/** One update at a time, each in a frame of its own: the dearest way to write. */
export async function billing(context) {
  const { size, isGrouped } = context;
  const nameOf = (i) => (isGrouped ? `board${i % 10}/${idOf(i)}` : idOf(i));
  const writer = await connect(context);
  for (let i = 0; i < size; i++) writer.put(nameOf(i), task(i));
  await writer.db.synced();
  const { storedBytes } = await readMeter(context.url);
  for (let i = 0; i < 200; i++) await writer.setPrio(nameOf(targetOf(i, size)), i).synced;
  const { rowsWritten, rowsRead, frames } = await readMeter(context.url);
  const entries = (await connect(context)).entries().map(([id, doc]) => [id.split('/').at(-1), doc]);
  verify(entries, size, 200);
  return {
    rowsWritten: rowsWritten / 200,
    rowsRead: rowsRead / 200,
    frames: frames / 200,
    storedBytes: storedBytes / context.size,
  };
}

/** A device that follows one group comes back, to ten changes in it. */
export async function visit(context) {
  const writer = await stored(context);
  const ids = Array.from({ length: 100 }, (_, i) => `board/${i}`);
  await Promise.all(ids.map((id, i) => writer.put(id, task(i)).synced));
  const traffic = countTraffic();
  const reader = await connect({ ...context, follow: [{ group: 'board' }] }, traffic);
  reader.db.pause();
  await Promise.all(ids.slice(0, 10).map((id) => writer.setPrio(id, 99).synced));
  await readMeter(context.url);
  traffic.requests = 0;
  reader.db.resume();
  await reader.db.synced();
  if (ids.filter((id) => reader.prio(id) === 99).length !== 10) throw new Error('The changes did not arrive.');
  return { ...(await readMeter(context.url)), requests: traffic.requests };
}

export async function resize({ url, room }, vnodes) {
  const headers = { Authorization: `Bearer ${ADMIN_TOKEN}`, 'Content-Type': 'application/json' };
  const ring = `${url}/v1/${room}/admin/ring`;
  const isDone = async () => {
    const status = await (await fetch(`${ring}?counts=false`, { headers })).json();
    return status.state === 'stable' && status.vnodes.length === vnodes;
  };
  await fetch(ring, { method: 'POST', headers, body: JSON.stringify({ vnodes }) });
  while (!(await isDone())) await sleep(50);
}

/** Two clients each keep two writes on their way, to 40 documents that they follow. */
export async function resizing(context) {
  await (await stored(context)).close();
  const follow = Array.from({ length: 40 }, (_, i) => ({ group: `hot${i}` }));
  const clients = [await connect({ ...context, follow }), await connect({ ...context, follow })];
  const waits = [];
  let isResizing = true;
  const writing = [...clients, ...clients].map(async ({ db }, lane) => {
    for (let turn = lane * 10; isResizing; turn++) {
      const write = () => db.collection('tallies').upsert(`hot${turn % 40}`, (tally) => tally.count.increment()).synced;
      waits.push(await timed(write));
    }
  });
  const ms = await timed(async () => {
    for (const vnodes of [16, 3]) await resize(context, vnodes);
  });
  isResizing = false;
  await Promise.all(writing);
  const reader = await connect(context);
  const tallies = reader.db.collection('tallies').all();
  verify(reader.entries(), context.size);
  if (tallies.reduce((all, { count }) => all + count, 0) !== waits.length) throw new Error('A write was lost.');
  return { ms, median: quantile(waits, 0.5), longest: quantile(waits, 1) };
}

export async function balance(context) {
  const { url, size, vnodes } = context;
  await resize(context, vnodes);
  const writer = await connect(context);
  await readMeter(url);
  fill(writer, size);
  await writer.db.synced();
  const { objects, rowsWritten, ringCalls } = await readMeter(url);
  const shares = Object.values(objects).map((counts) => counts.rowsWritten);
  if (shares.filter(Boolean).length !== vnodes) throw new Error(`${shares.length} vnodes wrote, not ${vnodes}.`);
  return { busiest: Math.max(...shares) / (rowsWritten / vnodes), ringCalls };
}

/** Every client follows everything. Each of the writers adds to a counter of its own once a second. */
export async function crowd(context) {
  const [CLIENTS, WRITERS, SECONDS] = [context.size / 20, 20, 60];
  const clients = [];
  while (clients.length < CLIENTS)
    clients.push(...(await Promise.all(Array.from({ length: 20 }, () => connect(context)))));
  const tallies = clients.map(({ db }) => db.collection('tallies'));
  const delays = [];
  for (const [index, collection] of tallies.entries()) {
    for (let writer = 0; writer < WRITERS; writer++) {
      if (writer !== index)
        collection.subscribe(`w${writer}`, (doc) => doc && delays.push(performance.now() - doc.sentAt));
    }
  }
  const start = performance.now();
  for (let i = 0; i < WRITERS * SECONDS; i++) {
    await new Promise((resolve) => setTimeout(resolve, start + (i * 1000) / WRITERS - performance.now()));
    tallies[i % WRITERS].upsert(`w${i % WRITERS}`, (tally) => {
      tally.count.increment();
      tally.sentAt.set(performance.now());
    });
  }
  for (const group of [clients.slice(0, WRITERS), clients]) await Promise.all(group.map(({ db }) => db.synced()));
  const counted = (collection) => collection.all().reduce((all, tally) => all + tally.count, 0);
  const wrong = tallies.filter((collection) => counted(collection) !== WRITERS * SECONDS).length;
  return { p50: quantile(delays, 0.5), p99: quantile(delays, 0.99), wrong };
}

/** The Worker measures itself. */
export const onVnode = async ({ url }) => (await fetch(url)).json();
