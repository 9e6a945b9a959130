/**
 * What it costs a server to pass writes on. Workerd runs by itself, without wrangler's proxy, so that its CPU time is
 * the server's alone. The listeners are bare sockets, so that one process can be a thousand of them.
 */

import { once } from 'node:events';
import { WebSocket } from 'ws';
import { PROTOCOL_2, TICKET_PREFIX } from '../../../dist/sdk/protocol/handshake.js';
import { CHANGES, decodeReply, PAGE } from '../../../dist/sdk/protocol/replies.js';
import { ACK, encodeRequests, PULL } from '../../../dist/sdk/protocol/requests.js';
import { FROM_ZERO } from '../../../dist/sdk/protocol/scope.js';
import { startProcess } from '../../support/server/process.ts';
import { cpuMs, usageOf } from '../cpu.ts';
import { task } from '../data.ts';

/** As the SDK does. */
const ACK_BYTES = 256 * 1024;
const range = (length) => [...Array(length).keys()];

// A sample that runs out of time still stops its workerd.
process.on('SIGTERM', () => process.exit(1));

let last = {};
/** Listeners mostly get the same frame, which is decoded once. */
function writesIn(frame) {
  if (!last.frame?.equals(frame)) last = { frame, count: decodeReply(frame).items.length };
  return last.count;
}

/** Each resolves once its socket is live, and tells `heard` how many writes have arrived. */
const LISTENERS = {
  async ringsync(url, user, heard) {
    const base = `${url}/v1/bench`;
    const { ring } = decodeReply(await (await fetch(`${base}/ring`)).bytes());
    const history = { epoch: '', change: 0 };
    const hello = { secret: crypto.randomUUID(), user, ring: { id: ring.id, version: ring.version }, history };
    const { ticket } = await (await fetch(`${base}/sync/0`, { method: 'POST', body: JSON.stringify(hello) })).json();
    const socket = new WebSocket(`${base.replace('http', 'ws')}/sync/0`, [PROTOCOL_2, TICKET_PREFIX + ticket]);
    const live = Promise.withResolvers();
    let unacked = 0;
    socket.on('message', (frame) => {
      unacked += frame.length;
      if (unacked >= ACK_BYTES) {
        socket.send(encodeRequests([{ type: ACK, value: unacked }], 0));
        unacked = 0;
      }
      if (frame[0] === CHANGES) heard(writesIn(frame));
      else if (frame[0] === PAGE) live.resolve();
    });
    await once(socket, 'open');
    socket.send(encodeRequests([{ type: PULL, name: '/', cursor: FROM_ZERO }], 0));
    await live.promise;
  },
  async yjs(url, _, heard) {
    const [SYNC, UPDATE] = [0, 2];
    const socket = new WebSocket(`${url.replace('http', 'ws')}/parties/main/bench`);
    socket.on('message', (frame) => frame[0] === SYNC && frame[1] === UPDATE && heard(1));
    await once(socket, 'message');
  },
};

/** Returns a function that makes some writes at once, and resolves when every listener has them. */
async function audience(name, url, users) {
  const counts = users.map(() => 0);
  let written = 0;
  let left = 0;
  let arrived;
  const heard = (index, count) => {
    counts[index] += count;
    if (counts[index] > written) throw new Error(`A listener has had ${counts[index]} of ${written} writes.`);
    if (counts[index] === written && --left === 0) arrived.resolve();
  };
  for (let start = 0; start < users.length; start += 50) {
    const some = users.slice(start, start + 50);
    await Promise.all(some.map((user, index) => LISTENERS[name](url, user, (count) => heard(start + index, count))));
  }
  return (...writes) => {
    [left, arrived] = [users.length, Promise.withResolvers()];
    for (const write of writes) write(100 + written++);
    return arrived.promise;
  };
}

/** In turns, each write reaches everybody before the next, so no server can send two as one. Then all write at once. */
export async function fanOut({ name, system, size }) {
  const [WRITERS, ROUNDS] = [20, 4];
  const listeners = size / 10;
  const server = await (name === 'ringsync'
    ? startProcess('test/bench/workers/single.ts')
    : startProcess('test/bench/workers/yjs.ts', { objects: { ROOM: 'Room' } }));
  const writers = await Promise.all(range(WRITERS).map(() => system.open({ url: server.url, room: 'bench' })));
  for (const [index, writer] of writers.entries()) writer.put(`w${index}`, task(index));
  while (!writers.every((writer) => writer.entries().length === WRITERS)) await new Promise((go) => setTimeout(go, 20));
  const deliver = await audience(
    name,
    server.url,
    range(listeners).map((index) => `user${index}`),
  );
  const writes = writers.map((writer, index) => (prio) => writer.setPrio(`w${index}`, prio));
  const inTurns = async () => {
    for (const write of writes) await deliver(write);
  };
  const atOnce = () => deliver(...writes);
  const microseconds = async (round) => {
    // Warms the code up.
    await round();
    const ms = await cpuMs(async () => {
      for (let count = 0; count < ROUNDS; count++) await round();
    }, usageOf(server.pid));
    return (ms * 1000) / (ROUNDS * WRITERS * (listeners + WRITERS - 1));
  };
  const result = { inTurns: await microseconds(inTurns), atOnce: await microseconds(atOnce) };
  await server.close();
  return result;
}

/** The same writes and listeners on a server with rules and on one without, in turns. */
export async function members({ system }) {
  const [MEMBERS, TURNS, WRITES] = [100, 6, 100];
  const users = range(MEMBERS).map((index) => `user${index}`);
  const sides = [];
  for (const worker of ['members', 'single']) {
    const server = await startProcess(`test/bench/workers/${worker}.ts`);
    const writer = await system.open({ url: server.url });
    const roles = { ...Object.fromEntries(users.map((user) => [user, 'editor'])), anonymous: 'owner' };
    writer.db.collection('projects').put('project', { members: roles });
    for (let i = 0; i < WRITES; i++) writer.put(`project/${i}`, task(i));
    await writer.db.synced();
    sides.push({ server, writer, deliver: await audience('ringsync', server.url, users), ms: 0 });
  }
  // The first turn warms the code up.
  for (let turn = 0; turn <= TURNS; turn++) {
    for (const side of sides) {
      const ms = await cpuMs(async () => {
        for (let i = 0; i < WRITES; i++) await side.deliver((prio) => side.writer.setPrio(`project/${i}`, prio));
      }, usageOf(side.server.pid));
      if (turn > 0) side.ms += ms / (TURNS * WRITES);
    }
  }
  for (const { server } of sides) await server.close();
  const [ruled, plain] = sides.map(({ ms }) => ms);
  return { ruled, plain, ratio: ruled / plain };
}
