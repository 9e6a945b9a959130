/**
 * The vnode's half of the backend's client. A transaction holds no lock: it reads, and its commit names the versions
 * that it read, which are checked in the same step that saves its writes.
 */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import type { Delta } from '../../../sdk/crdt/apply.ts';
import { type Doc, type Dot, EMPTY, exists } from '../../../sdk/crdt/document.ts';
import { decodeDelta, encodeDoc } from '../../../sdk/crdt/encoding.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { deleteDocument, readDocument } from '../../../sdk/schema/documents.ts';
import { compileWhere } from '../../../sdk/schema/filter.ts';
import { collectionOf, type Document } from '../../../sdk/schema/schema.ts';
import { type DraftCall, performWrite, replay, type Write } from '../../core/backend-writes.ts';
import type { Actor } from '../../core/policy.ts';
import { Moved } from '../../core/remote.ts';
import { takesWrites } from '../../store/placement.ts';
import { broadcast } from '../sync/broadcast.ts';
import type { RingMember, Shard } from '../sync/shard.ts';
import type { Changeset, Touched } from '../write/changeset.ts';
import { LimitedEdit, parseJson } from '../write/server-delta.ts';
import { fingerprint, Idempotency } from './idempotency.ts';

export interface Snapshot {
  readonly id: string;
  /** The encoded document. An empty one stands for one that the caller may not read. */
  readonly state: Uint8Array;
  readonly version: string;
  /** Whose, and with which stamp, the next delta has to be. */
  readonly author: Dot;
}

export interface Scan {
  readonly collection: string;
  /** JSON text. */
  readonly where: string;
}

/** Makes a write count once. `id` is the group for a transaction, whose collection is empty. */
export interface Once extends Address {
  readonly key: string;
  readonly verb: string;
}

export interface Intent {
  readonly once: Once | undefined;
  /** How many hooks led to this. */
  readonly depth: number;
}

export interface Commit extends Intent {
  readonly group: string;
  readonly reads: readonly (Address & { readonly version: string })[];
  readonly scans: readonly (Scan & { readonly version: string })[];
  readonly deltas: readonly (Address & { readonly delta: Uint8Array })[];
  /** To be kept with the key. Undefined where the call only checks. */
  readonly result: string | undefined;
}

export type CommitOutcome = 'committed' | 'stale' | { readonly earlier: string };

export interface DirectWrite extends Write, Intent {
  /** In place of `input`, for a change function. */
  readonly calls: readonly DraftCall[] | undefined;
}

/** What one query of a transaction may go through. */
const MAX_SCAN_DOCUMENTS = 20_000;
const MAX_SCAN_BYTES = 16 * 1024 * 1024;
const DELETE_PAGE_DOCUMENTS = 500;
const DELETE_PAGE_BYTES = 4 * 1024 * 1024;

function open(shard: Shard, group: string): Changeset {
  if (!takesWrites(shard.placement, partitionOf(group))) throw new Moved();
  return shard.changeset();
}

/** A write over a hidden document is built on nothing, or its errors would tell what is in there. */
function viewOf({ policy }: Shard, actor: Actor, touched: Touched): Doc {
  const { doc } = touched.after;
  return !exists(doc) || policy.canRead(actor, touched, doc) ? doc : EMPTY;
}

/** The revision alone would come round again after a restore. Access can change while the document does not. */
function versionOf({ after: { revision, modified } }: Touched, view: Doc): string {
  return `${revision}.${modified}.${exists(view)}`;
}

function snapshotOf(changes: Changeset, touched: Touched, view: Doc): Snapshot {
  const { replica, stamp } = changes.authorFor(touched);
  return { id: touched.id, state: encodeDoc(view), version: versionOf(touched, view), author: { replica, stamp } };
}

function readSnapshot(shard: Shard, actor: Actor, address: Address): Snapshot {
  const changes = open(shard, address.id);
  const touched = changes.load(address);
  return snapshotOf(changes, touched, viewOf(shard, actor, touched));
}

function* liveIn(shard: Shard, collection: string, group: string, afterId = ''): Generator<Address> {
  for (const { id, live } of shard.rows.inGroup(collection, group, afterId)) if (live) yield { collection, id };
}

/** The version covers the matches only, so a write elsewhere in the group is no conflict. */
function match(shard: Shard, actor: Actor, group: string, { collection, where }: Scan) {
  const changes = open(shard, group);
  const schema = collectionOf(shard.policy.schema, collection);
  const matches = compileWhere(schema.fields, parseJson('`where`', where));
  const found: Touched[] = [];
  let count = 0;
  for (const address of liveIn(shard, collection, group)) {
    checkLimit("A transaction's query", ++count, MAX_SCAN_DOCUMENTS, 'documents');
    const touched = changes.load(address);
    checkLimit("A transaction's query", changes.loadedBytes, MAX_SCAN_BYTES);
    const view = viewOf(shard, actor, touched);
    if (exists(view) && matches(readDocument(schema, address.id, view) as Document)) found.push(touched);
  }
  const version = fingerprint(JSON.stringify(found.map((each) => [each.id, versionOf(each, each.after.doc)])));
  return { changes, found, version };
}

function scanGroup(shard: Shard, actor: Actor, group: string, scan: Scan): { found: Snapshot[]; version: string } {
  const { changes, found, version } = match(shard, actor, group, scan);
  return { found: found.map((touched) => snapshotOf(changes, touched, touched.after.doc)), version };
}

/** `earlier` is the result of the key's first use, if there was one. */
function recall(shard: Shard, actor: Actor, once: Once | undefined) {
  const idempotency = once && new Idempotency(shard, actor, once, once.key, once.verb);
  const outcome = idempotency?.recall();
  if (outcome && !outcome.isSameRequest) {
    fail('conflict', 'This idempotencyKey was used for another kind of write to this document. Use a new key.');
  }
  return { idempotency, earlier: outcome && (outcome.result ?? '') };
}

function save(shard: Shard, changes: Changeset, depth: number, remember?: () => void): void {
  const changed = shard.hooks.atDepth(depth, () => shard.commit(changes, remember));
  broadcast(shard, changed);
}

function commit(shard: Shard, actor: Actor, request: Commit): CommitOutcome {
  const { group, result } = request;
  const changes = open(shard, group);
  const { idempotency, earlier } = recall(shard, actor, request.once);
  if (earlier !== undefined) return { earlier };
  for (const read of request.reads) {
    const touched = changes.load(read);
    if (versionOf(touched, viewOf(shard, actor, touched)) !== read.version) return 'stale';
  }
  if (request.scans.some((scan) => match(shard, actor, group, scan).version !== scan.version)) return 'stale';
  if (result === undefined) return 'committed';
  for (const write of request.deltas) changes.apply(actor, changes.load(write), decodeDelta(write.delta));
  save(shard, changes, request.depth, () => idempotency?.remember(200, result));
  return 'committed';
}

/**
 * A write that needs nothing read first, and so cannot conflict. Returns the encoded document, or undefined if one of
 * `calls` threw: the function that they came from may catch that, so it has to be run itself.
 */
function writeDirectly(shard: Shard, actor: Actor, write: DirectWrite): Uint8Array | undefined {
  const changes = open(shard, write.id);
  const touched = changes.load(write);
  const base = viewOf(shard, actor, touched);
  const { idempotency, earlier } = recall(shard, actor, write.once);
  if (earlier !== undefined) return encodeDoc(write.verb === 'delete' ? EMPTY : base);
  const edit = new LimitedEdit(changes.authorFor(touched), base);
  let delta: Delta;
  try {
    const input = write.calls ? replay(write.calls) : write.input;
    performWrite(collectionOf(shard.policy.schema, write.collection), edit, { ...write, input });
    delta = edit.delta();
  } catch (error) {
    if (write.calls && !(error instanceof RingsyncError && error.code === 'not_found')) return undefined;
    throw error;
  }
  if (delta.ops.length > 0) changes.apply(actor, touched, delta);
  save(shard, changes, write.depth, () => idempotency?.remember(200));
  if (write.verb === 'delete') return encodeDoc(base);
  const view = viewOf(shard, actor, touched);
  // Who may not read the outcome gets what they knew, with their own change.
  return encodeDoc(exists(view) ? view : edit.result());
}

/** Deletes one page, whole or not at all, going through `collections` in order. `next` is where to go on. */
function deleteInGroup(
  shard: Shard,
  actor: Actor,
  request: { group: string; collections: readonly string[]; after: Address | undefined; depth: number },
): { count: number; next: Address | undefined } {
  const { group, collections, after } = request;
  const changes = open(shard, group);
  let [count, visited] = [0, 0];
  let next: Address | undefined;
  for (const collection of collections.slice(after ? collections.indexOf(after.collection) : 0)) {
    for (const address of liveIn(shard, collection, group, collection === after?.collection ? after.id : '')) {
      const touched = changes.load(address);
      const view = viewOf(shard, actor, touched);
      if (exists(view)) {
        const edit = new LimitedEdit(changes.authorFor(touched), view);
        deleteDocument(edit);
        changes.apply(actor, touched, edit.delta());
        count++;
      }
      if (++visited === DELETE_PAGE_DOCUMENTS || changes.loadedBytes >= DELETE_PAGE_BYTES) next = address;
      if (next) break;
    }
    if (next) break;
  }
  save(shard, changes, request.depth);
  return { count, next };
}

export function backendCalls(vnode: RingMember) {
  return {
    readSnapshot: vnode.inRing(readSnapshot),
    scanGroup: vnode.inRing(scanGroup),
    commit: vnode.inRing(commit),
    writeDirectly: vnode.inRing(writeDirectly),
    deleteInGroup: vnode.inRing(deleteInGroup),
  };
}
