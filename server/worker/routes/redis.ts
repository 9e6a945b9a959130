/** The one route that the Redis bridge needs beyond the HTTP API. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { checkId } from '../../../sdk/base/limits.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import type { FieldsRequest } from '../../core/backend-writes.ts';
import type { ServerOptions } from '../../core/options.ts';
import { ADMIN } from '../../core/policy.ts';
import { parseJson } from '../../vnode/write/server-delta.ts';
import { applyFields } from '../backend/fields.ts';
import { accessTo } from '../backend/index.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';
import { readText } from './request.ts';

const isText = (value: unknown): boolean => typeof value === 'string';
const isPair = (pair: unknown, isValue: (value: unknown) => boolean): boolean =>
  Array.isArray(pair) && isText(pair[0]) && isValue(pair[1]);

function parseRequest(body: unknown): FieldsRequest {
  const { id, when, set = [], clear = [], add } = isRecord(body) ? body : ({} as Record<string, unknown>);
  const isValid =
    [undefined, 'present', 'absent', 'unwritten'].includes(when as string) &&
    Array.isArray(set) &&
    set.every((pair) => isPair(pair, (value) => isText(value) || value instanceof Uint8Array)) &&
    Array.isArray(clear) &&
    clear.every(isText) &&
    (add === undefined || isPair(add, Number.isSafeInteger));
  if (!isValid) fail('invalid_value', 'This route is for `ringsync redis`. Run the same release of it as the server.');
  checkId(id);
  return body as FieldsRequest;
}

export function redisRoutes(options: ServerOptions): SpaceRoutes {
  return new Hono<SpaceContext>().post('/admin/redis/:collection', async (c) => {
    const request = parseRequest(parseJson('The body', await readText(c.req.raw)));
    const answer = await applyFields(accessTo(options, c.var.space, ADMIN), c.req.param('collection'), request);
    return c.json(toJson(answer) as object);
  });
}
