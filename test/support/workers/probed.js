/** Wraps the Worker under test, which workerd has as `main.js`, for probe.js. */

import * as main from './main.js';

export const { Ring } = main;

export class Vnode extends main.Vnode {
  probeSql(query, bindings) {
    return this.ctx.storage.sql.exec(query, ...bindings).toArray();
  }
}

export default {
  async fetch(request, env, ctx) {
    try {
      return await main.default.fetch(request, env, ctx);
    } finally {
      // As Wrangler does. workerd hangs up on a body that nobody read, and the sender may then lose the answer.
      if (request.body && !request.bodyUsed) await request.body.pipeTo(new WritableStream()).catch(() => {});
    }
  },
};
