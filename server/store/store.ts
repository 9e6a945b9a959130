/** One vnode's tables, and the transactions over them. */

import { Documents } from './documents.ts';
import { classify, StorageFault } from './faults.ts';
import { History } from './history.ts';
import { Memos } from './memos.ts';
import { Packs } from './packs.ts';
import type { Placement } from './placement.ts';
import { Roles } from './roles.ts';
import { Rows } from './rows.ts';
import { SIZES, type Sizes } from './sizes.ts';
import type { Sql, StoreHost } from './sql.ts';
import { readMeta, writeMeta } from './tables.ts';

/** Pages that a full vnode gives up, so that a delete or a handoff can still write the little that it needs. */
const RESERVE_BYTES = 64 * 1024;

export class Store {
  readonly sql: Sql;
  readonly sizes: Sizes;
  readonly memos: Memos;
  readonly history: History;
  readonly rows: Rows;
  readonly documents: Documents;
  readonly packs: Packs;
  readonly roles: Roles;
  #placement: Placement;
  /** Undefined until a write needs to know. */
  #hasReserve: boolean | undefined;

  constructor(host: StoreHost, placement: Placement) {
    this.sql = host.sql;
    this.sizes = host.sizes ?? SIZES;
    this.#placement = placement;
    this.memos = new Memos(host);
    this.rows = new Rows(host.sql);
    this.history = new History(host, this.rows.head);
    this.documents = new Documents(host.sql, this.rows, this.history);
    this.packs = new Packs(host.sql);
    this.roles = new Roles(host.sql);
  }

  get placement(): Placement {
    return this.#placement;
  }

  /** What `also` writes is stored with it, or neither is. */
  setPlacement(placement: Placement, also?: () => void): void {
    this.essential(() => {
      writeMeta(this.sql, 'placement', placement);
      // Cursors name the ring, so a restore that takes a version of it away has to show as lost history.
      if (placement.ring.version > this.#placement.ring.version) {
        this.rows.head = this.history.next();
        this.rows.pin();
      }
      also?.();
    });
    this.#placement = placement;
  }

  setting<T>(key: string): T | undefined {
    return readMeta(this.sql, key);
  }

  /** Call outside a transaction. */
  setSetting(key: string, value: unknown): void {
    this.essential(() => writeMeta(this.sql, key, value));
  }

  /** On a vnode that is full, or whose quota is spent, this throws a `StorageFault`. */
  transaction<T>(work: () => T): T {
    const result = this.#attempt(() => {
      this.#hasReserve ??= [...this.sql.exec('SELECT 1 FROM reserve')].length > 0;
      if (!this.#hasReserve) this.sql.exec('INSERT INTO reserve VALUES (zeroblob(?))', RESERVE_BYTES);
      return work();
    });
    this.#hasReserve = true;
    return result;
  }

  /** A transaction that makes room, or needs next to none. On a full vnode `work` runs again, on the reserve. */
  essential<T>(work: () => T): T {
    try {
      return this.#attempt(work);
    } catch (error) {
      if (!(error instanceof StorageFault && error.reason === 'storage_full')) throw error;
    }
    this.#hasReserve = undefined;
    return this.#attempt(() => {
      this.sql.exec('DELETE FROM reserve');
      return work();
    });
  }

  /** Told of each `StorageFault`. */
  protected faulted(_fault: StorageFault): void {}

  #attempt<T>(work: () => T): T {
    try {
      return this.sql.transaction(work);
    } catch (cause) {
      const error = classify(cause);
      if (error instanceof StorageFault) this.faulted(error);
      this.documents.forget();
      this.rows.load();
      this.history.load(this.rows.head);
      throw error;
    }
  }
}
