/** `GET /v1/spaces`, the one route that is about no single space. */

import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { fail } from '../../../sdk/base/errors.ts';
import { checkName } from '../../../sdk/base/limits.ts';
import { base64url, utf8 } from '../../../sdk/base/strings.ts';
import { fromBase64 } from '../../../sdk/schema/json.ts';
import type { ServerOptions } from '../../core/options.ts';
import { isAdminToken } from '../auth/auth.ts';
import { MAX_PAGE_SPACES, pageOfSpaces } from '../space/directory.ts';
import { errorResponse, report } from '../space/errors.ts';
import { checkOrigin } from './context.ts';

const DEFAULT_PAGE_SPACES = 100;

const encodeCursor = (after: string): string => base64url(utf8(JSON.stringify([after])));

function decodeCursor(cursor: string): string {
  try {
    return checkName('Space name', JSON.parse(new TextDecoder().decode(fromBase64(cursor)))[0]);
  } catch {
    return fail('invalid_value', '`cursor` is not one that this list gave. Pass it on unchanged, or start again.');
  }
}

/** Mount it before the routes of a space, which would take "spaces" for a name. */
export function directoryRoutes(options: ServerOptions): Hono {
  const allowOrigins = cors({ origin: options.origins ? [...options.origins] : '*', maxAge: 7200 });
  return new Hono()
    .onError((error, c) => errorResponse(report(error, { method: c.req.method, route: 'spaces' })))
    .on(['GET', 'OPTIONS'], '/v1/spaces', allowOrigins, async (c) => {
      checkOrigin(options, c.req.raw);
      if (!isAdminToken(c.env, c.req.header('Authorization')?.match(/^Bearer +(.+)$/i)?.[1])) {
        fail('unauthorized', "The list of spaces needs the Worker's ADMIN_TOKEN secret as a Bearer token.");
      }
      const { cursor, prefix = '', limit = `${DEFAULT_PAGE_SPACES}` } = c.req.query();
      if (!/^[1-9]\d*$/.test(limit) || Number(limit) > MAX_PAGE_SPACES) {
        fail('invalid_value', `\`limit\` must be a whole number from 1 to ${MAX_PAGE_SPACES}.`);
      }
      const { spaces, isLast } = await pageOfSpaces(c.env, {
        prefix: prefix && checkName('`prefix`', prefix),
        after: cursor ? decodeCursor(cursor) : undefined,
        limit: Number(limit),
      });
      const next = isLast ? null : encodeCursor(spaces.at(-1)?.name ?? '');
      return c.json({ spaces, cursor: next }, 200, { 'Cache-Control': 'no-store' });
    });
}
