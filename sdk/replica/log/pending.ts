/** Writes that no vnode has answered: in the outbox, or on their way there. */

import { type Batch, batchBytes } from '../../protocol/batch.ts';
import { DROPPED, type PendingWrite } from './table.ts';

export interface PendingBatch extends Batch {
  readonly writes: readonly PendingWrite[];
  former: Batch['former'];
  /** The opening of the database that wrote it. */
  readonly writer: string;
  readonly bytes: number;
  isSaved: boolean;
  /** This tab will hear no more of it. Without an `error`, it was accepted, or cancelled by an undo. */
  isDecided: boolean;
  /** In the tab that wrote it: it has never been sent while the state's `welcomes` is this. */
  unsentAt: number;
  /** Until it is saved: the batch that it takes back. */
  cancels: PendingBatch | undefined;
  /** Known once its commit has begun. */
  isCancelled: boolean;
  error: unknown;
  progressed: (() => void) | undefined;
}

export function pendingBatch(
  writes: readonly PendingWrite[],
  { former, undoes, after }: Omit<Batch, 'writes'>,
  writer: string,
): PendingBatch {
  const batch = {
    writes,
    former,
    undoes,
    after,
    writer,
    bytes: batchBytes(writes),
    isSaved: false,
    isDecided: false,
    unsentAt: -1,
    cancels: undefined,
    isCancelled: false,
    error: undefined,
    progressed: undefined,
  };
  if (after) for (const write of writes) write.link = batch;
  return batch;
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

/** Ends unsaved batches: with a reason, or with none if they have cancelled out. */
export function drop(batches: readonly PendingBatch[], reason: unknown): void {
  rollBack(batches.flatMap((batch) => batch.writes));
  for (const batch of batches) decide(batch, reason);
}

export function reissue(batch: PendingBatch, replica: string): void {
  batch.former = [...(batch.former ?? []), (batch.writes[0] as PendingWrite).replica];
  for (const write of batch.writes) {
    write.replica = replica;
    write.former = batch.former;
    write.slot.changed();
  }
}
