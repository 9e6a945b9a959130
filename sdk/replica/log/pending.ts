/** Writes that no vnode has answered: in the outbox, or on their way there. */

import type { Delta } from '../../crdt/apply.ts';
import { type Batch, batchBytes } from '../../protocol/batch.ts';
import { DROPPED, type PendingWrite, type Slot, type Stage } from './table.ts';

export interface PendingBatch extends Batch {
  readonly writes: readonly PendingWrite[];
  former: Batch['former'];
  /** The opening of the database that wrote it. */
  readonly writer: string;
  readonly bytes: number;
  isSaved: boolean;
  /** This tab will hear no more of it. Without an `error`, it was accepted. */
  isDecided: boolean;
  error: unknown;
  progressed: (() => void) | undefined;
}

export function pendingWrite(slot: Slot, delta: Delta, former: Batch['former'], stage: Stage): PendingWrite {
  const { stamp, replica, seen, ops } = delta;
  return { collection: slot.table.name, id: slot.id, stamp, replica, seen, ops, slot, former, stage };
}

export function pendingBatch(
  writes: readonly PendingWrite[],
  former: Batch['former'],
  undoes: Batch['undoes'],
  writer: string,
): PendingBatch {
  const bytes = batchBytes(writes);
  const progressed = undefined;
  return { writes, former, undoes, writer, bytes, isSaved: false, isDecided: false, error: undefined, progressed };
}

export function decide(batch: PendingBatch, error: unknown): void {
  if (batch.isDecided) return;
  batch.isDecided = true;
  batch.error = error;
  batch.progressed?.();
}

/** Takes unsaved writes out of the views. */
export function rollBack(writes: readonly PendingWrite[]): void {
  for (const write of writes) write.stage = DROPPED;
  for (const slot of new Set(writes.map((write) => write.slot))) {
    slot.prunePending();
    slot.changed();
  }
}

export function reissue(batch: PendingBatch, replica: string): void {
  batch.former = [...(batch.former ?? []), (batch.writes[0] as PendingWrite).replica];
  for (const write of batch.writes) {
    write.replica = replica;
    write.former = batch.former;
    write.slot.changed();
  }
}
