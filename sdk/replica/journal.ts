/** The one way into the log: commits this tab's writes and events, and folds what other tabs have committed. */

import { asError, RingsyncError } from '../crdt/errors.ts';
import { firstWrite } from '../protocol/batch.ts';
import type { Log, LogRecord } from '../storage/port.ts';
import { Compactor } from './compactor.ts';
import { encodeWrites, fold, type LogEvent } from './events.ts';
import { Listeners } from './listeners.ts';
import type { Platform } from './platform.ts';
import { errorOf, reissue, State } from './state.ts';
import { applyPending } from './table.ts';
import { type Deferred, deferred, type Transaction } from './transaction.ts';

/** What a tab posts after a commit. */
export const LOG_GREW = 'log';

export class Journal {
  readonly state = new State();
  /** After each commit or read, whether it worked or not. */
  readonly settled = new Listeners();
  /** Everything that was waiting to be committed has been dropped. */
  readonly failed = new Listeners<[RingsyncError]>();
  /** Set once nothing more can be written. */
  closed: RingsyncError | undefined;
  readonly #log: Log;
  readonly #compactor: Compactor;
  #seq = 0;
  /** In order. The first ones may be in a commit that is under way. */
  #unsaved: Transaction[] = [];
  #events: LogEvent[] = [];
  /** This tab's transactions that are in the outbox, by the first stamp of each batch. */
  readonly #waiting = new Map<number, Transaction>();
  /** The round that is under way, and the one that is due after it. */
  #current: Deferred | undefined;
  #next: Deferred | undefined;

  constructor(log: Log, platform: Platform) {
    this.#log = log;
    this.#compactor = new Compactor(this.state, platform);
    this.state.answered.add((batch, error) => this.#answer(firstWrite(batch).stamp, error));
  }

  /** Transactions and batches that no vnode has answered. */
  get pending(): number {
    return this.state.outbox.size + this.#unsaved.length;
  }

  submit(transaction: Transaction): void {
    this.#unsaved.push(transaction);
    this.refresh();
  }

  /** Resolves once the event has been committed and folded. */
  append(event: LogEvent): Promise<void> {
    this.#events.push(event);
    return this.refresh();
  }

  /** Resolves once all that is waiting has been committed, and all that other tabs have committed is folded. */
  refresh(): Promise<void> {
    if (!this.#next) {
      this.#next = deferred();
      if (!this.#current) queueMicrotask(() => this.#run());
    }
    return this.#next.promise;
  }

  /** Resolves once all that is waiting has been committed. */
  flush(): Promise<void> {
    return (this.#next ?? this.#current)?.promise ?? Promise.resolve();
  }

  /** Drops what is unsaved, and ends the wait for answers. The outbox stays in the log. */
  close(reason: RingsyncError): void {
    this.closed ??= reason;
    this.#compactor.stop();
    this.#dropAll(reason);
    for (const stamp of this.#waiting.keys()) this.#answer(stamp, reason);
  }

  async #run(): Promise<void> {
    while (this.#next) {
      const round = this.#next;
      this.#current = round;
      this.#next = undefined;
      let failure: RingsyncError | undefined;
      try {
        if (this.closed) throw this.closed;
        if (this.#unsaved.length + this.#events.length > 0) await this.#commit();
        else this.#foldTail(await this.#log.read(this.#seq));
      } catch (error) {
        failure = asError(error, 'storage', 'The local database failed');
        this.#dropAll(failure);
        if (!this.closed) this.failed.emit(failure);
      }
      if (!this.closed) this.settled.emit();
      round.settle(failure);
    }
    this.#current = undefined;
  }

  async #commit(): Promise<void> {
    const { state } = this;
    let transactions: Transaction[] = [];
    let events: LogEvent[] = [];
    let parts: Uint8Array[] = [];
    await this.#log.append(this.#seq, (tail) => {
      this.#foldTail(tail);
      transactions = this.#unsaved.slice();
      events = this.#events.slice();
      parts = events.map((event) => event.bytes);
      // Writes come first, so that an event in the same record which changes the replica's id covers them too.
      if (transactions.length > 0) parts.unshift(encodeWrites(transactions.flatMap((item) => item.batches)));
      return parts;
    });
    if (this.closed) return;
    this.#unsaved.splice(0, transactions.length);
    this.#events.splice(0, events.length);
    for (const transaction of transactions) {
      for (const batch of transaction.batches) {
        this.#waiting.set(firstWrite(batch).stamp, transaction);
        state.enqueue(batch);
      }
      transaction.markSaved();
    }
    for (const event of events) {
      if (event.fold) event.fold(state);
      else fold(state, event.bytes);
    }
    this.#compactor.count({ seq: ++this.#seq, parts });
    this.#rebase();
    this.#log.post(LOG_GREW);
    this.#compactor.consider(this.#log, () => this.#seq);
  }

  #foldTail(tail: readonly LogRecord[]): void {
    if (this.closed) throw this.closed;
    for (const record of tail) {
      if (record.seq <= this.#seq) continue;
      try {
        for (const part of record.parts) fold(this.state, part);
      } catch (error) {
        // Half a record is no state to build on. The log itself is left as it is.
        const { code, message } = asError(error, 'protocol', 'The log');
        const failure = new RingsyncError(
          'storage',
          code === 'storage' ? message : `The local data is damaged. ${message}`,
        );
        this.failed.emit(failure);
        this.close(failure);
        throw failure;
      }
      this.#seq = record.seq;
      this.#compactor.count(record);
      if (record.snapshot) this.#reconcile();
    }
    if (tail.length > 0) this.#rebase();
  }

  /** The answers that a snapshot has swallowed still have to reach their promises. */
  #reconcile(): void {
    const { outbox, rejections } = this.state;
    for (const stamp of this.#waiting.keys()) {
      const rejection = rejections.find((item) => item.stamp === stamp);
      if (!outbox.has(stamp)) this.#answer(stamp, rejection && errorOf(rejection));
    }
  }

  /** Puts the unsaved writes after all that the log holds. Their stamps and replica are final only once committed. */
  #rebase(): void {
    const { replica, meta } = this.state;
    let last = meta.lastStamp;
    this.#unsaved = this.#unsaved.filter((transaction) => {
      for (const write of transaction.writes) {
        if (write.stamp <= last) {
          write.stamp = last + 1;
          write.slot.changed();
        }
        last = write.stamp;
      }
      for (const batch of transaction.batches) if (batch.writes[0]?.replica !== replica) reissue(batch, replica);
      try {
        for (const [write, conditions] of transaction.conditions ?? []) {
          const { confirmed, pending } = write.slot;
          const { entries } = pending.slice(0, pending.indexOf(write) + 1).reduce(applyPending, confirmed);
          for (const check of conditions) check(entries);
        }
      } catch (error) {
        transaction.abort(error);
      }
      return !transaction.error;
    });
  }

  #answer(stamp: number, error: RingsyncError | undefined): void {
    this.#waiting.get(stamp)?.markAnswered(error);
    this.#waiting.delete(stamp);
  }

  #dropAll(reason: RingsyncError): void {
    for (const transaction of this.#unsaved.splice(0)) transaction.abort(reason);
    this.#events = [];
    const next = this.#next;
    this.#next = undefined;
    next?.settle(reason);
  }
}
