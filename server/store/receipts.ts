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

/** Oldest first. None is ever dropped: the oldest go to the document's packs. */
export function withReceipt(receipts: readonly Receipt[], added: Receipt): Receipt[] {
  return [...receipts.filter((receipt) => receipt.writer !== added.writer), added];
}
