/** The promises that follow a transaction from memory to the log to its vnodes. */

import { type Deferred, deferred } from '../../base/deferred.ts';
import type { PendingBatch } from '../log/pending.ts';

export interface Commit {
  /** Resolves when the change is in local storage. */
  readonly saved: Promise<void>;
  /** Resolves when its vnode has stored it durably, and rejects with the reason if it was refused. */
  readonly synced: Promise<void>;
}

export interface WriteResult extends Commit {
  readonly id: string;
}

/**
 * Its batches hold the progress, and know of it only once somebody has asked for a promise. Most callers never do,
 * and then a write that waits in the outbox keeps no transaction alive.
 */
export class Transaction {
  /** One for each group. Undefined until it has ended. */
  batches: readonly PendingBatch[] | undefined;
  #thrown: unknown;
  /** How many of the first batches are known to be decided. */
  #decided = 0;
  #promises: { readonly saved: Deferred; readonly synced: Deferred } | undefined;

  get saved(): Promise<void> {
    return this.#watched().saved.promise;
  }

  get synced(): Promise<void> {
    return this.#watched().synced.promise;
  }

  get error(): unknown {
    return this.#thrown ?? this.batches?.find((batch) => batch.error)?.error;
  }

  /** `thrown` is why it has come to nothing, if it has. */
  end(batches: readonly PendingBatch[], thrown?: unknown): void {
    this.batches = batches;
    this.#thrown = thrown;
    if (this.#promises) this.#watch();
  }

  #watched(): { readonly saved: Deferred; readonly synced: Deferred } {
    if (!this.#promises) {
      this.#promises = { saved: deferred(), synced: deferred() };
      this.#watch();
    }
    return this.#promises;
  }

  #watch(): void {
    const { batches } = this;
    if (!batches) return;
    const last = batches.at(-1);
    const settle = (): void => {
      // The batches are saved or dropped together, and in order.
      if (!last || last.isSaved || last.isDecided) this.#promises?.saved.settle(last?.isSaved ? undefined : this.error);
      while (batches[this.#decided]?.isDecided) this.#decided++;
      const next = batches[this.#decided];
      if (next) next.progressed = settle;
      else this.#promises?.synced.settle(this.error);
    };
    // Only the last, and the first that is undecided, can settle a promise.
    if (last) last.progressed = settle;
    settle();
  }
}

/** Holds a function, since a framework's proxy would wrap an object, and hide its private members from it. */
const TRANSACTION = Symbol();

const promiseOf = (name: keyof Commit): PropertyDescriptor => ({
  enumerable: true,
  get(this: { [TRANSACTION](): Transaction }) {
    return this[TRANSACTION]()[name];
  },
});
const SAVED = /* @__PURE__ */ promiseOf('saved');
const SYNCED = /* @__PURE__ */ promiseOf('synced');

/** Own properties survive a spread. Shared getters cost a sixth of what those of an object literal do. */
function withPromises(result: object): object {
  return Object.defineProperty(Object.defineProperty(result, 'saved', SAVED), 'synced', SYNCED);
}

export function commitOf(transaction: Transaction): Commit {
  return withPromises({ [TRANSACTION]: () => transaction }) as Commit;
}

export function resultOf(transaction: Transaction, id: string): WriteResult {
  return withPromises({ id, [TRANSACTION]: () => transaction }) as WriteResult;
}
