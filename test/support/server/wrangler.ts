/** A Worker under Wrangler, for bindings that workerd lacks by itself, such as R2. Other tests use workerd.ts. */

import { ADMIN_TOKEN, evictBy } from './workerd.ts';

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

/** As `startWorker`. `config` adds to what wrangler is given. */
export async function startUnderWrangler(main, vars = {}, config = {}) {
  // Loading it takes a second, which those who import only the settings above are spared.
  const { createTestHarness } = await import('wrangler');
  const harness = createTestHarness({ workers: [{ config: { ...workerConfig(main, vars), ...config } }] });
  const url = (await harness.listen()).url.origin;
  const worker = harness.getWorker();
  return {
    url,
    close: () => harness.close(),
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
      evictBy(() => worker.evictDurableObject('VNODE', { name: `${space}/${vnode}`, webSockets })),
    evictRing: (space) => evictBy(() => worker.evictDurableObject('RING', { name: space })),
    printed: () => harness.getLogs().map(({ message }) => message ?? ''),
  };
}
