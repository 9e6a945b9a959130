import type { Hono } from 'hono';
import type { Schema } from '../sdk/schema/schema.ts';
import { checkOptions, DEFAULT_VNODES, type DefaultEnv, type ServerOptions } from './core/options.ts';
import type { ObjectClass } from './core/remote.ts';
import type { Claims } from './core/rules/types.ts';
import type { SpaceInfo } from './ring/directory.ts';
import { ringClass } from './ring/object.ts';
import { vnodeClass } from './vnode/object.ts';
import { createApp } from './worker/app.ts';
import { allSpaces } from './worker/space/directory.ts';

export type { Auth } from './core/auth.ts';
export type { AutoscaleOptions, BackupOptions, Site } from './core/operations.ts';
export type { ServerOptions } from './core/options.ts';
export * from './core/pipeline/index.ts';
export type { Rule, Rules, User } from './core/policy.ts';
export { anonymous } from './worker/auth/auth.ts';
export { type JwtOptions, jwt } from './worker/auth/jwt.ts';
export type { SpaceInfo };

export interface Server {
  /** Export it as the Worker's default, or mount it under any path of another Hono app. */
  readonly app: Hono;
  /** Export it, and bind it as `VNODE`. */
  readonly Vnode: ObjectClass;
  /** Export it, and bind it as `RING`. */
  readonly Ring: ObjectClass;
  /** Every space, in the order of their names. */
  spaces(env: unknown): AsyncIterable<SpaceInfo>;
}

export function createServer<S extends Schema, Env = DefaultEnv, C = Claims, const M = unknown, const P = unknown>(
  options: ServerOptions<S, Env, C, M, P>,
): Server {
  const untyped = options as unknown as ServerOptions;
  checkOptions(untyped);
  return {
    app: createApp(untyped),
    spaces: allSpaces,
    Vnode: vnodeClass(untyped),
    Ring: ringClass(options.vnodes ?? DEFAULT_VNODES, untyped),
  };
}
