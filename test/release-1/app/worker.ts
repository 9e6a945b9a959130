/** The app's Worker. After `/stall?space=…&call=…`, that space's vnodes carry the call out and lose its answer. */

import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from './schema.ts';

const server = createServer({
  schema,
  auth: anonymous(),
  vnodes: 2,
  rules: {
    things: { write: ({ after }) => after?.title !== 'forbidden' || 'Not that title' },
    diaries: { read: ({ user, doc }) => doc.reader === user.id, write: () => true },
  },
});
const stalled = new Map();

export const { Ring } = server;

export class Vnode extends server.Vnode {
  async call(...args) {
    const outcome = await super.call(...args);
    const call = stalled.get(this.ctx.id.name.split('/')[0]);
    if (call && call === args[1]) throw new Error('The answer was lost.');
    return outcome;
  }
}

export default {
  fetch(request, env, ctx) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname !== '/stall') return server.app.fetch(request, env, ctx);
    stalled.set(searchParams.get('space'), searchParams.get('call'));
    return new Response();
  },
};
