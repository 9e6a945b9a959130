/** A transaction's way from memory to the log to its vnodes, and the promises that follow it. */

import type { Condition } from '../crdt/edit.ts';
import type { RingsyncError } from '../crdt/errors.ts';
import { DROPPED, type PendingBatch, type PendingWrite } from './table.ts';

export interface Commit {
  /** Resolves when the change is in local storage. */
  readonly saved: Promise<void>;
  /** Resolves when its vnode has stored it durably, and rejects with the reason if it was refused. */
  readonly synced: Promise<void>;
}

export interface WriteResult extends Commit {
  readonly id: string;
}

export interface Deferred {
  readonly promise: Promise<void>;
  settle(error?: unknown): void;
}

/** Its rejection may be ignored. */
export function deferred(): Deferred {
  let settle: Deferred['settle'] = () => {};
  const promise = new Promise<void>((resolve, reject) => {
    settle = (error) => (error ? reject(error) : resolve());
  });
  promise.catch(() => {});
  return { promise, settle };
}

export class Transaction {
  readonly writes: PendingWrite[] = [];
  /** One for each group. */
  batches: readonly PendingBatch[] = [];
  conditions: Map<PendingWrite, readonly Condition[]> | undefined;
  error: unknown;
  #isSaved = false;
  #unanswered = 0;
  // Most callers never look, so the promises are made on demand.
  #saved: Deferred | undefined;
  #synced: Deferred | undefined;

  get saved(): Promise<void> {
    this.#saved ??= deferred();
    this.#settle();
    return this.#saved.promise;
  }

  get synced(): Promise<void> {
    this.#synced ??= deferred();
    this.#settle();
    return this.#synced.promise;
  }

  markSaved(): void {
    this.#isSaved = true;
    this.#unanswered = this.batches.length;
    this.#settle();
  }

  markAnswered(error: RingsyncError | undefined): void {
    this.#unanswered--;
    this.error ??= error;
    this.#settle();
  }

  /** Takes the unsaved writes from `start` on out of the views. */
  rollBack(start = 0): void {
    const dropped = this.writes.splice(start);
    for (const write of dropped) {
      write.stage = DROPPED;
      this.conditions?.delete(write);
    }
    for (const slot of new Set(dropped.map((write) => write.slot))) {
      slot.prunePending();
      slot.changed();
    }
  }

  /** Ends a transaction that will never be saved. */
  abort(error: unknown): void {
    this.rollBack();
    this.error = error ?? new Error('The transaction was aborted.');
    this.#settle();
  }

  #settle(): void {
    if (this.#isSaved) this.#saved?.settle();
    else if (this.error) this.#saved?.settle(this.error);
    if (this.#isSaved ? this.#unanswered === 0 : this.error) this.#synced?.settle(this.error);
  }
}

export class Handle implements Commit {
  readonly #transaction: Transaction;

  constructor(transaction: Transaction) {
    this.#transaction = transaction;
  }

  get saved(): Promise<void> {
    return this.#transaction.saved;
  }

  get synced(): Promise<void> {
    return this.#transaction.synced;
  }
}

export class WriteHandle extends Handle implements WriteResult {
  readonly id: string;

  constructor(transaction: Transaction, id: string) {
    super(transaction);
    this.id = id;
  }
}
