/**
 * A document's clock says how far a replica has written, which is enough until a replica changes its id or its
 * profile is copied. A receipt says how far one *opening* of a database has written. That is one line of stamps
 * whoever sends it and under whichever id, so it tells a resend from a new write exactly. Receipts stay on the server.
 */

import { Packer, Unpacker } from '../../sdk/crdt/pack.ts';

export interface Receipt {
  readonly writer: string;
  readonly replica: string;
  readonly stamp: number;
}

/** Per replica: those that only a copy of the profile can still need. */
const KEPT_SETTLED = 8;
/** Per replica: those whose answer it may not have yet. At this many, the vnode has it confirm some. */
export const MAX_UNSETTLED = 64;
/** Keeps a row with a full document under SQLite's 2 MB. */
export const MAX_RECEIPTS = 20_000;

export function encodeReceipts(receipts: readonly Receipt[]): Uint8Array {
  const out = new Packer();
  for (const { writer, replica, stamp } of receipts) out.put(writer).word(replica).stamp(stamp);
  return out.finish();
}

export function decodeReceipts(bytes: Uint8Array): Receipt[] {
  const input = new Unpacker(bytes);
  const receipts: Receipt[] = [];
  while (!input.done) receipts.push({ writer: input.text(), replica: input.word(), stamp: input.stamp() });
  return receipts;
}

/** Oldest first. The replica has the answers to all its batches before `floor`. */
export function withReceipt(receipts: readonly Receipt[], added: Receipt, floor: number): Receipt[] {
  const index = receipts.findIndex((receipt) => receipt.writer === added.writer);
  if (index >= 0) return [...receipts.toSpliced(index, 1), added];
  const settled = receipts.filter((receipt) => receipt.replica === added.replica && receipt.stamp < floor);
  const dropped = new Set(settled.slice(0, -KEPT_SETTLED));
  return [...receipts.filter((receipt) => !dropped.has(receipt)), added].slice(-MAX_RECEIPTS);
}
