/**
 * The `memos` table: answers that a retry has to get again, which are refusals and the results of idempotent
 * HTTP requests. A memo belongs to a partition and moves with it, or is copied to `EVERY_PARTITION`.
 */

import type { StoreHost } from './sql.ts';

export interface Memo {
  readonly key: string;
  readonly partition: number;
  readonly value: string;
  /** With `stamp`, a batch that release 1 rejected. Empty otherwise. */
  readonly replica: string;
  readonly stamp: number;
  /** Milliseconds since 1970, or null until the replica has confirmed that it knows. */
  readonly expires: number | null;
}

export const EVERY_PARTITION = -1;

type Columns = [number, string, number, string, string, number, number | null];

/** A tab that froze before the confirmation, or a copy of the profile, may still send the batch again. */
const KEEP_CONFIRMED_MS = 30 * 24 * 60 * 60 * 1000;

export class Memos {
  readonly #host: StoreHost;
  /** Most vnodes have none, and then no batch needs a lookup. */
  isEmpty: boolean;

  constructor(host: StoreHost) {
    this.#host = host;
    this.isEmpty = [...host.sql.exec('SELECT 1 FROM memos LIMIT 1')].length === 0;
  }

  get(key: string): string | undefined {
    return [...this.#host.sql.exec<[string]>('SELECT value FROM memos WHERE key = ?', key)][0]?.[0];
  }

  /** Unlike `put`, this changes a memo. It gets a new sequence number, by which a handoff finds it again. */
  replace(key: string, value: string): void {
    this.isEmpty = false;
    this.#host.sql.exec(
      "INSERT OR REPLACE INTO memos VALUES (NULL, ?, ?, ?, '', 0, NULL)",
      key,
      EVERY_PARTITION,
      value,
    );
  }

  /** Each new memo clears away up to two that have expired, so an idle vnode needs no alarm. */
  put({ key, partition, value, replica, stamp, expires }: Memo): void {
    const { sql } = this.#host;
    this.isEmpty = false;
    sql.exec(
      'INSERT OR IGNORE INTO memos VALUES (NULL, ?, ?, ?, ?, ?, ?)',
      key,
      partition,
      value,
      replica,
      stamp,
      expires,
    );
    // The newest is spared, or SQLite would reuse its number behind the back of a handoff.
    sql.exec(
      `DELETE FROM memos WHERE sequence IN (SELECT sequence FROM memos WHERE expires < ? LIMIT 2)
        AND sequence < (SELECT max(sequence) FROM memos)`,
      this.#host.now(),
    );
  }

  /** The replica has stored the answers to all its batches before `floor`. */
  confirm(replica: string, floor: number): void {
    if (this.isEmpty) return;
    const query = 'UPDATE memos SET expires = ? WHERE expires IS NULL AND replica = ? AND stamp < ?';
    this.#host.sql.exec(query, this.#host.now() + KEEP_CONFIRMED_MS, replica, floor);
  }

  after(sequence: number, limit: number): (Memo & { readonly sequence: number })[] {
    const query = 'SELECT * FROM memos WHERE sequence > ? ORDER BY sequence LIMIT ?';
    return [...this.#host.sql.exec<Columns>(query, sequence, limit)].map(
      ([sequence, key, partition, value, replica, stamp, expires]) => {
        return { sequence, key, partition, value, replica, stamp, expires };
      },
    );
  }

  /** Whether any key starts with `prefix`, which ends in a colon. */
  hasAny(prefix: string): boolean {
    const query = 'SELECT 1 FROM memos WHERE key >= ? AND key < ? LIMIT 1';
    return !this.isEmpty && [...this.#host.sql.exec(query, prefix, `${prefix.slice(0, -1)};`)].length > 0;
  }

  remove(key: string): void {
    this.#host.sql.exec('DELETE FROM memos WHERE key = ?', key);
  }
}
