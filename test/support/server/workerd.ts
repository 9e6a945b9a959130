/** A Worker on real workerd, with SQLite Durable Objects that a test can evict and query. */

import { createTestHarness } from 'wrangler';
import { ADMIN_TOKEN } from '../workers/admin-token.ts';

export { ADMIN_TOKEN };

/** Keeps wrangler from calling out. */
export const OFFLINE_ENV = {
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  // Otherwise it records a span for each SQL statement, which takes several times as long as the statement.
  X_LOCAL_OBSERVABILITY: 'false',
};
Object.assign(process.env, OFFLINE_ENV);

export function workerConfig(main, vars = {}) {
  return {
    name: 'ringsync-test',
    main,
    compatibility_date: '2026-12-01',
    vars: { ADMIN_TOKEN, ...vars },
    durable_objects: {
      bindings: [
        { name: 'VNODE', class_name: 'Vnode' },
        { name: 'RING', class_name: 'Ring' },
      ],
    },
    migrations: [{ tag: 'v1', new_sqlite_classes: ['Vnode', 'Ring'] }],
  };
}

async function evict(worker, binding, options) {
  try {
    await worker.evictDurableObject(binding, options);
  } catch (error) {
    // A ticket that was never spent keeps a vnode up for longer than Miniflare waits.
    if (error.message.includes('still has active references')) await evict(worker, binding, options);
    // On a slow machine, workerd may have evicted the object by itself.
    else if (!error.message.includes('not currently running')) throw error;
  }
}

/** `main` is a path from the project's root. `config` adds to what wrangler is given. */
export async function startWorker(main = 'test/support/workers/board.ts', vars = {}, config = {}) {
  const harness = createTestHarness({ workers: [{ config: { ...workerConfig(main, vars), ...config } }] });
  const url = (await harness.listen()).url.origin;
  const worker = harness.getWorker();
  return {
    url,
    harness,
    close: () => harness.close(),
    /** A request under `/v1/:space`, with the admin token unless `headers` say otherwise. */
    request: (space, path, init = {}) =>
      fetch(`${url}/v1/${encodeURIComponent(space)}${path}`, {
        ...init,
        headers: { Authorization: `Bearer ${ADMIN_TOKEN}`, ...init.headers },
      }),
    async sql(space, vnode, query, ...bindings) {
      const storage = await worker.getDurableObjectStorage('VNODE', { name: `${space}/${vnode}` });
      return storage.exec(query, ...bindings);
    },
    evictVnode: (space, vnode, webSockets = 'hibernate') =>
      evict(worker, 'VNODE', { name: `${space}/${vnode}`, webSockets }),
    evictRing: (space) => evict(worker, 'RING', { name: space }),
  };
}
