/** What local workerd cannot show of hooks: the depth of calls, alarms, and long times. */

import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { anonymous, createServer } from '../../../server/index.ts';
import { Runtime } from '../../../server/testing/runtime.ts';
import { options, SHOPS } from '../../server/backend/app.ts';
import { onNode } from '../../server/backend/targets.ts';

beforeEach(() => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  return () => warn.mockRestore();
});

async function start(extra = {}) {
  const { server, runtime } = await onNode(extra);
  onTestFinished(() => server.close());
  const db = server.space('s');
  const admin = async (path, body?) => {
    const response = await server.fetch(`/v1/s/admin${path}`, body && { method: 'POST', body: JSON.stringify(body) });
    return { status: response.status, ...(await response.json()) };
  };
  return { server, runtime, db, admin, jobs: db.collection('jobs') };
}

test('hooks that write to each other on many vnodes call no deeper than three, however long they go on', async () => {
  const { server, runtime, db } = await start();
  const echoes = db.collection('echoes');
  for (const shop of SHOPS) await echoes.put(shop, {});
  await server.settled();
  for (const [index, shop] of SHOPS.entries()) await echoes.put(shop, { next: [SHOPS.at(index - 1)] });
  await server.settled();
  const counts = await Promise.all(SHOPS.map(async (shop) => (await echoes.get(shop)).count));
  expect(counts.reduce((a, b) => a + b)).toBeGreaterThan(50);
  // The courier, a vnode or the Ring, and the directory that a Ring calls.
  expect(runtime.deepestCall).toBeLessThanOrEqual(3);
});

test('objects that call each other from their own alarms do pass the limit on depth', async () => {
  const errors = [];
  class Chatty {
    constructor(ctx, env) {
      Object.assign(this, { ctx, env });
    }
    call(start) {
      if (start) this.ctx.storage.setAlarm(0);
    }
    async alarm() {
      const other = this.env.CHATTY.getByName(this.ctx.id.name === 'a' ? 'b' : 'a');
      try {
        for (let round = 0; round < 40; round++) await other.call();
      } catch (error) {
        errors.push(error.message);
      }
    }
  }
  const runtime = new Runtime({ CHATTY: Chatty }, {});
  onTestFinished(() => runtime.close());
  await Promise.all(['a', 'b'].map((name) => runtime.env.CHATTY.getByName(name).call(true)));
  await expect.poll(() => errors).toContain('Subrequest depth limit exceeded.');
});

test('no alarm runs for a collection without a hook, and none is left once hooks have run', async () => {
  const { server, runtime, db, jobs } = await start();
  const vnodes = () => runtime.objects('VNODE');
  for (let index = 0; index < 20; index++) await db.collection('notes').put(`n${index}`, {});
  await server.settled();
  expect(vnodes().map(({ alarmsRun, alarmAt }) => [alarmsRun, alarmAt])).toEqual(Array(4).fill([0, null]));
  for (let index = 0; index < 20; index++) await jobs.put(`j${index}`, { step: index });
  await server.settled();
  expect(vnodes().some(({ alarmsRun }) => alarmsRun > 0)).toBe(true);
  await expect.poll(() => runtime.objects().filter(({ alarmAt }) => alarmAt !== null)).toEqual([]);
});

test('a write to a collection without a hook runs the same SQL as on a server without hooks', async () => {
  const statements = async (extra) => {
    const { runtime, db } = await start({ vnodes: 1, ...extra });
    await db.collection('notes').put('first', {});
    const rows = vi.spyOn(runtime.objects('VNODE')[0].storage, 'rows');
    await db.collection('notes').put('second', {});
    return rows.mock.calls.map(([query]) => query);
  };
  const without = await statements({ on: undefined });
  expect(without).not.toEqual([]);
  expect(await statements({})).toEqual(without);
});

test('a loop that branches is stopped too, also when it goes through server.space', async () => {
  let runs = 0;
  const own = createServer({ ...options, auth: anonymous() });
  async function jobs({ env, space, id }) {
    runs++;
    for (let count = 0; count < (id === 'wide' ? 2 : 1); count++) {
      await own.space(env, space).collection('jobs').update(id, { step: runs });
    }
  }
  const { server, db } = await start({ on: { jobs } });
  await db.collection('jobs').put('narrow', {});
  await server.settled();
  expect(runs).toBe(17);
  await db.collection('jobs').put('wide', {});
  await server.settled();
  expect(runs).toBeLessThan(5000);
  expect(await server.deadLetters('s')).not.toHaveLength(1);
});

test('retries back off, keep their key, and end in a dead letter well within a day', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const tries = [];
  const refuse = ({ key, attempt }) => {
    tries.push({ key, attempt, at: Date.now() });
    throw new Error('No.');
  };
  const { server, runtime, jobs, admin } = await start({ on: { jobs: refuse } });
  await jobs.put('j', {});
  const vnode = () => runtime.objects('VNODE').find(({ alarmAt }) => alarmAt > Date.now());
  for (let attempt = 1; attempt < 20; attempt++) {
    await expect.poll(async () => (await admin('/hooks')).failing[0]?.attempts === attempt && !!vnode()).toBe(true);
    const resting = vnode();
    vi.setSystemTime(resting.alarmAt);
    resting.setAlarm(Date.now());
  }
  await server.settled();
  expect(tries.map(({ attempt }) => attempt)).toEqual(Array.from({ length: 20 }, (_, index) => index + 1));
  expect(await server.deadLetters('s')).toMatchObject([{ key: tries[0].key, attempts: 20, error: 'Error: No.' }]);
  expect(new Set(tries.map(({ key }) => key)).size).toBe(1);
  const hours = (tries.at(-1).at - tries[0].at) / 3_600_000;
  expect(hours).toBeGreaterThan(4);
  expect(hours).toBeLessThan(8);
});

test('after an outage that idempotency keys would not outlast, an event is not tried again', async () => {
  const hook = vi.fn(() => Promise.reject(new Error('No.')));
  const { server, jobs, admin } = await start({ on: { jobs: hook } });
  await jobs.put('j', {});
  await expect.poll(async () => (await admin('/hooks')).failing).toHaveLength(1);
  const now = Date.now;
  const late = vi.spyOn(Date, 'now').mockImplementation(() => now() + 21 * 3_600_000);
  onTestFinished(() => late.mockRestore());
  server.evict();
  await server.settled();
  expect(await server.deadLetters('s')).toMatchObject([{ error: expect.stringMatching(/within 20 hours/) }]);
  expect(hook.mock.calls.length).toBeLessThan(20);
});

test('a hook that takes too long fails, and can write no more', async () => {
  const late = [];
  async function jobs({ signal, db }) {
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
    late.push(
      await db
        .collection('notes')
        .put('late', {})
        .catch(({ code }) => code),
    );
  }
  const { server, db } = await start({ on: { jobs }, hooks: { attempts: 2, timeoutMs: 20 } });
  await db.collection('jobs').put('j', {});
  await server.settled();
  expect(await server.deadLetters('s')).toMatchObject([{ attempts: 2, error: expect.stringMatching(/within 20 ms/) }]);
  expect(late).toEqual(['closed', 'closed']);
});

test('a hook that brings its objects down each time is given up', async () => {
  const { server, jobs } = await start({ on: { jobs: () => server.evict() }, hooks: { attempts: 3 } });
  await jobs.put('j', {}, { idempotencyKey: 'k' });
  await server.settled();
  expect(await server.deadLetters('s')).toMatchObject([{ attempts: 3, error: expect.stringMatching(/cut off/) }]);
});

test('a backlog of many documents is delivered once and in order, also by an instance that did not store it', async () => {
  const seen = [];
  const { server, db } = await start({ vnodes: 1, on: { jobs: ({ id, after }) => seen.push([id, after.step]) } });
  const ids = Array.from({ length: 100 }, (_, index) => `store/${index}`);
  for (const isEvicted of [false, true]) {
    await db.transact('store', (tx) => {
      for (const step of [1, 2, 3]) for (const id of ids) tx.collection('jobs').put(id, { step });
    });
    if (isEvicted) server.evict();
    await server.settled();
    const byId = Map.groupBy(seen.splice(0), ([id]) => id);
    expect(ids.map((id) => byId.get(id).map(([, step]) => step))).toEqual(ids.map(() => [1, 2, 3]));
  }
});

test('a slow hook is not started a second time while its partition moves', async () => {
  const { promise: gate, resolve: open } = Promise.withResolvers();
  const calls = [];
  const slow = ({ after }) => calls.push(after.step) && gate;
  const { server, jobs } = await start({ on: { jobs: slow } });
  for (const step of [1, 2, 3]) await jobs.put('store', { step });
  await expect.poll(() => calls).toEqual([1]);
  for (const vnodes of [1, 6, 2]) await server.resize('s', vnodes);
  open();
  await server.settled();
  expect(calls).toEqual([1, 2, 3]);
});

test('a backlog and dead letters of many pages move whole, and are retried and dropped', async () => {
  let isBroken = true;
  const { promise: gate, resolve: open } = Promise.withResolvers();
  const seen = [];
  async function hook({ id, after }) {
    if (id === 'store/held') await gate;
    else if (isBroken) throw new Error('No.');
    seen.push([id, after.step]);
  }
  const { server, db, admin } = await start({ on: { jobs: hook }, hooks: { attempts: 1 } });
  const write = (id, count) =>
    db.transact('store', (tx) => {
      for (let step = 0; step < count; step++) tx.collection('jobs').put(id, { step });
    });
  await write('store/dead', 250);
  await server.settled();
  await write('store/held', 1100);
  await server.resize('s', 1);
  open();
  await server.settled();
  expect(seen.splice(0).map(([, step]) => step)).toEqual([...Array(1100).keys()]);

  const [first, second, ...rest] = await server.deadLetters('s');
  expect(rest).toHaveLength(248);
  expect(await admin('/hooks/retry', { all: true })).toMatchObject({ count: 250, cursor: null });
  await server.settled();
  isBroken = false;
  expect(await admin('/hooks/drop', { key: first.key })).toMatchObject({ count: 1 });
  expect(await admin('/hooks/retry', { key: first.key })).toMatchObject({ status: 404 });
  expect(await admin('/hooks/retry', { key: second.key })).toMatchObject({ count: 1 });
  for (const body of [{}, { all: 'yes' }, { all: true, key: 'k' }, { all: true, cursor: 'x' }]) {
    expect((await admin('/hooks/drop', body)).status).toBe(400);
  }
  expect(await admin('/hooks/retry', { all: true })).toMatchObject({ count: 248, cursor: null });
  await server.settled();
  expect(seen.map(([, step]) => step)).toEqual([...Array(250).keys()].slice(1));
  expect(await server.deadLetters('s')).toEqual([]);
});

test('a write whose answer is lost is tried again only if it has a key', async () => {
  const { server, runtime, db } = await start({ vnodes: 1 });
  const notes = db.collection('notes');
  await notes.put('n', {});
  const [vnode] = runtime.objects('VNODE');
  const loseNextAnswer = async () => {
    // Otherwise the answer that is lost could be the vnode's question about its ring.
    await notes.get('n');
    const invoke = vnode.invoke.bind(vnode);
    vi.spyOn(vnode, 'invoke').mockImplementationOnce(async (...args) => {
      const { life } = vnode;
      await invoke(...args);
      server.evict();
      vnode.checkAlive(life);
    });
  };
  const vote = (writeOptions) => notes.update('n', (note) => note.votes.increment(), writeOptions);
  await loseNextAnswer();
  await expect(vote()).rejects.toMatchObject({ code: 'storage', message: expect.stringMatching(/may or may not/) });
  vi.mocked(vnode.invoke).mockRestore();
  await loseNextAnswer();
  expect(await vote({ idempotencyKey: 'k' })).toMatchObject({ votes: 2 });
});

test.each([
  [{ on: { nope() {} } }, /"nope", which is not in the schema/],
  [{ on: { jobs: 'send' } }, /must be a function/],
  [{ hooks: { jobs() {} } }, /The hooks go in `on`/],
  [{ hooks: { attempts: 21 } }, /from 1 to 20/],
])('a wrong option for hooks is named: %o', async (extra, message) => {
  await expect(start(extra)).rejects.toThrow(message);
});
