/**
 * The vnode's half of the HTTP API. Bodies come and go as JSON text, which keeps the work out of the Worker.
 * A document that the caller may not read is answered for as if it did not exist.
 */

import { fail } from '../../../sdk/base/errors.ts';
import { EMPTY, exists } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { SERVER_REPLICA } from '../../../sdk/protocol/handshake.ts';
import { toMessage } from '../../../sdk/protocol/message.ts';
import { MESSAGE } from '../../../sdk/protocol/replies.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { readDocument } from '../../../sdk/schema/documents.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import { Moved } from '../../core/remote.ts';
import { owns, takesWrites } from '../../store/placement.ts';
import { broadcast } from '../sync/broadcast.ts';
import type { RingMember, Shard } from '../sync/shard.ts';
import { deliver } from '../sync/topics.ts';
import type { Changeset, Touched } from '../write/changeset.ts';
import { parseJson, serverDelta, type WriteMethod } from '../write/server-delta.ts';
import { fingerprint, Idempotency } from './idempotency.ts';
import { listDocuments } from './listing.ts';

/** Entity tags without their quotes, or `*`. Undefined where the header is absent. */
export interface Preconditions {
  readonly ifMatch: readonly string[] | undefined;
  readonly ifNoneMatch: readonly string[] | undefined;
  /** Milliseconds since 1970. */
  readonly ifUnmodifiedSince: number | undefined;
}

export interface ReadRequest extends Address, Preconditions {}

export interface WriteRequest extends ReadRequest {
  readonly method: WriteMethod;
  readonly body: string;
  readonly idempotencyKey: string | undefined;
}

export interface Representation {
  readonly json: string;
  readonly tag: string;
  readonly modified: number;
}

export interface Answer {
  readonly status: number;
  /** Undefined if there is none that the caller may read. */
  readonly document?: Representation | undefined;
  readonly replayed?: boolean;
}

export const NOT_MODIFIED = 304;
export const PRECONDITION_FAILED = 412;
export const KEY_REUSED = 422;

function represent({ policy }: Shard, actor: Actor, touched: Touched): Representation | undefined {
  const { doc, revision, modified } = touched.after;
  if (!policy.canRead(actor, touched, doc)) return undefined;
  const json = JSON.stringify(toJson(readDocument(collectionOf(policy.schema, touched.collection), touched.id, doc)));
  // The revision alone would come round again after a restore, or in a space that was deleted and made again.
  return { json, modified, tag: `${revision}-${fingerprint(`${modified}${json}`)}` };
}

function matches(tags: readonly string[] | undefined, current: Representation | undefined): boolean {
  return !!current && !!tags?.some((tag) => tag === '*' || tag === current.tag);
}

function isAsExpected({ ifMatch, ifUnmodifiedSince }: Preconditions, current: Representation | undefined): boolean {
  if (ifMatch) return matches(ifMatch, current);
  // HTTP dates stop at seconds.
  return !current || ifUnmodifiedSince === undefined || current.modified < ifUnmodifiedSince + 1000;
}

function notFound({ collection }: Address): never {
  return fail('not_found', `"${collection}" has no such document.`);
}

/** A fenced partition is not even read: its next owner may be taking writes already. */
function open(shard: Shard, address: Address): [Changeset, Touched] {
  if (!takesWrites(shard.placement, partitionOf(address.id))) throw new Moved();
  const changes = shard.changeset();
  return [changes, changes.load(address)];
}

function getDocument(shard: Shard, actor: Actor, request: ReadRequest): Answer {
  shard.host.meter?.request(request.id);
  const document = represent(shard, actor, open(shard, request)[1]) ?? notFound(request);
  if (!isAsExpected(request, document)) return { status: PRECONDITION_FAILED };
  if (matches(request.ifNoneMatch, document)) return { status: NOT_MODIFIED, document: { ...document, json: '' } };
  return { status: 200, document };
}

function writeDocument(shard: Shard, actor: Actor, request: WriteRequest): Answer {
  const { method, body, idempotencyKey: key, ifMatch, ifNoneMatch, ifUnmodifiedSince } = request;
  const [changes, touched] = open(shard, request);
  const answer = (status: number): Answer => ({
    status,
    document: method === 'DELETE' ? undefined : represent(shard, actor, touched),
  });

  // Before the preconditions, which the first try has made false.
  const idempotency = key === undefined ? undefined : new Idempotency(shard, actor, request, key, method + body);
  const earlier = idempotency?.recall();
  if (earlier) return earlier.isSameRequest ? { ...answer(earlier.status), replayed: true } : { status: KEY_REUSED };

  const { doc } = touched.before;
  const isReadable = shard.policy.canRead(actor, touched, doc);
  if (!isReadable && method !== 'PUT') notFound(request);
  if (ifMatch || ifNoneMatch || ifUnmodifiedSince !== undefined) {
    const current = represent(shard, actor, touched);
    if (!isAsExpected(request, current) || matches(ifNoneMatch, current)) return { status: PRECONDITION_FAILED };
  }

  // A PUT over a hidden document is built on nothing, like the `put` of a device that does not hold it. Built on the
  // document, its errors would tell what is in there.
  const isHidden = !isReadable && exists(doc);
  const collection = collectionOf(shard.policy.schema, request.collection);
  changes.apply(actor, touched, serverDelta(collection, changes.authorFor(touched), isHidden ? EMPTY : doc, request));
  // Only those whom the write rule admits get to learn that the id is taken. Nothing is saved yet.
  if (isHidden && ifNoneMatch?.includes('*')) return { status: PRECONDITION_FAILED };

  const status = method === 'DELETE' ? 204 : isReadable ? 200 : 201;
  broadcast(
    shard,
    shard.commit(changes, () => idempotency?.remember(status)),
  );
  return answer(status);
}

function publish(shard: Shard, actor: Actor, topic: string, body: string): void {
  if (!owns(shard.placement, partitionOf(topic))) throw new Moved();
  shard.host.meter?.request(topic);
  shard.policy.checkTopic(actor, topic, 'publish');
  const value = toMessage(parseJson('The body', body));
  deliver(shard, MESSAGE, topic, { replica: SERVER_REPLICA, user: actor === ADMIN ? ADMIN : actor.id, value });
}

export function documentCalls(vnode: RingMember) {
  return {
    getDocument: vnode.inRing(getDocument),
    writeDocument: vnode.inRing(writeDocument),
    listDocuments: vnode.inRing(listDocuments),
    publish: vnode.inRing(publish),
  };
}
