/** A Durable Object's SQLite, as the store takes it. */

import type { Sql, SqlValue } from '../store/sql.ts';

const WRITES = /^(INSERT|UPDATE|DELETE) /;

const asBytes = (value: SqlStorageValue): SqlValue => (value instanceof ArrayBuffer ? new Uint8Array(value) : value);

/** The statement has run by now. A cursor is asked for its rows only if the caller wants them. */
function* rowsOf(cursor: SqlStorageCursor<Record<string, SqlStorageValue>>): Generator<SqlValue[]> {
  for (const row of cursor.raw()) yield row.map(asBytes);
}

/**
 * When the database is full, SQLite rolls back the whole transaction, and the runtime answers that by resetting the
 * object with all its sockets. Only a statement that has a journal of its own fails alone, and SQLite gives one to a
 * statement that returns the result of a function. It costs a row or two read, and none written.
 */
function journaled(query: string): string {
  return `${query}${query.includes(' RETURNING ') ? ',' : ' RETURNING'} abs(0)`;
}

export function sqlOf(storage: DurableObjectStorage): Sql {
  return {
    exec<Row extends SqlValue[]>(query: string, ...bindings: SqlValue[]): Iterable<Row> {
      if (!WRITES.test(query)) return rowsOf(storage.sql.exec(query, ...bindings)) as Iterable<Row>;
      const cursor = storage.sql.exec(journaled(query), ...bindings);
      if (query.includes(' RETURNING ')) return [...rowsOf(cursor)].map((row) => row.slice(0, -1)) as Row[];
      // The statement ends only once its rows are read.
      Array.from(cursor.raw());
      return [];
    },
    transaction: (work) => storage.transactionSync(work),
  };
}
