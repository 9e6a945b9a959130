/** A Durable Object's storage, in memory, on the SQLite that comes with Node. */

import type { DatabaseSync, SQLInputValue, StatementSync } from 'node:sqlite';
import { fail } from '../../sdk/base/errors.ts';
import { compare } from '../../sdk/base/strings.ts';

/** Cloudflare's limit. */
const MAX_BINDINGS = 100;

interface ListOptions {
  readonly prefix?: string;
  readonly start?: string;
  readonly startAfter?: string;
  readonly end?: string;
  readonly reverse?: boolean;
  readonly limit?: number;
}

/** Not imported, so that an older Node gets this message, and no bundler has to know the module. */
export function loadSqlite(): typeof DatabaseSync {
  const sqlite = process.getBuiltinModule?.('node:sqlite');
  if (sqlite && 'setReturnArrays' in sqlite.StatementSync.prototype) return sqlite.DatabaseSync;
  return fail(
    'storage',
    `ringsync/testing needs Node 22.16, 24 or later for node:sqlite, and this is ${process.version}.`,
  );
}

export class ObjectStorage {
  #database: DatabaseSync | undefined;
  #values = new Map<string, unknown>();
  readonly #statements = new Map<string, StatementSync>();

  readonly sql = Object.defineProperty(
    {
      exec: (query: string, ...bindings: unknown[]) => {
        const rows = this.rows(query, ...bindings);
        return { raw: () => rows.values() };
      },
    },
    'databaseSize',
    { get: () => this.rows('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size')[0]?.[0] },
  );

  readonly kv = {
    get: (key: string): unknown => structuredClone(this.#values.get(key)),
    put: (key: string, value: unknown): void => void this.#values.set(key, structuredClone(value)),
    delete: (key: string): boolean => this.#values.delete(key),
    list: ({ prefix = '', start = '', startAfter, end, reverse, limit }: ListOptions = {}): [string, unknown][] => {
      const keys = [...this.#values.keys()]
        .filter((key) => key.startsWith(prefix) && key >= start)
        .filter((key) => (startAfter === undefined || key > startAfter) && (end === undefined || key < end))
        .sort(compare);
      return (reverse ? keys.reverse() : keys).slice(0, limit).map((key) => [key, this.kv.get(key)]);
    },
  };

  rows(query: string, ...bindings: unknown[]): unknown[][] {
    if (bindings.length > MAX_BINDINGS) throw new Error('too many SQL variables');
    const values = bindings.map((value) => (value instanceof ArrayBuffer ? new Uint8Array(value) : value));
    return this.#prepare(query).all(...(values as SQLInputValue[])) as unknown as unknown[][];
  }

  transactionSync<T>(work: () => T): T {
    const values = new Map(this.#values);
    this.rows('SAVEPOINT work');
    try {
      return work();
    } catch (error) {
      this.rows('ROLLBACK TO work');
      this.#values = values;
      throw error;
    } finally {
      this.rows('RELEASE work');
    }
  }

  async sync(): Promise<void> {}

  async deleteAll(): Promise<void> {
    this.#values.clear();
    this.#statements.clear();
    this.#database?.close();
    this.#database = undefined;
  }

  #prepare(query: string): StatementSync {
    let statement = this.#statements.get(query);
    if (!statement) {
      this.#database ??= new (loadSqlite())(':memory:');
      statement = this.#database.prepare(query);
      statement.setReturnArrays(true);
      this.#statements.set(query, statement);
    }
    return statement;
  }
}
