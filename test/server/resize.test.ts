import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import { openClient } from '../support/client/clients.ts';
import { fromLines, operate, toLines } from '../support/server/operations.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/stalling.ts');
});
afterAll(() => server.close());

const stall = (call = '') => fetch(`${server.url}/stall?call=${call}`);
afterEach(() => stall());

const numbers = (count) => [...Array(count).keys()];
const seed = (admin, count) =>
  admin.import(toLines(numbers(count).map((n) => ({ id: `c${n}`, title: `Card ${n}` }))), '?collection=cards');
const ownerIn = ({ arcs }, id) => arcs.findLast(({ start }) => start <= partitionOf(id)).vnode;
const stalledAt = (admin, phase) =>
  expect
    .poll(async () => (await admin.ring('?counts=false')).resize, { interval: 25 })
    .toSatisfy((resize) => resize?.phase === phase && resize.failures > 0);

/** Each phase, and a call that it cannot get past. */
const STEPS = [
  ['copy', 'copyIn'],
  ['fence', 'fence'],
  ['drain', 'copyOut'],
  ['open', 'install'],
  ['discard', 'discard'],
];

async function evictIfRunning(evict) {
  await evict.catch((error) => expect(error.message).toMatch(/not currently running/));
}

async function resizeWithEvictions(admin, size) {
  for (const [step, [phase, call]] of STEPS.entries()) {
    await stall(call);
    if (step === 0) await admin.startResize(size);
    await stalledAt(admin, phase);
    await server.evictRing(admin.space);
    const sockets = step % 2 ? 'close' : 'hibernate';
    await Promise.all(numbers(16).map((vnode) => evictIfRunning(server.evictVnode(admin.space, vnode, sockets))));
  }
  await stall();
  await admin.stable();
}

// With RESIZE_UNDISTURBED set, the pause that this prints is the handoff's own, with no stall or eviction in it.
const label = process.env.RESIZE_UNDISTURBED ? 'undisturbed' : 'evicted at every phase';

test(`20,000 documents go from 4 to 16 to 3 vnodes under writes, ${label}`, async () => {
  const admin = operate(server);
  const resize = (size) => (label === 'undisturbed' ? admin.resize(size) : resizeWithEvictions(admin, size));
  expect(await seed(admin, 20_000)).toMatchObject({ changed: 20_000 });
  const hot = numbers(40).map((n) => `c${n}`);
  const doomed = numbers(40).map((n) => `c${100 + n}`);
  const follow = [...hot, ...doomed].map((group) => ({ group }));
  const expected = new Map(hot.map((id) => [id, 0]));
  const vote = (db, id) => {
    expected.set(id, expected.get(id) + 1);
    return db.collection('cards').update(id, (card) => card.votes.increment()).synced;
  };

  const offline = await openClient({ ...admin.at, follow });
  await offline.synced();
  offline.pause();
  for (const id of hot) vote(offline, id);
  offline.collection('cards').update(doomed[0], { title: 'Too late' });

  const writers = [await openClient({ ...admin.at, follow }), await openClient({ ...admin.at, follow })];
  await Promise.all(writers.map((db) => db.synced()));
  await Promise.all(doomed.slice(0, 20).map((id) => writers[0].collection('cards').delete(id).synced));
  let isResizing = true;
  const waitsMs = [];
  const writing = writers.flatMap((db) =>
    numbers(2).map(async (lane) => {
      for (let turn = lane * 20; isResizing; turn++) {
        const started = performance.now();
        await vote(db, hot[turn % hot.length]);
        waitsMs.push(performance.now() - started);
      }
    }),
  );
  const deleting = (async () => {
    await expect.poll(() => hot.some((id) => writers[1].vnodeOf(id) >= 4)).toBe(true);
    for (const id of doomed.slice(20)) await writers[1].collection('cards').delete(id).synced;
  })();
  const started = performance.now();
  try {
    await resize(16);
    expect((await admin.ring('?counts=false')).vnodes).toHaveLength(16);
    await resize(3);
  } finally {
    isResizing = false;
  }
  const tookMs = performance.now() - started;
  await Promise.all([...writing, deleting]);
  waitsMs.sort((a, b) => a - b);
  console.info(
    `Resize, ${label}: ${Math.round(tookMs)} ms, ${waitsMs.length} writes, ` +
      `median ${Math.round(waitsMs[waitsMs.length >> 1])} ms, longest pause ${Math.round(waitsMs.at(-1))} ms`,
  );

  expect(offline.status.pending).toBe(41);
  offline.resume();
  await offline.synced();
  expect(offline.rejected()).toMatchObject([{ id: doomed[0], code: 'not_found' }]);
  const fresh = await openClient(admin.at);
  for (const db of [offline, ...writers, fresh]) {
    await db.synced();
    const cards = db.collection('cards');
    expect(new Map(hot.map((id) => [id, cards.get(id).votes]))).toEqual(expected);
    expect(doomed.filter((id) => cards.get(id))).toEqual([]);
  }
  expect(fresh.collection('cards').all()).toHaveLength(19_960);

  const ring = await admin.ring();
  const stored = await admin.onVnodes(16, 'SELECT id, position > 0 AS live FROM documents');
  const rows = stored.flatMap((own, vnode) => own.map((row) => ({ ...row, vnode })));
  expect(rows).toHaveLength(20_000);
  expect(new Set(rows.map(({ id }) => id)).size).toBe(20_000);
  expect(rows.filter(({ id, vnode }) => ownerIn(ring, id) !== vnode)).toEqual([]);
  expect(new Set(rows.filter(({ live }) => !live).map(({ id }) => id))).toEqual(new Set(doomed));
  expect(ring.vnodes.map(({ documents }) => documents)).toEqual(
    stored.slice(0, 3).map((own) => own.filter(({ live }) => live).length),
  );
});

test('topics and presence move with their partitions', async () => {
  const admin = operate(server);
  const [listener, speaker] = [await openClient(admin.at), await openClient(admin.at)];
  const names = numbers(8).map((n) => `room${n}`);
  const heard = new Set();
  for (const name of names) {
    listener.topic(name).subscribe((message) => heard.add(`${name} ${message}`));
    speaker.topic(name).setPresence({ name });
  }
  for (const size of [9, 1]) {
    const before = await admin.ring();
    await admin.resize(size);
    const after = await admin.ring();
    expect(names.some((name) => ownerIn(before, name) !== ownerIn(after, name))).toBe(true);
    for (const name of names) {
      await expect.poll(() => listener.vnodeOf(name)).toBe(ownerIn(after, name));
      // A message reaches only those who are connected, so it is sent until they are.
      await expect
        .poll(async () => {
          speaker.topic(name).publish(`socket ${size}`);
          await admin.call('POST', `/topics/${name}`, `"http ${size}"`);
          return heard.has(`${name} socket ${size}`) && heard.has(`${name} http ${size}`);
        })
        .toBe(true);
      await expect.poll(() => listener.topic(name).presence.map(({ state }) => state)).toEqual([{ name }]);
    }
  }
});

test('an idempotent request that is repeated after a resize counts once', async () => {
  const admin = operate(server);
  await seed(admin, 12);
  const body = JSON.stringify({ ops: [{ path: ['votes'], op: 'increment', args: [1] }] });
  const patchAll = () =>
    Promise.all(numbers(12).map((n) => admin.call('PATCH', `/docs/cards/c${n}`, body, { 'Idempotency-Key': `k${n}` })));
  await patchAll();
  await admin.resize(1);
  expect((await patchAll()).map(({ votes }) => votes)).toEqual(Array(12).fill(1));
  expect((await admin.onVnodes(4, 'SELECT key FROM memos')).map((memos) => memos.length)).toEqual([12, 0, 0, 0]);
});

test('a rejection whose answer was lost is still a rejection after a resize', async () => {
  const admin = operate(server);
  await seed(admin, 12);
  const ring = await admin.ring();
  const id = `c${numbers(12).find((n) => ownerIn(ring, `c${n}`) > 0)}`;
  let isDeaf = false;
  class DeafSocket extends WebSocket {
    addEventListener(type, listener) {
      super.addEventListener(type, (event) => (type === 'message' && isDeaf) || listener(event));
    }
  }
  const storage = memoryStorage();
  const deaf = await openClient({ ...admin.at, storage, WebSocket: DeafSocket });
  await deaf.synced();
  isDeaf = true;
  await admin.call('DELETE', `/docs/cards/${id}`);
  await deaf.collection('cards').update(id, (card) => card.votes.increment(100)).saved;
  await deaf.collection('cards').upsert(id, (card) => card.votes.increment()).saved;
  await expect.poll(async () => (await admin.call('GET', `/docs/cards/${id}`)).votes).toBe(1);
  await deaf.close();

  await admin.resize(1);
  const db = await openClient({ ...admin.at, storage });
  expect(db.status.pending).toBe(2);
  await db.synced();
  expect(db.rejected()).toMatchObject([{ id, code: 'not_found' }]);
  expect(db.collection('cards').get(id).votes).toBe(1);
});

test('while partitions are fenced the others take writes, and a second resize or a deletion is refused', async () => {
  const admin = operate(server);
  await seed(admin, 100);
  const db = await openClient(admin.at);
  await db.synced();
  const before = await admin.ring();
  const [moving, staying] = [3, 0].map((vnode) => `c${numbers(100).find((n) => ownerIn(before, `c${n}`) === vnode)}`);
  await stall('fence');
  await admin.startResize(3);
  await stalledAt(admin, 'fence');

  const held = db.collection('cards').update(moving, { title: 'Held' });
  await db.collection('cards').update(staying, { title: 'Taken' }).synced;
  expect(db.status.pending).toBe(1);
  const status = await admin.ring();
  expect(status).toMatchObject({ state: 'moving', resize: { vnodes: 3, moved: 0, total: 256 } });
  expect(status.vnodes.reduce((all, { documents }) => all + documents, 0)).toBe(100);
  expect(await admin.startResize(8)).toMatchObject({ status: 409, error: { code: 'conflict' } });
  expect(await admin.call('DELETE', '/admin/space')).toMatchObject({ status: 409 });
  expect(await admin.startResize(3)).toMatchObject({ status: 202 });
  await stall();
  await held.synced;
  await admin.stable();
});

test('an export that spans resizes has each document once, and an import that does loses none', async () => {
  const admin = operate(server);
  await admin.startResize(9);
  const importing = seed(admin, 3000);
  await admin.resize(9);
  await admin.resize(2);
  expect(await importing).toMatchObject({ documents: 3000, changed: 3000 });

  const lines = fromLines(await admin.export('?pages=1'));
  for (const [size, limit] of [
    [7, '&pages=1'],
    [1, ''],
  ]) {
    const { ringsync, cursor } = lines.pop();
    expect(ringsync).toBe('more');
    await admin.resize(size);
    lines.push(...fromLines(await admin.export(`?cursor=${cursor}${limit}`)));
  }
  expect(lines.at(-1)).toEqual({ ringsync: 'end', documents: 3000 });
  expect(new Set(lines.slice(1, -1).map(({ id }) => id)).size).toBe(3000);
});

// More than the Ring counts in one call.
test('a ring of 130 vnodes is counted exactly while it grows, and shrinks to one', async () => {
  const admin = operate(server);
  await seed(admin, 600);
  const total = ({ vnodes }) => vnodes.reduce((all, { documents }) => all + documents, 0);
  await admin.startResize(130);
  let ring;
  do {
    ring = await admin.ring();
    expect(total(ring)).toBe(600);
  } while (ring.state === 'moving');
  expect(new Set(ring.vnodes.map(({ partitions }) => partitions))).toEqual(new Set([7, 8]));
  expect(ring.vnodes).toHaveLength(130);
  const { vnodes, next } = await admin.call('GET', '/admin/ping?from=120');
  expect([vnodes.map(({ index, ok }) => ok && index), next]).toEqual([numbers(10).map((n) => 120 + n), null]);

  await admin.resize(1);
  expect((await admin.ring()).vnodes).toMatchObject([{ partitions: 1024, documents: 600 }]);
  expect(Object.keys(await admin.values())).toHaveLength(600);
});

test('an export that fails ends in an error and a cursor, and cannot pass for a whole one', async () => {
  const admin = operate(server);
  await seed(admin, 100);
  await stall('exportPage');
  expect(await admin.call('GET', '/admin/export')).toMatchObject({ status: 503, error: { code: 'storage' } });
  await stall('exportPage&spare=2');
  const broken = await admin.export();
  const last = fromLines(broken).at(-1);
  expect(last).toMatchObject({ ringsync: 'error', error: { code: 'storage' } });
  expect((await operate(server).import(broken)).error.message).toMatch(/cut off: the server failed/);

  await stall();
  const whole = toLines(fromLines(broken).slice(0, -1)) + (await admin.export(`?cursor=${last.cursor}`));
  expect(whole).toBe(await admin.export());
});
