/** What a client sends. A frame is any number of requests, one after another. */

import { MAX_BATCH_BYTES } from '../base/limits.ts';
import type { Atom } from '../crdt/document.ts';
import { malformed, Packer, Unpacker } from '../crdt/pack.ts';
import { type Address, type Batch, packBatch, unpackBatch } from './batch.ts';
import { type Cursor, packCursor, type ScopeKey, unpackCursor } from './scope.ts';

/** Only a single batch, or a single document on its way back, makes a frame larger. */
export const ORDINARY_FRAME_BYTES = 256 * 1024;
export const MAX_FRAME_BYTES = MAX_BATCH_BYTES + ORDINARY_FRAME_BYTES;

export const PUSH = 0;
export const AUTHOR = 1;
export const RESUME = 2;
export const PULL = 3;
export const UNFOLLOW = 4;
export const ACK = 5;
export const BARRIER = 6;
export const JOIN = 7;
export const LEAVE = 8;
export const PUBLISH = 9;
export const ANNOUNCE = 10;
// Since version 2.
export const UPDATE = 11;
export const COMPARE = 12;
export const FETCH = 13;
export const CHECK = 14;

/** `UPDATE` takes deltas for a large document that the client holds, and `COMPARE` also takes `KEPT`. */
export type PullType = typeof PULL | typeof UPDATE | typeof COMPARE;

export type Request =
  | { readonly type: typeof PUSH; readonly batch: Batch }
  /** Names the opening of the database that wrote the batches that follow, and the base of their stamps. */
  | { readonly type: typeof AUTHOR; readonly writer: string; readonly base: number }
  /** The outbox follows from its start. Every batch stamped before `value` has had its answer. */
  | { readonly type: typeof RESUME; readonly value: number }
  /** Asks for one page. After the last page, the scope is live. */
  | { readonly type: PullType; readonly name: ScopeKey; readonly cursor: Cursor }
  /** Asks for these documents, or with `CHECK` only to be told of those that the user may not read. */
  | { readonly type: typeof FETCH | typeof CHECK; readonly addresses: readonly Address[] }
  | { readonly type: typeof UNFOLLOW; readonly name: ScopeKey }
  /** The client has dealt with `value` more bytes. */
  | { readonly type: typeof ACK; readonly value: number }
  /** Asks for `value` back, after everything that the vnode has sent so far. */
  | { readonly type: typeof BARRIER; readonly value: number }
  | { readonly type: typeof JOIN | typeof LEAVE; readonly name: string }
  /** A message, or this replica's presence, which null clears. */
  | { readonly type: typeof PUBLISH | typeof ANNOUNCE; readonly name: string; readonly value: Atom };

/** `base` is that of the socket's last `AUTHOR` before this frame. */
export function encodeRequests(requests: readonly Request[], base: number): Uint8Array<ArrayBuffer> {
  const out = new Packer();
  for (const request of requests) {
    out.put(request.type);
    if (request.type === PUSH) packBatch(out, request.batch, base);
    else if (request.type === AUTHOR) {
      base = request.base;
      out.put(request.writer).put(base);
    } else {
      if ('name' in request) out.put(request.name);
      if ('value' in request) out.put(request.value);
      if ('addresses' in request) out.list(request.addresses, ({ collection, id }) => out.word(collection).put(id));
      if ('cursor' in request) packCursor(out, request.cursor);
    }
  }
  return out.finish();
}

export function decodeRequests(bytes: Uint8Array, base: number): Request[] {
  const input = new Unpacker(bytes);
  const next = (): Request => {
    const type = input.natural();
    switch (type) {
      case PUSH:
        return { type, batch: unpackBatch(input, base) };
      case AUTHOR: {
        const writer = input.text();
        base = input.natural();
        return /^[\w-]{8}$/.test(writer) ? { type, writer, base } : malformed('not a writer');
      }
      case RESUME:
      case ACK:
      case BARRIER:
        return { type, value: input.natural() };
      case FETCH:
      case CHECK:
        return { type, addresses: input.list(() => ({ collection: input.word(), id: input.text() })) };
      case PULL:
      case UPDATE:
      case COMPARE:
        return { type, name: input.text(), cursor: unpackCursor(input) };
      case UNFOLLOW:
      case JOIN:
      case LEAVE:
        return { type, name: input.text() };
      case PUBLISH:
      case ANNOUNCE:
        return { type, name: input.text(), value: input.atom() };
      default:
        return malformed('an unknown request');
    }
  };
  const requests = [next()];
  while (!input.done) requests.push(next());
  return requests;
}
