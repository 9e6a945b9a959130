/** A batch is one transaction's deltas for one group: the unit that a vnode accepts or rejects. */

import { byteLength } from '../base/strings.ts';
import { type Change, packChange, unpackChange } from '../crdt/encoding.ts';
import { malformed, type Packer, type Unpacker } from '../crdt/pack.ts';
import { changeBytes } from '../crdt/size.ts';

export interface Address {
  readonly collection: string;
  readonly id: string;
}

/** A delta and its document. The replica is that of the socket or the database that holds it. */
export interface Write extends Address, Change {
  readonly stamp: number;
}

/** A batch, by its first write. */
export interface Named {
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
  /** The same writer's batch that this one takes back. If that was refused, so is this. */
  readonly undoes?: Named | undefined;
  /** Set, though it may be empty, in a link of a chain: the same writer's batches that it is refused with. */
  readonly after?: readonly Named[] | undefined;
}

// A batch starts with one number, which holds two flags and the count of its writes.
const HAS_FORMER = 1;
const HAS_UNDOES = 2;
const ONE_WRITE = 4;
/** No batch is empty, so this number can say that `after` comes first. Release 1 refuses it. */
const HAS_AFTER = 0;

export function firstWrite(batch: Batch): Write {
  return batch.writes[0] as Write;
}

/** The size that `MAX_BATCH_BYTES` limits: at least the encoded size, and the same on client and server. */
export function batchBytes(writes: readonly Write[]): number {
  return writes.reduce(addWrite, 0);
}

function addWrite(bytes: number, write: Write): number {
  return bytes + byteLength(write.collection) + byteLength(write.id) + changeBytes(write);
}

/** Stamps are written as their distance from `base`. */
export function packBatch(out: Packer, { writes, former, undoes, after }: Batch, base: number): void {
  if (after) out.put(HAS_AFTER).list(after, ({ stamp }) => out.put(stamp - base));
  out.put(writes.length * ONE_WRITE + (former ? HAS_FORMER : 0) + (undoes ? HAS_UNDOES : 0));
  if (former) out.list(former, (replica) => out.word(replica));
  if (undoes) out.put(undoes.stamp - base);
  for (const write of writes) {
    out.word(write.collection).put(write.id);
    packChange(out.put(write.stamp - base), write);
  }
}

export function unpackBatch(input: Unpacker, base: number): Batch {
  const named = (): Named => ({ stamp: base + input.integer() });
  const start = input.natural();
  const after = start === HAS_AFTER ? input.list(named) : undefined;
  const header = after ? input.natural() : start;
  const former = header & HAS_FORMER ? input.list(() => input.word()) : undefined;
  const undoes = header & HAS_UNDOES ? named() : undefined;
  let last = 0;
  const count = Math.floor(header / ONE_WRITE);
  const writes = input.list((): Write => {
    const collection = input.word();
    const id = input.text();
    const stamp = base + input.integer();
    last = Number.isSafeInteger(stamp) && stamp > last ? stamp : malformed('stamps must rise');
    const { seen, ops } = unpackChange(input);
    return { collection, id, stamp, seen, ops };
  }, count);
  return writes.length > 0 ? { writes, former, undoes, after } : malformed('an empty batch');
}
