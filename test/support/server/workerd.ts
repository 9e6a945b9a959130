/**
 * A Worker on real workerd, with SQLite Durable Objects that a test can evict and query. Wrangler offers the same, but
 * takes seconds to start and puts two proxies before the Worker, so only wrangler.ts uses it.
 */

import { readdir } from 'node:fs/promises';
import { ADMIN_TOKEN, startProcess } from './process.ts';

export { ADMIN_TOKEN };

/** Evicts by `attempt`, which may find the object busy or gone. */
export async function evictBy(attempt) {
  try {
    await attempt();
  } catch (error) {
    // A ticket that was never spent keeps a vnode up for longer than workerd waits.
    if (error.message.includes('still has active references')) await evictBy(attempt);
    // On a slow machine, workerd may have evicted the object by itself.
    else if (!error.message.includes('not currently running')) throw error;
  }
}

/** `main` is a path from the project's root. `flags` are compatibility flags. */
export async function startWorker(main = 'test/support/workers/board.ts', vars = {}, flags = []) {
  const server = await startProcess(main, { vars, flags, probe: true });
  let logsFrom = 0;

  async function probe(action, binding, name, args = {}) {
    const body = JSON.stringify({ action, binding, name, ...args });
    const { result, error } = await (await fetch(server.probeUrl, { method: 'POST', body })).json();
    if (error) throw new Error(error);
    return result;
  }
  const evict = (binding, name, webSockets?) => probe('evict', binding, name, { webSockets });

  return {
    url: server.url,
    close: server.close,
    request: server.request,
    /** A blob comes as an array of bytes. */
    sql: (space, vnode, query, ...bindings) => probe('sql', 'VNODE', `${space}/${vnode}`, { query, bindings }),
    /** Fails unless the object is running. */
    evict,
    evictVnode: (space, vnode, webSockets = 'hibernate') =>
      evictBy(() => evict('VNODE', `${space}/${vnode}`, webSockets)),
    evictRing: (space) => evictBy(() => evict('RING', space)),
    /** One file for each object that has ever been started. */
    objectFiles: async () =>
      (await readdir(server.folder, { recursive: true })).filter((file) => /[0-9a-f]{64}\.sqlite$/.test(file)).sort(),
    /** The whole lines that the Worker has printed. */
    printed: () => server.output.slice(logsFrom).split('\n').slice(0, -1),
    clearPrinted() {
      logsFrom = server.output.lastIndexOf('\n') + 1;
    },
  };
}
