import { Hono } from 'hono';
import type { SpaceContext, SpaceRoutes } from '../http/context.ts';
import type { ServerOptions } from '../options.ts';

export function pipelineRoutes(_options: ServerOptions): SpaceRoutes {
  return new Hono<SpaceContext>();
}
