/** Turns the application's calls into deltas and transactions. A write shows at once, and is saved afterwards. */

import { type Doc, EMPTY, stampOf } from '../crdt/document.ts';
import { checkSynchronous, Edit, nextStamp } from '../crdt/edit.ts';
import { fail, type RingsyncError } from '../crdt/errors.ts';
import { checkLimit, MAX_BATCH_BYTES } from '../crdt/limits.ts';
import { checkDocumentSize } from '../crdt/size.ts';
import { batchBytes } from '../protocol/batch.ts';
import { groupOf } from '../protocol/ring.ts';
import type { Journal } from './journal.ts';
import type { Platform } from './platform.ts';
import { type PendingBatch, type PendingWrite, SUSPECT, type Table, UNSAVED } from './table.ts';
import { Transaction } from './transaction.ts';

/** What one write did to a document's view. */
export interface Step {
  readonly table: Table;
  readonly id: string;
  readonly before: Doc;
  readonly after: Doc;
}

interface Open {
  readonly transaction: Transaction;
  readonly steps: Step[];
  readonly acrossGroups: boolean;
}

export class Writer {
  /** Names this opening of the database, to the other tabs and in the vnodes' receipts. */
  readonly id: string;
  /** Set while the database is closing, and still saving earlier writes. */
  refusal: RingsyncError | undefined;
  readonly #journal: Journal;
  readonly #platform: Platform;
  readonly #done: (transaction: Transaction, steps: Step[]) => void;
  #open: Open | undefined;
  #isEditing = false;
  #lastStamp = 0;

  /** `done` is told of each transaction that has ended, with no steps if it changed nothing. */
  constructor(journal: Journal, platform: Platform, done: (transaction: Transaction, steps: Step[]) => void) {
    this.id = platform.token(8);
    this.#journal = journal;
    this.#platform = platform;
    this.#done = done;
  }

  get inTransaction(): boolean {
    return !!this.#open;
  }

  /** Sorts after the ids that this device made before. */
  newId(): string {
    return this.#stamp(EMPTY).toString(36).padStart(11, '0') + this.#platform.token(9);
  }

  /** Inside another transaction, `work` joins that one, and a throw takes back only its own writes. */
  transact(work: () => unknown, acrossGroups = false): Transaction {
    const refusal = this.#journal.closed ?? this.refusal;
    if (refusal) fail(refusal.code, refusal.message);
    if (this.#isEditing)
      fail('invalid_value', 'A change function may use only its draft. Wrap both writes in transact.');
    const outer = this.#open;
    const open = outer ?? { transaction: new Transaction(), steps: [], acrossGroups };
    const { transaction, steps } = open;
    const start = steps.length;
    this.#open = open;
    try {
      checkSynchronous(work());
      if (outer) return transaction;
      transaction.batches = this.#batches(open);
      if (steps.length > 0) this.#journal.submit(transaction);
      else transaction.markSaved();
      return transaction;
    } catch (error) {
      steps.length = start;
      if (outer) transaction.rollBack(start);
      else transaction.abort(error);
      throw error;
    } finally {
      this.#open = outer;
      if (!outer) this.#done(transaction, steps);
    }
  }

  /** One delta to one document, made by `change`. */
  write(table: Table, id: string, change: (edit: Edit, view: Doc) => void): Transaction {
    return this.transact(() => {
      const { transaction, steps, acrossGroups } = this.#open as Open;
      const { edit, view } = this.inspect(table, id, change);
      if (edit.ops.length === 0) return;
      const first = steps[0];
      if (first && !acrossGroups && groupOf(first.id) !== groupOf(id)) {
        fail(
          'invalid_value',
          'A transaction is atomic within one group. Give its ids one prefix, or pass { acrossGroups: true }.',
        );
      }
      const { delta, doc } = edit.finish();
      checkDocumentSize(view, doc);
      const slot = table.slot(id);
      // The vnode may lack what this delta has seen, or hold earlier deltas under an id that it has not.
      const former = slot.pending.at(-1)?.former ?? (slot.revision === SUSPECT ? [] : undefined);
      const { stamp, replica, seen, ops } = delta;
      const write: PendingWrite = {
        collection: table.name,
        id,
        stamp,
        replica,
        seen,
        ops,
        slot,
        former,
        stage: UNSAVED,
      };
      this.#lastStamp = stamp;
      slot.addPending(write);
      slot.changed(doc);
      transaction.writes.push(write);
      steps.push({ table, id, before: view, after: doc });
      if (edit.conditions.length > 0)
        transaction.conditions = (transaction.conditions ?? new Map()).set(write, edit.conditions);
    });
  }

  /** Runs `change` on a document and keeps nothing of it. */
  inspect(table: Table, id: string, change: (edit: Edit, view: Doc) => void): { edit: Edit; view: Doc } {
    const slot = table.slots.get(id);
    const view = slot?.view ?? EMPTY;
    const author = { replica: this.#journal.state.replica, stamp: this.#stamp(view), token: this.#platform.token };
    const edit = new Edit(author, view, slot?.confirmed ?? EMPTY);
    const wasEditing = this.#isEditing;
    this.#isEditing = true;
    try {
      change(edit, view);
    } finally {
      this.#isEditing = wasEditing;
    }
    return { edit, view };
  }

  #stamp(view: Doc): number {
    const { meta, replica } = this.#journal.state;
    // The document's clock is ahead only where a copy of this profile has written.
    return nextStamp(this.#platform.now(), Math.max(this.#lastStamp, meta.lastStamp, stampOf(view.clock, replica)));
  }

  #batches({ transaction: { writes }, acrossGroups }: Open): PendingBatch[] {
    if (!acrossGroups) return writes.length > 0 ? [this.#batch(writes)] : [];
    const groups = new Map<string, PendingWrite[]>();
    for (const write of writes) {
      const group = groupOf(write.id);
      if (!groups.get(group)?.push(write)) groups.set(group, [write]);
    }
    return [...groups.values()].map((group) => this.#batch(group));
  }

  #batch(writes: PendingWrite[]): PendingBatch {
    let former: readonly string[] | undefined;
    for (const write of writes) if (write.former) former = [...new Set([...(former ?? []), ...write.former])];
    const bytes = batchBytes({ writes, former });
    checkLimit("One transaction's part for one group", bytes, MAX_BATCH_BYTES);
    return { writes, former, writer: this.id, bytes };
  }
}
