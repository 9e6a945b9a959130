/** The one way into the log: commits this tab's writes and events, and folds what other tabs have committed. */

import { type Deferred, deferred } from '../../base/deferred.ts';
import { asError, type RingsyncError } from '../../base/errors.ts';
import { Listeners } from '../../base/listeners.ts';
import type { Platform } from '../../base/platform.ts';
import { firstWrite } from '../../protocol/batch.ts';
import type { Log, LogRecord } from '../../storage/port.ts';
import { cancelled } from './cancelling.ts';
import { Compactor } from './compactor.ts';
import { cancelEvents, encodeWrites, fold, inPages, type LogEvent, shutEvents } from './events.ts';
import { damaged, decoder } from './pages.ts';
import { decide, drop, type PendingBatch } from './pending.ts';
import { openSnapshot } from './snapshot.ts';
import { errorOf, State } from './state.ts';
import { type Conditions, Unsaved } from './unsaved.ts';

/** What a tab posts after a commit. */
export const LOG_GREW = 'log';

const bytesOf = (event: LogEvent): Uint8Array => event.bytes;

export class Journal {
  readonly state = new State();
  readonly unsaved = new Unsaved();
  /** After each commit or read, whether it worked or not. */
  readonly settled = new Listeners();
  /** Everything that was waiting to be committed has been dropped. */
  readonly failed = new Listeners<[RingsyncError]>();
  /** Set once nothing more can be written. */
  closed: RingsyncError | undefined;
  readonly #log: Log;
  readonly #compactor: Compactor;
  /** A page may be needed in the middle of a transaction, which has to end first. */
  readonly #decode = decoder((failure) => queueMicrotask(() => this.#abandon(failure)));
  #seq = 0;
  /** The state's `welcomes` when this tab heard that the device had no socket. A later one outdates the news. */
  #offlineAt: number | undefined;
  #events: LogEvent[] = [];
  /** Batches that a snapshot has replaced with copies, by their first stamp. Promises still follow the originals. */
  readonly #replaced = new Map<number, PendingBatch>();
  /** The round that is under way, and the one that is due after it. */
  #current: Deferred | undefined;
  #next: Deferred | undefined;

  constructor(log: Log, platform: Platform) {
    this.#log = log;
    this.#compactor = new Compactor(this.state, log, platform);
    this.state.answered.add((batch, error) => {
      decide(batch, error);
      if (this.#replaced.size > 0) this.#answerReplaced(firstWrite(batch).stamp, error);
    });
  }

  /** Batches that no vnode has answered. */
  get pending(): number {
    return this.state.outbox.size + this.unsaved.batches.length;
  }

  /** If a tab is wrong to say so, the cost is one reconnection. */
  setOffline(isOffline: boolean): void {
    this.#offlineAt = isOffline ? (this.#offlineAt ?? this.state.welcomes) : undefined;
  }

  submit(batches: readonly PendingBatch[], conditions: Conditions | undefined): void {
    this.unsaved.add(batches, conditions);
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

  /** Commits what is waiting, and leaves a log that is quick to open. */
  async finish(): Promise<void> {
    await this.flush();
    await this.#compactor.finish();
  }

  /** Drops what is unsaved, and ends the wait for answers. The outbox stays in the log. */
  close(reason: RingsyncError): void {
    this.closed ??= reason;
    this.#compactor.stop();
    this.#dropAll(reason);
    for (const batch of [...this.state.outbox.later(), ...this.#replaced.values()]) decide(batch, reason);
  }

  async #run(): Promise<void> {
    while (this.#next) {
      const round = this.#next;
      this.#current = round;
      this.#next = undefined;
      let failure: RingsyncError | undefined;
      try {
        if (this.closed) throw this.closed;
        if (this.unsaved.batches.length + this.#events.length > 0) await this.#commit();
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
    let batches: PendingBatch[] = [];
    let leaving = new Set<PendingBatch>();
    let first: LogEvent[] = [];
    let events: LogEvent[] = [];
    let parts: Uint8Array[] = [];
    await this.#log.append(this.#seq, (tail) => {
      this.#foldTail(tail);
      batches = this.unsaved.batches.slice();
      events = this.#events.slice();
      leaving = cancelled(state, batches);
      // The log does not hear of a socket's end. Told now, it can prove later that these writes were never sent.
      first = batches.length > 0 && this.#offlineAt === state.welcomes ? shutEvents(state.meta) : [];
      for (const batch of leaving) if (batch.isSaved) first.push(...cancelEvents(state.meta, firstWrite(batch).stamp));
      // Writes come before the events that waited, so that one which changes the replica's id covers them too.
      const writes = inPages(leaving.size > 0 ? batches.filter((batch) => !leaving.has(batch)) : batches);
      parts = [...first.map(bytesOf), ...writes.map(encodeWrites), ...events.map(bytesOf)];
      return parts;
    });
    if (this.closed) return;
    this.unsaved.batches.splice(0, batches.length);
    this.#events.splice(0, events.length);
    for (const event of first) fold(state, event.bytes);
    for (const batch of batches) {
      batch.cancels = undefined;
      if (leaving.has(batch)) drop([batch], undefined);
      else {
        if (state.isShut(batch)) batch.unsentAt = state.welcomes;
        state.enqueue(batch);
      }
    }
    for (const event of events) {
      if (event.fold) event.fold(state);
      else fold(state, event.bytes);
    }
    this.#compactor.count({ seq: ++this.#seq, parts });
    this.unsaved.rebase(this.state);
    this.#log.post(LOG_GREW);
    this.#compactor.consider();
  }

  #foldTail(tail: readonly LogRecord[]): void {
    if (this.closed) throw this.closed;
    const isOpening = this.#seq === 0;
    for (const record of tail) {
      if (record.seq <= this.#seq) continue;
      if (record.snapshot) this.#keepOriginals();
      let shelved = true;
      try {
        // Later on there may be live queries, which have to hear of every document.
        if (record.snapshot && this.#seq === 0) shelved = openSnapshot(this.state, record.parts, this.#decode);
        else for (const part of record.parts) fold(this.state, part);
      } catch (error) {
        throw this.#abandon(damaged(error));
      }
      this.#seq = record.seq;
      this.#compactor.count(record, shelved);
      if (record.snapshot) this.#reconcile();
    }
    if (tail.length > 0) this.unsaved.rebase(this.state);
    if (isOpening) this.#compactor.consider();
  }

  /** Half a record is no state to build on. The log itself is left as it is. */
  #abandon(failure: RingsyncError): RingsyncError {
    if (!this.closed) this.failed.emit(failure);
    this.close(failure);
    return failure;
  }

  #keepOriginals(): void {
    for (const batch of this.state.outbox.later()) {
      const { stamp } = firstWrite(batch);
      if (!this.#replaced.has(stamp)) this.#replaced.set(stamp, batch);
    }
  }

  /** The answers that a snapshot has swallowed still have to reach their promises. */
  #reconcile(): void {
    const { outbox, refusals } = this.state;
    const refused = new Map(refusals.all);
    for (const [stamp, batch] of this.#replaced) {
      if (outbox.get(stamp)) continue;
      const rejection = [{ stamp }, ...(batch.after ?? [])].map((named) => refused.get(named.stamp)).find(Boolean);
      if (rejection) refused.set(stamp, rejection);
      this.#answerReplaced(stamp, rejection && errorOf(rejection));
    }
  }

  #answerReplaced(stamp: number, error: RingsyncError | undefined): void {
    const original = this.#replaced.get(stamp);
    if (original) decide(original, error);
    this.#replaced.delete(stamp);
  }

  #dropAll(reason: RingsyncError): void {
    this.unsaved.dropAll(reason);
    this.#events = [];
    const next = this.#next;
    this.#next = undefined;
    next?.settle(reason);
  }
}
