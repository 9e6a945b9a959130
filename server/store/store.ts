/** One vnode's tables, and the transactions over them. */

import { History } from './history.ts';
import { Memos } from './memos.ts';
import type { Placement } from './placement.ts';
import { Rows } from './rows.ts';
import type { Sql, StoreHost } from './sql.ts';
import { writeMeta } from './tables.ts';

export class Store {
  readonly memos: Memos;
  readonly history: History;
  readonly rows: Rows;
  readonly #sql: Sql;
  #placement: Placement;

  constructor(host: StoreHost, placement: Placement) {
    this.#sql = host.sql;
    this.#placement = placement;
    this.memos = new Memos(host);
    this.history = new History(host);
    this.rows = new Rows(host.sql, this.history);
  }

  get placement(): Placement {
    return this.#placement;
  }

  setPlacement(placement: Placement): void {
    writeMeta(this.#sql, 'placement', placement);
    this.#placement = placement;
  }

  transaction<T>(work: () => T): T {
    const rewind = this.history.checkpoint();
    try {
      return this.#sql.transaction(work);
    } catch (error) {
      rewind();
      throw error;
    }
  }

  /** Deletes every document and memo. */
  erase(): void {
    this.transaction(() => {
      this.history.pin();
      for (const table of ['documents', 'memos']) this.#sql.exec(`DELETE FROM ${table}`);
    });
  }
}
