import type { Hono } from 'hono';
import type { Schema } from '../sdk/schema/schema.ts';
import { createApp } from './http/app.ts';
import { checkOptions, DEFAULT_VNODES, type DefaultEnv, type ServerOptions } from './options.ts';
import type { ObjectClass } from './remote.ts';
import { ringClass } from './ring/object.ts';
import { vnodeClass } from './vnode/object.ts';

export { type Auth, anonymous } from './http/auth.ts';
export { type JwtOptions, jwt } from './http/jwt.ts';
export type { ServerOptions } from './options.ts';
export * from './pipeline/index.ts';
export type { Rule, Rules, User } from './policy.ts';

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
