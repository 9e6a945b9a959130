/**
 * The test Worker with a switch, `/stall?call=<name>`: vnodes carry that call out, and lose its answer. That keeps a
 * handoff at one step for as long as a test needs. Local workerd runs the Worker and its objects in one isolate.
 */

import { app, Vnode as PlainVnode, Ring } from './board.ts';

let stalled = null;
/** How many such calls still get through. */
let spare = 0;

export { Ring };

export class Vnode extends PlainVnode {
  async call(version, name, args) {
    const outcome = await super.call(version, name, args);
    if (name === stalled && spare-- <= 0) throw new Error('The answer was lost.');
    return outcome;
  }
}

export default {
  fetch(request, env, ctx) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname !== '/stall') return app.fetch(request, env, ctx);
    stalled = searchParams.get('call');
    spare = Number(searchParams.get('spare'));
    return new Response();
  },
};
