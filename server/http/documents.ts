import { Hono } from 'hono';
import type { ServerOptions } from '../options.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

export function documentRoutes(_options: ServerOptions): SpaceRoutes {
  return new Hono<SpaceContext>();
}
