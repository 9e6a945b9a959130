/** The routes for backends: documents, listings, publishing and the schema. */

import { type Context, Hono } from 'hono';
import { RingsyncError } from '../../../sdk/base/errors.ts';
import { checkId, checkName } from '../../../sdk/base/limits.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { collectionOf, type Schema } from '../../../sdk/schema/schema.ts';
import { MAX_IDEMPOTENCY_KEY_BYTES } from '../../core/limits.ts';
import type { ServerOptions } from '../../core/options.ts';
import { type Answer, KEY_REUSED, NOT_MODIFIED, PRECONDITION_FAILED } from '../../vnode/calls/documents.ts';
import { errorResponse, report } from '../space/errors.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';
import { listPage } from './listing.ts';
import { preconditionsOf, readText } from './request.ts';

type RouteContext = Context<SpaceContext>;

/** A cache has to ask every time, since the rules may have changed their answer. */
const JSON_HEADERS = { 'Content-Type': 'application/json', 'Cache-Control': 'private, no-cache' };

const CONFLICTS: Readonly<Record<number, string>> = {
  [PRECONDITION_FAILED]: "The document is not as the request's If- headers expect. Read it again.",
  [KEY_REUSED]: 'This Idempotency-Key was used for another request to this document. Use a new key.',
};

function refuse(c: RouteContext, error: RingsyncError, status: number, headers?: Record<string, string>): Response {
  return errorResponse(report(error, { method: c.req.method, space: c.var.space.name, status }), status, headers);
}

function notAllowed(c: RouteContext, allowed: string): Response {
  return refuse(c, new RingsyncError('protocol', `This route takes ${allowed}.`), 405, { Allow: allowed });
}

function respond(c: RouteContext, id: string, { status, document, replayed }: Answer): Response {
  const conflict = CONFLICTS[status];
  if (conflict) return refuse(c, new RingsyncError('conflict', conflict), status);
  const headers = new Headers(JSON_HEADERS);
  if (replayed) headers.set('Idempotent-Replayed', 'true');
  if (document) {
    headers.set('ETag', `"${document.tag}"`);
    headers.set('Last-Modified', new Date(document.modified).toUTCString());
  }
  const body = status === 204 || status === NOT_MODIFIED ? null : (document?.json ?? JSON.stringify({ id }));
  if (body === null) headers.delete('Content-Type');
  return new Response(body, { status, headers });
}

async function serveDocument(c: RouteContext, collection: string, id: string): Promise<Response> {
  const { space, actor } = c.var;
  const { method } = c.req;
  const partition = partitionOf(checkId(id));
  const target = { collection, id, ...preconditionsOf(c.req.raw) };
  if (method === 'GET' || method === 'HEAD') {
    return respond(
      c,
      id,
      await space.atOwner(partition, (vnode, ring) => vnode.getDocument(ring, actor, target), true),
    );
  }
  if (method !== 'PUT' && method !== 'PATCH' && method !== 'DELETE') {
    return notAllowed(c, 'GET, HEAD, PUT, PATCH, DELETE');
  }
  const idempotencyKey = c.req.header('Idempotency-Key');
  const isRepeatable = idempotencyKey !== undefined;
  if (isRepeatable) checkName('Idempotency-Key', idempotencyKey, MAX_IDEMPOTENCY_KEY_BYTES);
  const body = method === 'DELETE' ? '' : await readText(c.req.raw);
  const request = { ...target, method, body, idempotencyKey } as const;
  const answer = await space.atOwner(
    partition,
    (vnode, ring) => vnode.writeDocument(ring, actor, request),
    isRepeatable,
  );
  return respond(c, id, answer);
}

async function serveCollection(c: RouteContext, schema: Schema): Promise<Response> {
  const collection = c.req.param('collection') ?? '';
  collectionOf(schema, collection);
  const query = new URL(c.req.url).searchParams;
  // URL parsers drop "." and ".." from a path however they are escaped, so those two ids need the query.
  const id = c.req.param('id') ?? query.get('id');
  if (id !== null) return serveDocument(c, collection, id);
  if (c.req.method !== 'GET' && c.req.method !== 'HEAD') return notAllowed(c, 'GET, HEAD');
  return new Response(await listPage(c.var.space, c.var.actor, collection, query), { headers: JSON_HEADERS });
}

async function serveTopic(c: RouteContext): Promise<Response> {
  if (c.req.method !== 'POST') return notAllowed(c, 'POST');
  const { space, actor } = c.var;
  const topic = checkName('Topic name', c.req.param('topic'));
  const body = await readText(c.req.raw);
  await space.atOwner(partitionOf(topic), (vnode, ring) => vnode.publish(ring, actor, topic, body), false);
  return c.body(null, 204);
}

function describeSchema({ schema, pipelines }: ServerOptions): object {
  const collections = Object.entries(schema).map(([name, { fields }]) => [
    name,
    Object.fromEntries(Object.entries(fields).map(([field, { kind }]) => [field, kind])),
  ]);
  return { collections: Object.fromEntries(collections), pipelines: Object.keys(pipelines ?? {}) };
}

export function documentRoutes(options: ServerOptions): SpaceRoutes {
  // Ids and topics run to the end of the path, so their slashes may be escaped or not. `.` would stop at a line break.
  return new Hono<SpaceContext>()
    .all('/docs/:collection', (c) => serveCollection(c, options.schema))
    .all('/docs/:collection/:id{[\\s\\S]+}', (c) => serveCollection(c, options.schema))
    .all('/topics/:topic{[\\s\\S]+}', serveTopic)
    .get('/admin/schema', (c) => c.json(describeSchema(options)));
}
