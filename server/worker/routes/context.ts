/** What every route under `/v1/:space` is given, once the caller has been checked. */

import type { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { checkName } from '../../../sdk/base/limits.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { Actor } from '../../core/policy.ts';
import { Space } from '../space/space.ts';

export interface SpaceContext {
  readonly Variables: { readonly space: Space; readonly actor: Actor };
}

export type SpaceRoutes = Hono<SpaceContext>;

export function spaceOf(options: ServerOptions, env: unknown, name: string | undefined): Space {
  return new Space(env, checkName('Space name', name), options);
}

/** The server's own pages, and callers that are not browsers, always pass. */
export function checkOrigin({ origins }: ServerOptions, request: Request): void {
  const origin = request.headers.get('Origin');
  if (origins && origin && !origins.includes(origin) && origin !== new URL(request.url).origin) {
    fail('forbidden', "This page's origin is not among the server's `origins`.");
  }
}
