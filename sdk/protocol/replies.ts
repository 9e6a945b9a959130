/** What a vnode sends. A frame is one reply. */

import type { ErrorCode } from '../base/errors.ts';
import type { Atom } from '../crdt/document.ts';
import { malformed, Packer, Unpacker } from '../crdt/pack.ts';
import { type Item, packItems, unpackErrorCode, unpackItems } from './items.ts';
import { packPartitions, packRing, type RingTable, unpackPartitions, unpackRing } from './ring.ts';
import { type Cursor, packCursor, type ScopeKey, unpackCursor } from './scope.ts';

// The replies up to COPIED change what a replica stores, and go into its log as they came.
export const CHANGES = 0;
export const PAGE = 1;
export const WELCOME = 2;
export const EPOCH = 3;
export const RING = 4;
export const STOPPED = 5;
export const BEHIND = 6;
export const COPIED = 7;
export const AGAIN = 8;
export const PASSED = 9;
export const MESSAGE = 10;
export const PRESENCE = 11;
export const REFUSED = 12;
// Since version 2.
export const FETCHED = 13;

export interface Member {
  readonly replica: string;
  readonly user: string;
  /** A message, or a presence state, where null means that the replica has gone. */
  readonly value: Atom;
}

export interface Changes {
  readonly type: typeof CHANGES;
  /** The vnode's last change number. The cursors of all live scopes move to it. */
  readonly head: number;
  readonly items: readonly Item[];
}

export interface Page {
  readonly type: typeof PAGE;
  readonly head: number;
  readonly scope: ScopeKey;
  readonly cursor: Cursor;
  /** A scan from zero begins with this page. */
  readonly first: boolean;
  /** Set on the last page: the partitions in which the reader drops what the scan has not listed. */
  readonly sweep: readonly number[] | undefined;
  readonly items: readonly Item[];
}

export interface Welcome {
  readonly type: typeof WELCOME;
  readonly head: number;
  readonly epoch: string;
  /** The vnode does not have the history that the client has seen. */
  readonly reset: boolean;
  /** A digest of what decides the user's read access. Cursors read under another are void. */
  readonly access: string;
  /** Partitions that take no writes until the ring changes. */
  readonly fenced: readonly number[];
}

export type Reply =
  | Changes
  | Page
  | Welcome
  /** Later change numbers belong to this epoch. */
  | { readonly type: typeof EPOCH; readonly epoch: string }
  /** The client has the wrong ring. The socket closes after this. */
  | { readonly type: typeof RING; readonly ring: RingTable }
  /** The scope is no longer live: after an `UNFOLLOW`, or because it has to be pulled again. */
  | { readonly type: typeof STOPPED; readonly scope: ScopeKey }
  /** No scope is live any more: pull again, and join topics again. */
  | { readonly type: typeof BEHIND }
  /** Another copy of this replica has written past a batch that never arrived. Take a new id and start over. */
  | { readonly type: typeof COPIED }
  /** No more batches are taken until `RESUME`. */
  | { readonly type: typeof AGAIN; readonly fenced: readonly number[] }
  /** Answers a `FETCH` or a `CHECK`, for its first `count` documents. */
  | { readonly type: typeof FETCHED; readonly head: number; readonly count: number; readonly items: readonly Item[] }
  /** Answers a `BARRIER`. */
  | { readonly type: typeof PASSED; readonly value: number }
  /** With `replace`, a `PRESENCE` starts the list of who is there afresh. */
  | {
      readonly type: typeof MESSAGE | typeof PRESENCE;
      readonly topic: string;
      readonly replace: boolean;
      readonly members: readonly Member[];
    }
  /** A topic request was not allowed. With the code `storage` and no topic, batches wait for the vnode to have room. */
  | { readonly type: typeof REFUSED; readonly topic: string; readonly code: ErrorCode; readonly message: string };

export function encodeReply(reply: Reply): Uint8Array<ArrayBuffer> {
  const out = new Packer().put(reply.type);
  switch (reply.type) {
    case CHANGES:
      packItems(out.put(reply.head), reply.items);
      break;
    case FETCHED:
      packItems(out.put(reply.head).put(reply.count), reply.items);
      break;
    case PAGE:
      packCursor(out.put(reply.head).put(reply.scope), reply.cursor);
      out.put(reply.first).put(!!reply.sweep);
      if (reply.sweep) packPartitions(out, reply.sweep);
      packItems(out, reply.items);
      break;
    case WELCOME:
      packPartitions(out.put(reply.head).put(reply.epoch).put(reply.reset).put(reply.access), reply.fenced);
      break;
    case EPOCH:
      out.put(reply.epoch);
      break;
    case RING:
      packRing(out, reply.ring);
      break;
    case STOPPED:
      out.put(reply.scope);
      break;
    case AGAIN:
      packPartitions(out, reply.fenced);
      break;
    case PASSED:
      out.put(reply.value);
      break;
    case MESSAGE:
    case PRESENCE:
      out.put(reply.topic).put(reply.replace);
      out.list(reply.members, (member) => out.put(member.replica).put(member.user).put(member.value));
      break;
    case REFUSED:
      out.put(reply.topic).put(reply.code).put(reply.message);
  }
  return out.finish();
}

function unpackReply(input: Unpacker): Reply {
  const type = input.natural();
  const flag = (): boolean => input.atom() === true;
  switch (type) {
    case CHANGES:
      return { type, head: input.natural(), items: unpackItems(input) };
    case FETCHED:
      return { type, head: input.natural(), count: input.natural(), items: unpackItems(input) };
    case PAGE:
      return {
        type,
        head: input.natural(),
        scope: input.text(),
        cursor: unpackCursor(input),
        first: flag(),
        sweep: flag() ? unpackPartitions(input) : undefined,
        items: unpackItems(input),
      };
    case WELCOME:
      return {
        type,
        head: input.natural(),
        epoch: input.text(),
        reset: flag(),
        access: input.text(),
        fenced: unpackPartitions(input),
      };
    case EPOCH:
      return { type, epoch: input.text() };
    case RING:
      return { type, ring: unpackRing(input) };
    case STOPPED:
      return { type, scope: input.text() };
    case BEHIND:
    case COPIED:
      return { type };
    case AGAIN:
      return { type, fenced: unpackPartitions(input) };
    case PASSED:
      return { type, value: input.natural() };
    case MESSAGE:
    case PRESENCE:
      return {
        type,
        topic: input.text(),
        replace: flag(),
        members: input.list(() => ({ replica: input.text(), user: input.text(), value: input.atom() })),
      };
    case REFUSED:
      return { type, topic: input.text(), code: unpackErrorCode(input), message: input.text() };
    default:
      return malformed('an unknown reply');
  }
}

export function decodeReply(bytes: Uint8Array): Reply {
  const input = new Unpacker(bytes);
  return input.end(unpackReply(input));
}
