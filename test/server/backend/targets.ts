/** The same application on workerd and on the test server, behind one shape. */

import { expect } from 'vitest';
import { startTestServer } from '../../../server/testing/server.ts';
import { openClient } from '../../support/client/clients.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { options, schema, VARS } from './app.ts';
import { scripts } from './scripts.ts';

export async function onWorkerd(main = 'test/server/backend/worker.ts') {
  const server = await startWorker(main, VARS);
  return {
    ...server,
    open: (space, user) => openClient({ schema, url: server.url, space, user }),
    async script(space, name, ...args) {
      const response = await fetch(`${server.url}/script/${space}/${name}`, {
        method: 'POST',
        body: JSON.stringify(args),
      });
      const { result, error } = await response.json();
      if (error) throw new Error(error);
      return result;
    },
    /** An object that is not running cannot be evicted. */
    async evict(space, vnodes) {
      const names = Array.from({ length: vnodes }, (_, index) => [
        `${space}/${index}`,
        `${space}/${index}/hooks`,
      ]).flat();
      const outcomes = await Promise.allSettled(names.map((name) => server.evict('VNODE', name, 'hibernate')));
      expect(outcomes.map(({ status }) => status)).toContain('fulfilled');
    },
  };
}

export async function onNode(extra = {}) {
  const { server, runtime } = startTestServer({ ...options, env: VARS, ...extra });
  return {
    server,
    runtime,
    close: () => server.close(),
    open: (space, user) => server.openDb({ space, user }),
    request: (space, path, init) => server.fetch(`/v1/${space}${path}`, init),
    async script(space, name, ...args) {
      const result = await scripts[name]((as) => server.space(space, as), ...args);
      return JSON.parse(JSON.stringify({ result })).result;
    },
    async sql(space, vnode, query) {
      const object = runtime.objects('VNODE').find(({ id }) => id.name === `${space}/${vnode}`);
      return object?.storage.rows(query) ?? [];
    },
    evict: async () => server.evict(),
  };
}
