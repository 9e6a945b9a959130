/** Workloads that need neither a browser nor a server. */

import { isDeepStrictEqual } from 'node:util';
import { fill, idOf, quantile, targetOf, timed, update, verify } from '../data.ts';

/** Automerge takes minutes unless its changes are small, and few. */
const batchOf = (name, size) => (name === 'automerge' ? 100 : size);
const AUTOMERGE_UPDATES = 300;

async function filled({ name, system, size }) {
  const client = await system.open();
  fill(client, size, batchOf(name, size));
  await client.saved();
  return client;
}

export async function create({ name, system, size, batched }) {
  const client = await system.open();
  const ms = await timed(() => {
    fill(client, size, batched ? batchOf(name, size) : 1);
    return client.saved();
  });
  verify(client.entries(), size);
  return ms;
}

export async function updates(context) {
  const { name, size } = context;
  const client = await filled(context);
  const count = name === 'automerge' ? AUTOMERGE_UPDATES : size * 10;
  const ms = await timed(() => {
    update(client, size, 0, count);
    return client.saved();
  });
  verify(client.entries(), size, count);
  return (ms * size * 10) / count;
}

/** For the systems that have no server here: their delta, with a client's WebSocket framing. */
export async function deltaBytes(context) {
  const client = await filled(context);
  update(client, context.size, 50_000, 50_001);
  return client.lastDelta.length + (client.lastDelta.length > 125 ? 8 : 6);
}

/** For the peers: the state that their server would send a new client. */
export async function stateBytes(context) {
  const { name, system, size } = context;
  const client = await filled(context);
  const count = name === 'automerge' ? AUTOMERGE_UPDATES : size * 10;
  const download = async (...expected) => {
    const [state, reader] = [client.download(), await system.open()];
    reader.load(state);
    verify(reader.entries(), ...expected);
    return state.length;
  };
  update(client, size, 0, count);
  const updated = await download(size, count);
  client.batch(() => Array.from({ length: size }, (_, i) => client.remove(idOf(i))));
  return { updated, deleted: await download(0) };
}

/** The memory in use. Counts buffers and WebAssembly memory too. */
export async function used() {
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve, 300));
    globalThis.gc();
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** What `build` leaves in use. */
export async function heapOf(build, size) {
  const before = await used();
  const client = await build();
  client.entries();
  client.lastDelta = undefined;
  const bytes = (await used()) - before;
  verify(client.entries(), size);
  return bytes;
}

export const heap = (context) => heapOf(() => filled(context), context.size);

/** Cases B3.1 and B3.2 of crdt-benchmarks: the time for one replica to take in all the concurrent writes. */
export async function contended({ system, objects }) {
  const values = Array.from({ length: 1540 }, (_, i) => (objects ? { name: `${i}`, address: 'here' } : i));
  const deltas = values.map((value, i) => system.register(i).write(value));
  const [reader, backwards] = [system.register('reader'), system.register('backwards')];
  let winner;
  const ms = await timed(() => {
    reader.applyAll(deltas);
    winner = reader.read();
  });
  backwards.applyAll(deltas.toReversed());
  const plain = (value) => JSON.parse(JSON.stringify(value));
  const agrees = (value) => isDeepStrictEqual(plain(value), plain(winner));
  if (!values.some(agrees) || !agrees(backwards.read())) throw new Error('The replicas disagree.');
  return ms;
}

/** Half of the queries have a limit, and half give all their matches: 400 to 2,000 documents each. */
export async function liveQueries(context) {
  const { size } = context;
  const client = await filled(context);
  const tasks = client.db.collection('tasks');
  const options = Array.from({ length: 100 }, (_, i) =>
    i < 50
      ? { where: { owner: `user${i}` }, orderBy: { prio: 'desc' } }
      : {
          where: { done: i % 2 === 0, prio: { $gte: i % 5 } },
          orderBy: { [i % 3 ? 'prio' : 'title']: 'desc' },
          limit: 20,
        },
  );
  const results = [];
  for (const [index, query] of options.entries()) tasks.query(query).subscribe((found) => (results[index] = found));
  const times = [];
  for (let i = 0; i < 2000; i++) times.push(await timed(() => void client.setPrio(idOf(targetOf(i, size)), i)));
  for (const [index, query] of options.entries()) {
    if (!isDeepStrictEqual(results[index], tasks.query(query).get())) throw new Error('A live query is wrong.');
  }
  return quantile(times, 0.5);
}
