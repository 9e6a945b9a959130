/** The ring's own admin routes: its state, resizing it and cancelling that, pinging its vnodes, and deleting its space. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { PARTITIONS, type RingTable, vnodesOf } from '../../../sdk/protocol/ring.ts';
import { vnodeName } from '../../core/bindings.ts';
import { inTurn } from '../../core/in-turn.ts';
import { checkRingSize } from '../../core/limits.ts';
import type { PartitionLoad } from '../../vnode/calls/index.ts';
import { report } from '../space/errors.ts';
import type { Space } from '../space/space.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

/** The largest ring needs eight. The rest are for partitions that move while they are counted. */
const COUNT_ROUNDS = 40;
/** One call each, and one invocation may make 1,000. */
const PINGS_PER_REQUEST = 512;

async function countAll(space: Space): Promise<PartitionLoad[]> {
  const loads: PartitionLoad[] = [];
  const uncounted = new Set(Array(PARTITIONS).keys());
  for (let round = 0; uncounted.size > 0; round++) {
    if (round === COUNT_ROUNDS) fail('storage', 'The ring is changing too fast to be counted. Try again shortly.');
    for (const load of await space.ring.count(space.name, [...uncounted])) {
      if (uncounted.delete(load[0])) loads.push(load);
    }
  }
  return loads;
}

function arcsOf({ owners }: RingTable): { vnode: number; start: number; length: number }[] {
  const starts = [...owners.keys()].filter((partition) => owners[partition] !== owners[partition - 1]);
  return starts.map((start, at) => ({
    vnode: owners[start] as number,
    start,
    length: (starts[at + 1] ?? PARTITIONS) - start,
  }));
}

async function describeRing(space: Space, withCounts: boolean): Promise<object> {
  const loads = withCounts ? await countAll(space) : undefined;
  const { ring, resize, site, autoscale } = await space.ring.status(space.name);
  const vnodes = vnodesOf(ring).map((index) => {
    const own = loads?.filter(([partition]) => ring.owners[partition] === index);
    return {
      name: vnodeName(space.name, index),
      index,
      partitions: ring.owners.filter((owner) => owner === index).length,
      documents: own?.reduce((all, [, documents]) => all + documents, 0),
      bytes: own?.reduce((all, [, , bytes]) => all + bytes, 0),
    };
  });
  const state = resize ? 'moving' : 'stable';
  return { version: ring.version, state, vnodes, arcs: arcsOf(ring), resize, placement: site, autoscale };
}

/** Strict, because a misspelt `dryRun` would start a real resize. */
function parseResize(body: unknown): { vnodes: number; dryRun: boolean } {
  if (!isRecord(body)) fail('invalid_value', 'The body must be JSON such as { "vnodes": 8 }.');
  const { vnodes, dryRun = false, ...rest } = body;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) {
    fail('invalid_value', `A resize takes \`vnodes\` and \`dryRun\`, not ${JSON.stringify(unknown.slice(0, 100))}.`);
  }
  if (typeof dryRun !== 'boolean') fail('invalid_value', '`dryRun` must be true or false.');
  return { vnodes: checkRingSize(vnodes), dryRun };
}

async function ping(space: Space, from: number): Promise<object> {
  const ring = await space.refresh();
  const indexes = vnodesOf(ring).filter((index) => index >= from);
  const vnodes = await inTurn(indexes.slice(0, PINGS_PER_REQUEST), async (index) => {
    const started = Date.now();
    const error = await space
      .vnode(index)
      .ping({ id: ring.id, version: ring.version })
      .then(
        () => undefined,
        (cause: unknown) => report(cause, { space: space.name, vnode: index }).message,
      );
    return { name: vnodeName(space.name, index), index, ok: error === undefined, ms: Date.now() - started, error };
  });
  return { vnodes, next: indexes[PINGS_PER_REQUEST] ?? null };
}

export function ringRoutes(): SpaceRoutes {
  return new Hono<SpaceContext>()
    .get('/admin/ring', async (c) => c.json(await describeRing(c.var.space, c.req.query('counts') !== 'false')))
    .post('/admin/ring', async (c) => {
      const { space } = c.var;
      const { vnodes, dryRun } = parseResize(await c.req.json().catch(() => undefined));
      const plan = await space.ring.resize(space.name, vnodes, dryRun);
      space.expire();
      const moves = plan.moves.map(({ from, to, partitions }) => ({ from, to, partitions: partitions.length }));
      return c.json({ ...plan, moves }, dryRun ? 200 : 202);
    })
    .post('/admin/ring/cancel', async (c) => {
      const { space } = c.var;
      return c.json({ resize: await space.ring.cancel(space.name) }, 202);
    })
    .get('/admin/ping', async (c) => {
      const from = c.req.query('from') ?? '0';
      if (!/^\d{1,4}$/.test(from)) fail('invalid_value', '`from` must be the `next` of the last answer.');
      return c.json(await ping(c.var.space, Number(from)));
    })
    .get('/admin/space', async (c) => {
      const { space } = c.var;
      return c.json({ name: space.name, vnodes: vnodesOf(await space.existing()).length });
    })
    .delete('/admin/space', async (c) => {
      const { space } = c.var;
      const done = await space.ring.erase(space.name);
      space.expire();
      return c.json({ state: done ? 'deleted' : 'deleting' }, done ? 200 : 202);
    });
}
