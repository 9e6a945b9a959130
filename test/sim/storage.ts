/** A vnode's SQLite database: its transactions and their faults, and a way to look at what it holds. */

import { DatabaseSync, type StatementSync } from 'node:sqlite';
import type { Doc } from '../../sdk/crdt/document.ts';
import { decodeDoc } from '../../sdk/crdt/encoding.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { Placement } from '../../server/store/placement.ts';
import type { Sql } from '../../server/store/sql.ts';
import { Store } from '../../server/store/store.ts';

export interface Stored extends Address {
  readonly doc: Doc;
  readonly revision: number;
  readonly modified: number;
  /** How it reads, by schema. */
  readonly values: Map<object, unknown>;
}

export const revisionOf = ({ collection, id, modified }: Stored): string => `${collection} ${id} ${modified}`;

export interface Statement {
  readonly query: string;
  readonly bindings: unknown[];
}

/** Told only of transactions that write. */
export interface CommitWatcher {
  /** Throws to fail the transaction. */
  committing(): void;
  committed(written: readonly Statement[]): void;
}

const QUOTA_MESSAGE = 'Exceeded allowed rows written in Durable Objects free tier.';
const NO_PAGE_LIMIT = 2 ** 30;

/** The documents that the statements stored. In both formats, a row has its collection, partition and id in turn. */
export function documentsIn(written: readonly Statement[]): Address[] {
  return written
    .filter(({ query }) => query.includes('INTO documents '))
    .flatMap(({ query, bindings }) =>
      query.includes('json_each') ? JSON.parse(bindings.at(-1) as string) : [bindings],
    )
    .flatMap((bindings) =>
      bindings.flatMap((id, index) => {
        const collection = bindings[index - 2];
        const isId =
          typeof id === 'string' && typeof collection === 'string' && bindings[index - 1] === partitionOf(id);
        // The same can hold by chance of the previous row's last value, and this one's position and collection.
        return isId && typeof bindings[index + 2] === 'number' ? { collection, id } : [];
      }),
    );
}

export class Storage {
  isQuotaSpent = false;
  readonly #watcher: CommitWatcher;
  readonly #statements = new Map<string, StatementSync>();
  readonly #decoded = new Map<string, Stored>();
  #db: DatabaseSync;
  #tables: string[] | undefined;
  #written: Statement[] = [];

  constructor(watcher: CommitWatcher) {
    this.#watcher = watcher;
    this.#open();
  }

  /** What the vnode's logic is given. */
  readonly sql: Sql = {
    exec: (query, ...bindings) => {
      if (query.startsWith('SELECT')) return this.#run(query, bindings);
      if (!this.#db.isTransaction) return this.sql.transaction(() => this.sql.exec(query, ...bindings));
      if (this.isQuotaSpent) throw new Error(QUOTA_MESSAGE);
      this.#written.push({ query, bindings });
      return this.#run(query, bindings);
    },
    transaction: (work) => {
      const written: Statement[] = [];
      let result;
      this.#written = written;
      this.#run('BEGIN');
      try {
        result = work();
        if (written.length > 0) this.#watcher.committing();
        this.#run('COMMIT');
      } finally {
        // SQLite may have rolled back by itself, when it was full.
        if (this.#db.isTransaction) this.#run('ROLLBACK');
        if (written.some(({ query }) => /^\s*(CREATE|ALTER|DROP)/.test(query))) this.#tables = undefined;
      }
      if (written.length > 0) this.#watcher.committed(written);
      return result;
    },
  };

  get placement(): Placement | undefined {
    const [row] = this.has('meta') ? this.#run("SELECT value FROM meta WHERE key = 'placement'") : [];
    return row && JSON.parse(row[0]);
  }

  has(table: string): boolean {
    this.#tables ??= this.#run('SELECT name FROM sqlite_master').flat();
    return this.#tables.includes(table);
  }

  find({ collection, id }: Address): Stored | undefined {
    const key = `${collection} ${id}`;
    for (const table of ['documents', 'documents_1']) {
      const query = `SELECT revision, modified, state FROM ${table} WHERE collection = ? AND partition = ? AND id = ?`;
      const [row] = this.has(table) ? this.#run(query, [collection, partitionOf(id), id]) : [];
      if (!row) continue;
      const [revision, modified, state] = row;
      const known = this.#decoded.get(key);
      if (known?.revision === revision && known.modified === modified) return known;
      const doc = state.length > 0 ? decodeDoc(state) : this.#withTail({ collection, id });
      this.#decoded.set(key, { collection, id, doc, revision, modified, values: new Map() });
      return this.#decoded.get(key);
    }
    return undefined;
  }

  /** Tombstones too. */
  all(): Stored[] {
    const tables = ['documents', 'documents_1'].filter((table) => this.has(table));
    const rows = tables.flatMap((table) => this.#run(`SELECT collection, id FROM ${table}`));
    return rows.map(([collection, id]) => this.find({ collection, id }));
  }

  /** Lets the file grow by this many pages, or by any number. */
  limit(pages = NO_PAGE_LIMIT): void {
    const [[count]] = this.#run('PRAGMA page_count');
    this.#db.exec(`PRAGMA max_page_count = ${count + pages}`);
  }

  /** Returns the function that fills a wiped database with what this one holds now. */
  backUp(): () => void {
    const layout = this.#run('SELECT type, name, sql FROM sqlite_master WHERE sql IS NOT NULL');
    const tables = layout.filter(([type]) => type === 'table');
    const rows = tables.flatMap(([, name]) => this.#run(`SELECT * FROM ${name}`).map((row) => ({ name, row })));
    return () => {
      for (const [, , sql] of layout) this.#db.exec(sql);
      this.#tables = undefined;
      for (const { name, row } of rows) this.#run(`INSERT INTO ${name} VALUES (${row.map(() => '?')})`, row);
    };
  }

  wipe(): void {
    this.close();
    this.#open();
  }

  close(): void {
    this.#statements.clear();
    this.#decoded.clear();
    this.#tables = undefined;
    this.#db.close();
  }

  #open(): void {
    this.#db = new DatabaseSync(':memory:');
    // Small pages, so that a few writes reach a limit on their number.
    this.#db.exec('PRAGMA page_size = 1024');
  }

  #withTail(address: Address): Doc {
    const sql = { exec: (query, ...bindings) => this.#run(query, bindings) };
    return new Store({ sql }, this.placement).documents.get(address).doc;
  }

  #run(query: string, bindings = []) {
    let statement = this.#statements.get(query);
    if (!statement) {
      statement = this.#db.prepare(query);
      statement.setReturnArrays(true);
      this.#statements.set(query, statement);
    }
    return statement.all(...bindings);
  }
}
