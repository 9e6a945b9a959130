/** Hooks: what they are told, in which order, and what happens when they fail. */

import { expect, test } from 'vitest';
import { toLines } from '../../support/server/operations.ts';
import { SHOPS } from './app.ts';

// The group `store` is in the ring's last quarter, so each resize to or from one vnode moves it.
export function hooksSuite(newSpace) {
  function space() {
    const made = newSpace();
    const hooks = () => made.admin.call('GET', '/admin/hooks');
    const trace = async (id) => (await made.get('traces', id))?.events.map(({ value }) => value) ?? [];
    return {
      ...made,
      hooks,
      trace,
      steps: async (id) => (await trace(id)).map(({ after }) => after),
      drained: () => expect.poll(async () => (await hooks()).waiting, { interval: 50 }).toBe(0),
    };
  }

  test('a hook is told of each write, whoever makes it, with the document before and after', async () => {
    const { admin, open, put, trace, drained } = space();
    const db = await open('ann');
    db.collection('jobs').put('j', { step: 1 });
    await db.collection('jobs').update('j', { step: 2 }).synced;
    await put('jobs', 'j', { step: 3 });
    await admin.call('DELETE', '/docs/jobs/j');
    await drained();
    const events = await trace('j');
    const [ann, server] = [
      { id: 'ann', claims: {} },
      { id: 'admin', claims: {}, isAdmin: true },
    ];
    expect(events.map(({ before, after, user }) => [before, after, user])).toEqual([
      [undefined, 1, ann],
      [1, 2, ann],
      [2, 3, server],
      [3, undefined, server],
    ]);
    expect(events[0]).toMatchObject({ space: admin.space, greeting: 'hello' });
    expect(new Set(events.map(({ key }) => key)).size).toBe(4);
  });

  test('a refused transaction and an import fire no hook', async () => {
    const { admin, open, put, run, drained } = space();
    await put('diaries', 'g/d', { owner: 'bob' });
    const db = await open('ann');
    const commit = db.transact(() => {
      db.collection('jobs').put('g/j', { step: 1 });
      db.collection('diaries').put('g/d', { owner: 'ann' });
    });
    await expect(commit.synced).rejects.toMatchObject({ code: 'forbidden' });
    const other = space();
    await other.put('jobs', 'imported', { step: 1 });
    const lines = toLines((await other.admin.documents()).filter(({ collection }) => collection === 'jobs'));
    expect((await admin.import(lines)).status).toBe(200);
    await drained();
    expect(await run('list', 'jobs')).toMatchObject([{ id: 'imported' }]);
    expect(await run('list', 'traces')).toEqual([]);
  });

  test('the largest documents reach a hook', async () => {
    const { put, trace, drained } = space();
    const padding = Object.fromEntries([...'abcd'].map((name) => [name, name.repeat(255_000)]));
    for (const step of [1, 2]) await put('jobs', 'j', { step, padding });
    await drained();
    expect((await trace('j')).map((event) => event.padding)).toEqual([1_020_000, 1_020_000]);
  });

  test.each(['fail', 'wait'])(
    'a hook that is made to %s holds up its own document only, through a resize',
    async (mode) => {
      const { admin, put, run, steps, hooks, drained } = space();
      await put('switches', mode);
      await put('jobs', 'store/held', { step: 1, mode });
      await put('jobs', 'store/held', { step: 2 });
      await put('jobs', 'store/free', { step: 1 });
      await expect.poll(() => steps('store/free')).toEqual([1]);
      await admin.resize(1);
      await expect.poll(hooks).toMatchObject({ waiting: 2, failing: mode === 'fail' ? [{ id: 'store/held' }] : [] });
      expect(await steps('store/held')).toEqual([]);
      await run('call', 'switches', 'delete', mode);
      await drained();
      expect(await steps('store/held')).toEqual([1, 2]);
    },
  );

  test('a hook that fails at random counts each event once and in order, through evictions and resizes', async () => {
    const { admin, open, evict, get, hooks, drained } = space();
    const db = await open('ann');
    const ids = Array.from({ length: 8 }, (_, index) => `sale${index}`);
    const sizes = { 2: 7, 5: 2 };
    for (let step = 0; step < 8; step++) {
      await Promise.all(ids.map((id) => db.collection('sales').put(id, { step }).synced));
      if (sizes[step]) await admin.resize(sizes[step]);
      else if (step % 3 === 0) await evict(7);
    }
    await drained();
    expect((await hooks()).deadLetters).toEqual([]);
    for (const shop of SHOPS) expect((await get('totals', shop)).count).toBe(64);
    for (const id of ids) {
      expect((await get('totals', `steps-${id}`)).steps.map(({ value }) => value)).toEqual([...Array(8).keys()]);
    }
  });

  test('hooks that trigger each other are stopped, and the dead letter moves with its partition', async () => {
    const { sql, admin, put, get, hooks, drained } = space();
    await put('echoes', 'store');
    await drained();
    await put('echoes', 'pong', { next: ['store'] });
    await drained();
    await put('echoes', 'store', { next: ['pong'] });
    await expect.poll(async () => (await hooks()).deadLetters).toHaveLength(1);
    await drained();
    expect((await get('echoes', 'store')).count + (await get('echoes', 'pong')).count).toBe(17);
    const { deadLetters } = await hooks();
    expect(deadLetters).toMatchObject([{ attempts: 0, error: expect.stringMatching(/triggered each other/) }]);
    const stored = async () => {
      const counts = Array.from({ length: 5 }, (_, vnode) => sql(vnode, 'SELECT key FROM hook_events').catch(() => []));
      return (await Promise.all(counts)).flat().length;
    };
    for (const vnodes of [1, 5]) {
      await admin.resize(vnodes);
      expect((await hooks()).deadLetters).toEqual(deadLetters);
      expect(await stored()).toBe(1);
    }
    await admin.erase();
    expect(await stored()).toBe(0);
  });

  test('a collection without a hook stores nothing for hooks', async () => {
    const { admin, put } = space();
    for (let index = 0; index < 20; index++) await put('notes', `n${index}`);
    await admin.resize(2);
    const tables = await admin.onVnodes(4, "SELECT name FROM sqlite_master WHERE name LIKE 'hook%'");
    expect(tables.flat()).toEqual([]);
  });
}
