/** The admin's routes about users. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { kick } from '../auth/kick.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

export function accessRoutes(): SpaceRoutes {
  return new Hono<SpaceContext>().post('/admin/kick', async (c) => {
    const body: unknown = await c.req.json().catch(() => undefined);
    if (!isRecord(body) || typeof body.user !== 'string' || !body.user || Object.keys(body).length > 1) {
      fail('invalid_value', 'The body must be JSON such as { "user": "bob" }.');
    }
    await kick(c.var.space, body.user);
    return c.json({ user: body.user });
  });
}
