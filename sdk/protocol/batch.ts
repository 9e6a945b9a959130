/** A batch is one transaction's deltas for one group: the unit that a vnode accepts or rejects. */

import { type Change, packChange, unpackChange } from '../crdt/encoding.ts';
import { malformed, type Packer, type Unpacker } from '../crdt/pack.ts';
import { changeBytes } from '../crdt/size.ts';
import { byteLength } from '../crdt/text.ts';

export interface Address {
  readonly collection: string;
  readonly id: string;
}

/** A delta and its document. The replica is that of the socket or the database that holds it. */
export interface Write extends Address, Change {
  readonly stamp: number;
}

export interface Batch {
  /** The first write's stamp names the batch. */
  readonly writes: readonly Write[];
  /**
   * Set if the deltas may have been written on a history that the vnode does not have, and need a `refit`.
   * Holds the ids that the replica had before.
   */
  readonly former: readonly string[] | undefined;
}

export function firstWrite(batch: Batch): Write {
  return batch.writes[0] as Write;
}

/** The size that `MAX_BATCH_BYTES` limits: at least the encoded size, and the same on client and server. */
export function batchBytes({ writes }: Batch): number {
  let bytes = 0;
  for (const write of writes) bytes += byteLength(write.collection) + byteLength(write.id) + changeBytes(write);
  return bytes;
}

/** Stamps are written as their distance from `base`. */
export function packBatch(out: Packer, { writes, former }: Batch, base: number): void {
  out.put(writes.length * 2 + (former ? 1 : 0));
  if (former) out.list(former, (replica) => out.word(replica));
  for (const { collection, id, stamp, seen, ops } of writes) {
    out.word(collection).put(id);
    packChange(out.put(stamp - base), { seen, ops });
  }
}

export function unpackBatch(input: Unpacker, base: number): Batch {
  const header = input.natural();
  const former = header % 2 ? input.list(() => input.word()) : undefined;
  const writes: Write[] = [];
  for (let left = header; left > 1; left -= 2) {
    const collection = input.word();
    const id = input.text();
    const stamp = base + input.integer();
    if (!Number.isSafeInteger(stamp) || stamp <= (writes.at(-1)?.stamp ?? 0)) malformed('stamps must rise');
    const { seen, ops } = unpackChange(input);
    writes.push({ collection, id, stamp, seen, ops });
  }
  return writes.length > 0 ? { writes, former } : malformed('an empty batch');
}
