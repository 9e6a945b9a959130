/**
 * The guarded Worker with a switch: after `PUT /hang` with a list of vnodes' names, upgrades to those hang until they
 * are left out of a later list. Local workerd runs the Worker and its objects in one isolate.
 */

import app, { Vnode as PlainVnode, Ring } from './guarded.ts';

let names: string[] = [];

export { Ring };

export class Vnode extends PlainVnode {
  async fetch(request) {
    while (names.includes(this.ctx.id.name)) await scheduler.wait(20);
    return super.fetch(request);
  }
}

export default {
  async fetch(request, env, ctx) {
    if (new URL(request.url).pathname !== '/hang') return app.fetch(request, env, ctx);
    names = await request.json();
    return new Response();
  },
};
