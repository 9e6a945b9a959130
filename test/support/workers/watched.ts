/** The test Worker, which also tells at `/wakes` how often each vnode has been instantiated. */

import { app, Vnode as Unwatched } from './board.ts';

export { Ring } from './board.ts';

const wakes = {};

export class Vnode extends Unwatched {
  constructor(ctx, env) {
    super(ctx, env);
    wakes[ctx.id.name] = (wakes[ctx.id.name] ?? 0) + 1;
  }
}

export default {
  fetch: (request, env, ctx) =>
    new URL(request.url).pathname === '/wakes' ? Response.json(wakes) : app.fetch(request, env, ctx),
};
