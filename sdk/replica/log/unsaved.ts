/** This tab's batches that are not in the log yet. Their stamps and their replica are final only once they are. */

import { RingsyncError } from '../../base/errors.ts';
import type { Condition } from '../../crdt/edit.ts';
import { firstWrite } from '../../protocol/batch.ts';
import { drop, type PendingBatch, reissue, rollBack } from './pending.ts';
import type { State } from './state.ts';
import { applyPending, DROPPED, type PendingWrite } from './table.ts';

/** What has to hold of a write's document, and is checked again whenever another write comes before it. */
export type Conditions = ReadonlyMap<PendingWrite, readonly Condition[]>;

interface Conditional {
  readonly batches: readonly PendingBatch[];
  readonly conditions: Conditions | undefined;
}

function check({ batches, conditions }: Conditional, dropped: ReadonlyMap<unknown, unknown>): void {
  for (const { undoes } of batches) if (dropped.has(undoes)) throw dropped.get(undoes);
  for (const [write, tests] of conditions ?? []) {
    if (write.stage === DROPPED) continue;
    const { confirmed, pending } = write.slot;
    const { entries } = pending.slice(0, pending.indexOf(write) + 1).reduce(applyPending, confirmed);
    for (const test of tests) test(entries);
  }
}

export class Unsaved {
  /** In order. The first ones may be in a commit that is under way. */
  batches: PendingBatch[] = [];
  /** The highest stamp that this tab has given. */
  lastStamp = 0;
  /** The few transactions that may yet fail for a reason of their own. */
  #conditional: Conditional[] = [];

  add(batches: readonly PendingBatch[], conditions: Conditions | undefined): void {
    let isConditional = !!conditions;
    for (const batch of batches) {
      this.batches.push(batch);
      isConditional ||= !!batch.undoes;
    }
    if (isConditional) this.#conditional.push({ batches, conditions });
  }

  /** Puts them after all that the log holds. */
  rebase({ replica, meta, refusals }: State): void {
    let floor = meta.lastStamp;
    for (const batch of this.batches) {
      for (const write of firstWrite(batch).stamp <= floor ? batch.writes : []) {
        floor = Math.max(write.stamp, floor + 1);
        write.stamp = floor;
        write.slot.changed();
      }
      if (batch.writes[0]?.replica !== replica) reissue(batch, replica);
    }
    this.lastStamp = Math.max(this.lastStamp, floor);
    const dropped = new Map<unknown, unknown>();
    this.#conditional = this.#conditional.filter((transaction) => {
      const { batches } = transaction;
      if (batches[0]?.isSaved) return false;
      try {
        check(transaction, dropped);
        return true;
      } catch (error) {
        drop(batches, error);
        for (const batch of batches) dropped.set(firstWrite(batch), error);
        return false;
      }
    });
    const refused = new Set<unknown>();
    for (const batch of this.batches) {
      if (!batch.after || batch.isDecided) continue;
      const lost = batch.after.find((named) => (named as PendingWrite).stage === DROPPED);
      if (batch.after.some((named) => refused.has(named) || refusals.all.has(named.stamp))) {
        // It leaves the view now, and is still saved, which lists it with the rest of its chain.
        rollBack(batch.writes);
        refused.add(firstWrite(batch));
      } else if (lost) {
        const error =
          dropped.get(lost) ?? new RingsyncError('conflict', 'The edit that this builds on was taken back.');
        drop([batch], error);
        dropped.set(firstWrite(batch), error);
      }
    }
    if (dropped.size > 0) this.batches = this.batches.filter((batch) => !batch.isDecided);
  }

  dropAll(reason: unknown): void {
    this.#conditional = [];
    drop(this.batches.splice(0), reason);
  }
}
