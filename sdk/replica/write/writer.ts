/** Turns the application's calls into deltas and transactions. A write shows at once, and is saved afterwards. */

import { fail, type RingsyncError } from '../../base/errors.ts';
import { checkLimit, MAX_BATCH_BYTES, MAX_DOCUMENT_BYTES } from '../../base/limits.ts';
import type { Platform } from '../../base/platform.ts';
import { EMPTY, exists, NONE, stampOf } from '../../crdt/document.ts';
import { type Condition, checkSynchronous, Edit, nextStamp } from '../../crdt/edit.ts';
import { checkDocumentSize, roughDocBytes, roughGrowth } from '../../crdt/size.ts';
import { firstWrite, type Named } from '../../protocol/batch.ts';
import { groupOf } from '../../protocol/ring.ts';
import type { Journal } from '../log/journal.ts';
import { type PendingBatch, pendingBatch, rollBack } from '../log/pending.ts';
import { PendingWrite, type Slot, SUSPECT, type Table, UNSAVED, type Unapplied } from '../log/table.ts';
import { Transaction } from './transaction.ts';

/** A write, and the view that it was made on. */
export interface Made extends Unapplied {
  readonly isChained: boolean;
  /** For an undo: the write that it takes back, and that one's batch. */
  takesBack?: Undone;
  /** It leaves its counters to the vnode. See `Edit.undoes`. */
  isReversal?: boolean;
}

export interface Undone {
  readonly made: Made;
  readonly batch: PendingBatch | undefined;
}

export type Changer = (edit: Edit) => void;

/** A transaction while it runs. */
export interface Open {
  readonly transaction: Transaction;
  readonly made: Made[];
  readonly acrossGroups: boolean;
  readonly undo: boolean | string | undefined;
  conditions: Map<PendingWrite, readonly Condition[]> | undefined;
}

/** A clock that goes back by less than this is drifting. By more, it has been corrected. */
const DRIFT_MICROSECONDS = 5_000_000;

const writeOf = (made: Made): PendingWrite => made.write;

export class Writer {
  /** Names this opening of the database, to the other tabs and in the vnodes' receipts. */
  readonly id: string;
  /** Set while the database is closing, and still saving earlier writes. */
  refusal: RingsyncError | undefined;
  readonly #journal: Journal;
  readonly #platform: Platform;
  readonly #done: (ended: Open) => void;
  #open: Open | undefined;
  #isEditing = false;
  #lastId = 0;

  /** `done` is told of each transaction that has ended, with nothing made if it changed nothing. */
  constructor(journal: Journal, platform: Platform, done: (ended: Open) => void) {
    this.id = platform.token(8);
    this.#journal = journal;
    this.#platform = platform;
    this.#done = done;
  }

  get inTransaction(): boolean {
    return !!this.#open;
  }

  /** Sorts after the ids that this device made before, unless its clock was ahead then. */
  newId(): string {
    const { state, unsaved } = this.#journal;
    const now = nextStamp(this.#platform.now(), 0);
    const past = (last: number): number => (last - now < DRIFT_MICROSECONDS ? last + 1 : 0);
    this.#lastId = Math.max(now, past(this.#lastId), past(unsaved.lastStamp), past(state.meta.lastStamp));
    return this.#lastId.toString(36).padStart(11, '0') + this.#platform.token(9);
  }

  /** Inside another transaction, `work` joins that one, and a throw takes back only its own writes. */
  transact(work: (open: Open) => unknown, acrossGroups = false, undo?: Open['undo']): Transaction {
    const refusal = this.#journal.closed ?? this.refusal;
    if (refusal) fail(refusal.code, refusal.message);
    if (this.#isEditing)
      fail('invalid_value', 'A change function may use only its draft. Wrap both writes in transact.');
    const outer = this.#open;
    const open = outer ?? { transaction: new Transaction(), made: [], acrossGroups, undo, conditions: undefined };
    const { transaction, made } = open;
    const start = made.length;
    this.#open = open;
    try {
      checkSynchronous(work(open));
      if (outer) return transaction;
      const batches = this.#batches(open);
      if (batches.length > 0) this.#journal.submit(batches, open.conditions);
      transaction.end(batches);
      return transaction;
    } catch (error) {
      rollBack(made.splice(start).map(writeOf));
      if (!outer) transaction.end(NONE, error || new Error('The transaction was aborted.'));
      throw error;
    } finally {
      this.#open = outer;
      if (!outer) this.#done(open);
    }
  }

  /** One delta to one document, made by `change`. */
  write(table: Table, id: string, change: Changer): Transaction {
    return this.transact((open) => this.#make(open, table, id, change));
  }

  /** Runs `change` on a document and keeps nothing of it. */
  inspect(slot: Slot | undefined, change: Changer): Edit {
    const { state, unsaved } = this.#journal;
    const { replica } = state;
    // The document's clock is ahead only where a copy of this profile has written.
    const clocked = slot && slot.room <= 0 ? stampOf(slot.view.clock, replica) : 0;
    const stamp = nextStamp(this.#platform.now(), Math.max(unsaved.lastStamp, state.meta.lastStamp, clocked));
    const author = { replica, stamp, token: this.#platform.token, opening: this };
    const edit = new Edit(author, slot ?? EMPTY, slot?.confirmed ?? EMPTY);
    const wasEditing = this.#isEditing;
    this.#isEditing = true;
    try {
      change(edit);
    } finally {
      this.#isEditing = wasEditing;
    }
    return edit;
  }

  #make(open: Open, table: Table, id: string, change: Changer): void {
    const { made } = open;
    const known = table.slots.get(id);
    const edit = this.inspect(known, change);
    if (edit.ops.length === 0) return;
    if (made.length > 0 && !open.acrossGroups && groupOf((made[0] as Made).write.id) !== groupOf(id)) {
      fail(
        'invalid_value',
        'A transaction is atomic within one group. Give its ids one prefix, or pass { acrossGroups: true }.',
      );
    }
    const delta = edit.delta();
    const growth = roughGrowth(delta);
    const room = (known && known.room >= growth ? known.room : MAX_DOCUMENT_BYTES - roughDocBytes(edit.view)) - growth;
    // A view costs no more later than now, and nobody may ever read it.
    const after = room < 0 || (edit.isApplied && known?.pending.length) ? edit.result() : undefined;
    if (after && room < 0) checkDocumentSize(edit.view, after);
    const slot = known?.room ? known : table.slot(id);
    // The vnode may lack what this delta has seen, or hold earlier deltas under an id that it has not.
    const inherited = slot.room > 0 ? undefined : slot.pending.at(-1)?.former;
    const former = inherited ?? (slot.revision === SUSPECT ? [] : undefined);
    const write = new PendingWrite(slot, delta.replica, delta, former, UNSAVED);
    this.#journal.unsaved.lastStamp = delta.stamp;
    const item = { write, before: slot.knownView ?? slot.view, isChained: edit.isChained };
    made.push(item);
    slot.addPending(write);
    slot.changed(after ?? item);
    // A delete clears the root, and stands alone.
    slot.room = delta.ops[0]?.path && !former ? room : 0;
    if (edit.conditions.length > 0) open.conditions = (open.conditions ?? new Map()).set(write, edit.conditions);
  }

  #batches({ made, acrossGroups }: Open): readonly PendingBatch[] {
    if (made.length === 0) return NONE;
    if (!acrossGroups) return [this.#batch(made)];
    // An undo has a batch for each that it takes back, so that the two are refused or cancelled together.
    const parts = new Map<unknown, Made[]>();
    for (const item of made) {
      const key = item.takesBack?.batch ?? groupOf(item.write.id);
      if (!parts.get(key)?.push(item)) parts.set(key, [item]);
    }
    return [...parts.values()].map((part) => this.#batch(part));
  }

  #batch(made: readonly Made[]): PendingBatch {
    let former: readonly string[] | undefined;
    let after: Set<Named> | undefined;
    for (const { write, isChained, before } of made) {
      if (write.former) former = [...new Set([...(former ?? []), ...write.former])];
      if (!isChained) continue;
      const link = write.slot.pending.findLast((other) => other.link?.writer === this.id)?.link;
      after ??= new Set();
      // What makes a document anew builds on nothing, and must outlive the refusal of edits to the old one.
      if (link && ('write' in before || exists(before))) after.add(firstWrite(link));
    }
    const undone = made[0]?.takesBack?.batch;
    const links = { former, undoes: undone && firstWrite(undone), after: after && [...after] };
    const batch = pendingBatch(made.length > 1 ? made.map(writeOf) : [writeOf(made[0] as Made)], links, this.id);
    batch.cancels = undone;
    checkLimit("One transaction's part for one group", batch.bytes, MAX_BATCH_BYTES);
    return batch;
  }
}
