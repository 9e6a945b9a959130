import type { Hono } from 'hono';
import type { Schema } from '../sdk/schema/schema.ts';
import { checkOptions, DEFAULT_VNODES, type DefaultEnv, type ServerOptions } from './core/options.ts';
import type { ObjectClass } from './core/remote.ts';
import { ringClass } from './ring/object.ts';
import { vnodeClass } from './vnode/object.ts';
import { createApp } from './worker/app.ts';

export type { Auth } from './core/auth.ts';
export type { ServerOptions } from './core/options.ts';
export * from './core/pipeline/index.ts';
export type { Rule, Rules, User } from './core/policy.ts';
export { anonymous } from './worker/auth/auth.ts';
export { type JwtOptions, jwt } from './worker/auth/jwt.ts';

export interface Server {
  /** Export it as the Worker's default, or mount it under any path of another Hono app. */
  readonly app: Hono;
  /** Export it, and bind it as `VNODE`. */
  readonly Vnode: ObjectClass;
  /** Export it, and bind it as `RING`. */
  readonly Ring: ObjectClass;
}

export function createServer<S extends Schema, Env = DefaultEnv>(options: ServerOptions<S, Env>): Server {
  const untyped = options as unknown as ServerOptions;
  checkOptions(untyped);
  return { app: createApp(untyped), Vnode: vnodeClass(untyped), Ring: ringClass(options.vnodes ?? DEFAULT_VNODES) };
}
