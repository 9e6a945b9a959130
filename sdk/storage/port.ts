/**
 * A replica is a log that all its tabs share. Each tab folds the same records in the same order, and so holds the
 * same state. An adapter guarantees that a record is stored whole or not at all, and only as the next in the log.
 */

import type { RingsyncError } from '../base/errors.ts';

export interface LogRecord {
  /** From 1, with no gaps except before a snapshot. */
  readonly seq: number;
  readonly parts: readonly Uint8Array[];
  /** This record stands for all up to its `seq`. */
  readonly snapshot?: boolean;
}

export interface Log {
  /** The records after `after`, in order, or from the last snapshot if that is later. */
  read(after: number): Promise<LogRecord[]>;
  /**
   * Stores what `build` returns as the record that follows `tail`, which is what `read(after)` gives at that
   * moment. `build` may be called again, with a longer tail; its last result counts. Resolves once committed.
   */
  append(after: number, build: (tail: readonly LogRecord[]) => readonly Uint8Array[]): Promise<void>;
  /** Replaces the records up to `seq` with one snapshot. */
  compact(seq: number, parts: readonly Uint8Array[]): Promise<void>;
  /** Sends a message to the other tabs. It may be lost. */
  post(message: unknown): void;
  /** Queues for the lock that elects a tab, or takes it from its holder. Returns the function that gives it up. */
  lock?: ((granted: () => void, steal: boolean) => () => void) | undefined;
  close(): void;
  /** Deletes the log, and ends every other tab's use of it. */
  destroy(): Promise<void>;
}

export interface LogListener {
  message(message: unknown): void;
  /** The log was deleted (`closed`), or upgraded or lost (`storage`). It has been closed. */
  gone(reason: RingsyncError): void;
}

/** Where a database lives. Get one from `memoryStorage` or `indexedDbStorage`; its method is not for applications. */
export interface Storage {
  open(name: string, listener: LogListener): Promise<Log>;
}

export const DESTROYED = 'The local database was deleted.';
