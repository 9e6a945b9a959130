/**
 * Runs on both releases. `/alarms/<space>/held` stops the vnode's alarm from working, and says how far it has migrated.
 * A space whose name starts with "small" has 800 KB.
 */

import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from '../schemas/storage.ts';

const server = createServer({ schema, auth: anonymous(), vnodes: 1 });
let isHeld = false;

export const { Ring } = server;

export class Vnode extends server.Vnode {
  constructor(ctx, env) {
    if (ctx.id.name.startsWith('small')) ctx.storage.sql.setMaxPageCountForTest(200);
    super(ctx, env);
  }

  alarm() {
    return isHeld ? undefined : super.alarm?.();
  }

  moved() {
    const count = (query) => this.ctx.storage.sql.exec(`SELECT count(*) AS count FROM ${query}`).one().count;
    return count("sqlite_master WHERE name = 'documents_1'") ? count('documents') : 'all';
  }
}

export default {
  async fetch(request, env, ctx) {
    const [, first, space, state] = new URL(request.url).pathname.split('/');
    if (first !== 'alarms') return server.app.fetch(request, env, ctx);
    isHeld = state === 'held';
    return Response.json({ moved: await env.VNODE.getByName(`${space}/0`).moved() });
  },
};
