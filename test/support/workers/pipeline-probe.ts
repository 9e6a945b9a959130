/**
 * Stands between a run's driver and the objects, inside workerd. It counts the calls, and can hold up, lose or fail
 * them. `/probe/<space>` reads the counts, and takes the settings as its body.
 */

import { remoteVnode } from '../../../server/core/bindings.ts';

const probes = new Map();

function probeOf(space) {
  if (!probes.has(space)) probes.set(space, { calls: 0, steps: 0, waiting: 0, inFlight: 0, mostInFlight: 0 });
  return probes.get(space);
}

const retryable = (message) => Object.assign(new Error(message), { retryable: true });

async function step(probe, send, { vnode, segment }) {
  const number = ++probe.steps;
  if (probe.down?.vnode === vnode) throw probe.down.message ? new Error(probe.down.message) : retryable('Gone.');
  probe.mostInFlight = Math.max(probe.mostInFlight, ++probe.inFlight);
  const outcome = await send().finally(() => probe.inFlight--);
  if (outcome.value?.holds) probe.holder = vnode;
  probe.waiting++;
  const isPaused = ({ steps = 0, segment: from = 0 }) => number > steps && segment >= from;
  while (probe.pauseAfter && isPaused(probe.pauseAfter)) await scheduler.wait(5);
  probe.waiting--;
  return outcome;
}

function watched(namespace, probe, answered) {
  const call = async (name, ...args) => {
    probe.calls++;
    const send = () => namespace.getByName(name).call(...args);
    const [, method, [request]] = args;
    if (method !== 'pipelineStep') return send();
    const outcome = await step(probe, send, request);
    if (probe.loseFirstReplies && !answered.has(request.sequence)) {
      answered.add(request.sequence);
      throw retryable('Network connection lost.');
    }
    return outcome;
  };
  return { getByName: (name) => ({ call: (...args) => call(name, ...args) }) };
}

export function probed(app) {
  return {
    async fetch(request, env, ctx) {
      const url = new URL(request.url);
      const [, root, space, , section] = url.pathname.split('/');
      if (root === 'probe') return Response.json(Object.assign(probeOf(space), await request.json()));
      // Needs workerd to have been started with --expose-gc.
      if (root === 'collect') return new Response(globalThis.gc());
      if (root === 'holders') {
        const vnodes = Array.from({ length: 8 }, (_, index) => remoteVnode(env, space, index).pipelineKeep);
        const holds = await Promise.all(vnodes.map((keep) => keep(url.searchParams.get('run'))));
        return Response.json(holds.flatMap((held, index) => (held ? index : [])));
      }
      if (request.method !== 'POST' || section !== 'pipelines') return app.fetch(request, env, ctx);
      const [probe, answered] = [probeOf(space), new Set()];
      const bindings = { VNODE: watched(env.VNODE, probe, answered), RING: watched(env.RING, probe, answered) };
      return app.fetch(request, { ...env, ...bindings }, ctx);
    },
  };
}
