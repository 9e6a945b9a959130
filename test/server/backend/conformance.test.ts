/** One suite for workerd and for `ringsync/testing`, so that the two cannot drift apart. */

import { afterAll, beforeAll, describe } from 'vitest';
import { operate } from '../../support/server/operations.ts';
import { clientSuite } from './suite-client.ts';
import { hooksSuite } from './suite-hooks.ts';
import { syncSuite } from './suite-sync.ts';
import { onNode, onWorkerd } from './targets.ts';

describe.each([
  ['workerd', onWorkerd],
  ['the test server', onNode],
])('on %s', (_, start) => {
  let target;
  beforeAll(async () => {
    target = await start();
  });
  afterAll(() => target.close());

  /** A new space. */
  function space() {
    const admin = operate(target);
    const run = (name, ...args) => target.script(admin.space, name, ...args);
    return {
      admin,
      run,
      open: (user) => target.open(admin.space, user),
      evict: (vnodes = 4) => target.evict(admin.space, vnodes),
      get: (collection, id) => run('call', collection, 'get', id),
      put: (collection, id, values = {}) => run('call', collection, 'put', id, values),
      sql: (vnode, query) => target.sql(admin.space, vnode, query),
      request: (path, init) => target.request(admin.space, path, init),
    };
  }

  syncSuite(space);
  clientSuite(space);
  hooksSuite(space);
});
