/** The storage Worker on workerd, and its spaces of one vnode. */

import { afterAll, beforeAll, expect } from 'vitest';
import { openClient } from '../client/clients.ts';
import { schema } from '../schemas/storage.ts';
import { operate } from './operations.ts';
import { countTraffic, readMeter } from './traffic.ts';
import { startWorker } from './workerd.ts';

/** Starts one workerd for the calling file. */
export function useStorageServer() {
  const server = {
    meter: () => readMeter(server.url),
    space() {
      const admin = operate(server);
      const { space, at } = admin;
      async function inside(action, body = {}, index = 0) {
        const init = { method: 'POST', body: JSON.stringify(body) };
        expect((await fetch(`${server.url}/inside/${space}/${index}/${action}`, init)).status).toBe(200);
      }
      return {
        ...admin,
        inside,
        sql: (query, ...bindings) => server.sql(space, 0, query, ...bindings),
        evict: (webSockets?) => server.evictVnode(space, 0, webSockets),
        /** A device that has synced, with what it has sent and received. */
        async open(options = {}) {
          const traffic = countTraffic();
          const db = await openClient({
            ...at,
            schema,
            WebSocket: traffic.WebSocket,
            fetch: traffic.fetch,
            ...options,
          });
          await db.synced();
          return Object.assign(db, { traffic });
        },
        async crowd(from, to, more = {}) {
          for (let start = from; start < to; start += 5000)
            await inside('crowd', { ...more, from: start, to: Math.min(start + 5000, to) });
          await server.evictVnode(space, 0, 'close');
        },
      };
    },
  };
  // The flag allows a limit on SQLite's pages.
  const flags = ['experimental'];
  beforeAll(async () => void Object.assign(server, await startWorker('test/support/workers/storage.ts', {}, flags)));
  afterAll(() => server.close());
  return server;
}

export const numbered = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const cellsOf = (count, length = 10) =>
  Object.fromEntries(numbered(count, (index) => [`cell${index}`, 'x'.repeat(length)]));
