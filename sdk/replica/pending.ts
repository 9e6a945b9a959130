/** Writes that no vnode has answered: in the outbox, or on their way there. */

import { apply, type Delta, refit } from '../crdt/apply.ts';
import type { Doc } from '../crdt/document.ts';
import { type Batch, batchBytes, type Write } from '../protocol/batch.ts';
import type { Slot } from './table.ts';

export const UNSAVED = 0;
export const SAVED = 1;
export const ACCEPTED = 2;
export const DROPPED = 3;
export type Stage = typeof UNSAVED | typeof SAVED | typeof ACCEPTED | typeof DROPPED;

export interface PendingWrite extends Write, Delta {
  stamp: number;
  replica: string;
  readonly slot: Slot;
  /** As for a batch. */
  former: Batch['former'];
  stage: Stage;
}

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

export function applyPending(doc: Doc, write: PendingWrite): Doc {
  return apply(doc, write.former ? refit(doc, write, write.former) : write);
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
