/** The items of a `CHANGES` or `PAGE` frame: answers to batches, and news of documents. */

import { ERROR_CODES, type ErrorCode } from '../base/errors.ts';
import type { Doc } from '../crdt/document.ts';
import { type Change, packChange, packDoc, unpackChange, unpackDoc } from '../crdt/encoding.ts';
import { malformed, type Packer, type Unpacker } from '../crdt/pack.ts';
import type { Address } from './batch.ts';

export const ACCEPTED = 0;
export const REJECTED = 1;
export const WHOLE = 2;
export const GONE = 3;
export const HIDDEN = 4;
export const OWN = 5;
export const DELTA = 6;
// Since version 2. A client turns these into the others before it logs the frame.
export const KEPT = 7;
export const DROPPED = 8;

/** A delta on a document that the reader holds, so that its clock can stand in for the long parts of the dot. */
export interface Relayed extends Change {
  /** The author's position in the clock, or its id if it is not there yet. */
  readonly author: number | string;
  /** How far the stamp is past the author's last. */
  readonly advance: number;
}

export type Item =
  /** The batch is durable, now or from an earlier try. */
  | { readonly type: typeof ACCEPTED; readonly stamp: number }
  | { readonly type: typeof REJECTED; readonly stamp: number; readonly code: ErrorCode; readonly message: string }
  | (Address & { readonly type: typeof WHOLE; readonly revision: number; readonly doc: Doc })
  /** Deleted, or no longer readable. */
  | (Address & { readonly type: typeof GONE })
  /** The same, for a reader who may not learn the id: `id` is its digest. */
  | (Address & { readonly type: typeof HIDDEN })
  /** The reader's deltas that this frame accepts apply to `revision`. */
  | (Address & { readonly type: typeof OWN; readonly revision: number })
  /** Applies to `revision` and makes the next. */
  | (Address & Relayed & { readonly type: typeof DELTA; readonly revision: number })
  /** In place of `WHOLE`, for a reader who probably holds it: `revision` is its `fingerprint`. */
  | (Address & { readonly type: typeof KEPT; readonly revision: number })
  /** The user is no member of the group `id`, and may keep nothing of it in this collection. */
  | (Address & { readonly type: typeof DROPPED });

/** Revision numbers come round again after a restore, and stamps do not. */
export function fingerprint(revision: number, { clock }: Doc): number {
  return clock.reduce((sum, dot) => (sum + (dot.stamp % 65_521)) % 65_521, revision);
}

export function packItems(out: Packer, items: readonly Item[]): void {
  for (const item of items) {
    out.put(item.type);
    if (item.type === ACCEPTED || item.type === REJECTED) out.stamp(item.stamp);
    else out.word(item.collection).put(item.id);
    if (item.type === REJECTED) out.put(item.code).put(item.message);
    else if (item.type === WHOLE) packDoc(out.put(item.revision), item.doc);
    else if (item.type === OWN || item.type === KEPT) out.put(item.revision);
    else if (item.type === DELTA) packChange(out.put(item.revision).put(item.author).put(item.advance), item);
  }
}

export function unpackErrorCode(input: Unpacker): ErrorCode {
  const code = input.text();
  return ERROR_CODES.find((known) => known === code) ?? 'protocol';
}

function unpackItem(input: Unpacker): Item {
  const type = input.natural(DROPPED + 1);
  if (type === ACCEPTED) return { type, stamp: input.stamp() };
  if (type === REJECTED) return { type, stamp: input.stamp(), code: unpackErrorCode(input), message: input.text() };
  const collection = input.word();
  const id = input.text();
  if (type === GONE || type === HIDDEN || type === DROPPED) return { type, collection, id };
  const revision = input.natural();
  if (type === WHOLE) return { type, collection, id, revision, doc: unpackDoc(input) };
  if (type === OWN || type === KEPT) return { type, collection, id, revision };
  const author = input.atom();
  if (typeof author !== 'string' && typeof author !== 'number') malformed('not an author');
  const advance = input.natural();
  const { seen, ops } = unpackChange(input);
  return { type: DELTA, collection, id, revision, author, advance, seen, ops };
}

/** Items run to the end of their frame. */
export function unpackItems(input: Unpacker): Item[] {
  const items: Item[] = [];
  while (!input.done) items.push(unpackItem(input));
  return items;
}
