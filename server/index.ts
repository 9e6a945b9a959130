import type { Hono } from 'hono';
import type { Schema } from '../sdk/schema/schema.ts';
import type { Backend, SpaceOptions } from './core/backend.ts';
import { checkOptions, DEFAULT_VNODES, type DefaultEnv, type ServerOptions } from './core/options.ts';
import type { ObjectClass } from './core/remote.ts';
import type { Claims } from './core/rules/types.ts';
import type { SpaceInfo } from './ring/directory.ts';
import { ringClass } from './ring/object.ts';
import { vnodeClass } from './vnode/object.ts';
import { createApp } from './worker/app.ts';
import { openSpace, withCourier } from './worker/backend/index.ts';
import { allSpaces } from './worker/space/directory.ts';

export type { Auth } from './core/auth.ts';
export type { Backend, BackendCollection, BackendTransaction } from './core/backend.ts';
export type { HookEvent, Hooks } from './core/hooks.ts';
export type { AutoscaleOptions, BackupOptions, Site } from './core/operations.ts';
export type { ServerOptions } from './core/options.ts';
export * from './core/pipeline/index.ts';
export type { Rule, Rules, User } from './core/policy.ts';
export { anonymous } from './worker/auth/auth.ts';
export { type JwtOptions, jwt } from './worker/auth/jwt.ts';
export type { SpaceInfo };

export interface Server<S extends Schema = Schema> {
  /** Export it as the Worker's default, or mount it under any path of another Hono app. */
  readonly app: Hono;
  /** Export it, and bind it as `VNODE`. */
  readonly Vnode: ObjectClass;
  /** Export it, and bind it as `RING`. */
  readonly Ring: ObjectClass;
  /** The backend's client: the admin's, or with `as` a user's. */
  space(env: unknown, name: string, options?: SpaceOptions): Backend<S>;
  /** Every space, in the order of their names. */
  spaces(env: unknown): AsyncIterable<SpaceInfo>;
}

export function createServer<S extends Schema, Env = DefaultEnv, C = Claims, const M = unknown, const P = unknown>(
  options: ServerOptions<S, Env, C, M, P>,
): Server<S> {
  const untyped = options as unknown as ServerOptions;
  checkOptions(untyped);
  return {
    app: createApp(untyped),
    space: (env, name, spaceOptions) => openSpace(untyped, env, name, spaceOptions) as Backend<S>,
    spaces: allSpaces,
    Vnode: withCourier(vnodeClass(untyped), untyped),
    Ring: ringClass(options.vnodes ?? DEFAULT_VNODES, untyped),
  };
}
