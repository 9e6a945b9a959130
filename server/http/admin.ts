/** The ring's own admin routes. */

import { Hono } from 'hono';
import { vnodesOf } from '../../sdk/protocol/ring.ts';
import { vnodeName } from '../bindings.ts';
import { inTurn } from '../ring/handoff.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

export function ringRoutes(): SpaceRoutes {
  return new Hono<SpaceContext>().get('/admin/ring', async (c) => {
    const { space } = c.var;
    const { ring, resize } = await space.ring.status(space.name);
    const vnodes = await inTurn(vnodesOf(ring), async (index) => ({
      name: vnodeName(space.name, index),
      partitions: ring.owners.filter((owner) => owner === index).length,
      ...(await space.under(ring, index, (vnode, version) => vnode.load(version))),
    }));
    return c.json({ version: ring.version, state: resize ? 'moving' : 'stable', vnodes, resize });
  });
}
