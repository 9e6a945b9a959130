import { Hono } from 'hono';
import type { ServerOptions } from '../options.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

export function backupRoutes(_options: ServerOptions): SpaceRoutes {
  return new Hono<SpaceContext>();
}
