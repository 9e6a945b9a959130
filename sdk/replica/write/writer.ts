/** Turns the application's calls into deltas and transactions. A write shows at once, and is saved afterwards. */

import { fail, type RingsyncError } from '../../base/errors.ts';
import { checkLimit, MAX_BATCH_BYTES, MAX_DOCUMENT_BYTES } from '../../base/limits.ts';
import type { Platform } from '../../base/platform.ts';
import { type Doc, EMPTY, NONE, stampOf } from '../../crdt/document.ts';
import { type Condition, checkSynchronous, Edit, nextStamp } from '../../crdt/edit.ts';
import { checkDocumentSize, roughDocBytes, roughGrowth } from '../../crdt/size.ts';
import { firstWrite } from '../../protocol/batch.ts';
import { groupOf } from '../../protocol/ring.ts';
import type { Journal } from '../log/journal.ts';
import { type PendingBatch, pendingBatch, pendingWrite, rollBack } from '../log/pending.ts';
import { type PendingWrite, type Slot, SUSPECT, type Table, UNSAVED } from '../log/table.ts';
import { Transaction } from './transaction.ts';

/** A write, and the view that it was made on. */
export interface Step {
  readonly write: PendingWrite;
  readonly before: Doc;
}

export type Changer = (edit: Edit, view: Doc) => void;

interface Open {
  readonly transaction: Transaction;
  readonly steps: Step[];
  readonly acrossGroups: boolean;
  conditions: Map<PendingWrite, readonly Condition[]> | undefined;
}

const writeOf = (step: Step): PendingWrite => step.write;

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

  /**
   * Inside another transaction, `work` joins that one, and a throw takes back only its own writes. `undone` holds the
   * batches that it takes back.
   */
  transact(work: (open: Open) => unknown, acrossGroups = false, undone: readonly PendingBatch[] = NONE): Transaction {
    const refusal = this.#journal.closed ?? this.refusal;
    if (refusal) fail(refusal.code, refusal.message);
    if (this.#isEditing)
      fail('invalid_value', 'A change function may use only its draft. Wrap both writes in transact.');
    const outer = this.#open;
    const open = outer ?? { transaction: new Transaction(), steps: [], acrossGroups, conditions: undefined };
    const { transaction, steps } = open;
    const start = steps.length;
    this.#open = open;
    try {
      checkSynchronous(work(open));
      if (outer) return transaction;
      const batches = this.#batches(open, undone);
      if (batches.length > 0) this.#journal.submit(batches, open.conditions);
      transaction.end(batches);
      return transaction;
    } catch (error) {
      rollBack(steps.splice(start).map(writeOf));
      if (!outer) transaction.end(NONE, error || new Error('The transaction was aborted.'));
      throw error;
    } finally {
      this.#open = outer;
      if (!outer) this.#done(transaction, steps);
    }
  }

  /** One delta to one document, made by `change`. */
  write(table: Table, id: string, change: Changer): Transaction {
    return this.transact((open) => this.#step(open, table, id, change));
  }

  /** Runs `change` on a document and keeps nothing of it. */
  inspect(slot: Slot | undefined, change: Changer): Edit {
    const view = slot?.view ?? EMPTY;
    const author = {
      replica: this.#journal.state.replica,
      stamp: this.#stamp(view),
      token: this.#platform.token,
      opening: this,
    };
    const edit = new Edit(author, view, slot?.confirmed ?? EMPTY);
    const wasEditing = this.#isEditing;
    this.#isEditing = true;
    try {
      change(edit, view);
    } finally {
      this.#isEditing = wasEditing;
    }
    return edit;
  }

  #step(open: Open, table: Table, id: string, change: Changer): void {
    const { steps } = open;
    const known = table.slots.get(id);
    const before = known?.view ?? EMPTY;
    const edit = this.inspect(known, change);
    if (edit.ops.length === 0) return;
    if (steps.length > 0 && !open.acrossGroups && groupOf((steps[0] as Step).write.id) !== groupOf(id)) {
      fail(
        'invalid_value',
        'A transaction is atomic within one group. Give its ids one prefix, or pass { acrossGroups: true }.',
      );
    }
    const delta = edit.delta();
    const growth = roughGrowth(delta);
    const room = (known && known.room >= growth ? known.room : MAX_DOCUMENT_BYTES - roughDocBytes(before)) - growth;
    // The view of a document's only pending write costs no more later than now, and nobody may ever read it.
    const after = room < 0 || known?.pending.length ? edit.result() : undefined;
    if (after && room < 0) checkDocumentSize(before, after);
    const slot = table.slot(id);
    // The vnode may lack what this delta has seen, or hold earlier deltas under an id that it has not.
    const former = slot.pending.at(-1)?.former ?? (slot.revision === SUSPECT ? [] : undefined);
    const write = pendingWrite(slot, delta, former, UNSAVED);
    this.#journal.unsaved.lastStamp = delta.stamp;
    slot.addPending(write);
    slot.changed(after);
    slot.room = room;
    steps.push({ write, before });
    if (edit.conditions.length > 0) open.conditions = (open.conditions ?? new Map()).set(write, edit.conditions);
  }

  #stamp(view: Doc): number {
    const { state, unsaved } = this.#journal;
    // The document's clock is ahead only where a copy of this profile has written.
    const last = Math.max(unsaved.lastStamp, state.meta.lastStamp, stampOf(view.clock, state.replica));
    return nextStamp(this.#platform.now(), last);
  }

  #batches({ steps, acrossGroups }: Open, undone: readonly PendingBatch[]): readonly PendingBatch[] {
    if (steps.length === 0) return NONE;
    if (!acrossGroups) return [this.#batch(steps.map(writeOf))];
    const groups = new Map<string, PendingWrite[]>();
    for (const { write } of steps) {
      const group = groupOf(write.id);
      if (!groups.get(group)?.push(write)) groups.set(group, [write]);
    }
    const unanswered = undone.filter((batch) => !batch.isDecided).map(firstWrite);
    const undoes = new Map(unanswered.map((write) => [groupOf(write.id), write]));
    const batches: PendingBatch[] = [];
    groups.forEach((writes, group) => void batches.push(this.#batch(writes, undoes.get(group))));
    return batches;
  }

  #batch(writes: PendingWrite[], undoes?: PendingBatch['undoes']): PendingBatch {
    let former: readonly string[] | undefined;
    for (const write of writes) if (write.former) former = [...new Set([...(former ?? []), ...write.former])];
    const batch = pendingBatch(writes, former, undoes, this.id);
    checkLimit("One transaction's part for one group", batch.bytes, MAX_BATCH_BYTES);
    return batch;
  }
}
