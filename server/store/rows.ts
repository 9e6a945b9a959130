/** The `documents` table. Every scan reads a bounded chunk at a time, so memory never follows the data set. */

import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { RowKey } from '../core/remote.ts';
import type { History } from './history.ts';
import type { Sql, SqlValue } from './sql.ts';

export interface RowData extends Address {
  readonly partition: number;
  /** False for a tombstone. */
  readonly live: boolean;
  readonly revision: number;
  /** Milliseconds since 1970. */
  readonly modified: number;
  readonly state: Uint8Array;
  readonly receipts: Uint8Array;
}

export interface Row extends RowData {
  readonly change: number;
}

type Columns = [number, string, number, string, number, number, Uint8Array, Uint8Array];
type Found = [number, number, number, number, Uint8Array | null, Uint8Array];

const SELECT = 'SELECT change, collection, partition, id, revision, modified, state, receipts FROM documents';
// A statement costs more than a row, and takes at most 100 parameters.
export const READ_AT_ONCE = 32;
const WRITE_AT_ONCE = 12;
const SMALL_ROW_BYTES = 16 * 1024;
const CHUNK_BYTES = 512 * 1024;
const FIRST_CHUNK_ROWS = 16;
const MAX_CHUNK_ROWS = 512;

function toRow([change, collection, partition, id, revision, modified, state, receipts]: Columns): Row {
  return { change: Math.abs(change), live: change > 0, collection, partition, id, revision, modified, state, receipts };
}

export function rowBytes(row: RowData): number {
  return row.state.length + row.receipts.length + row.id.length + 16;
}

export class Rows {
  readonly #sql: Sql;
  readonly #history: History;

  constructor(sql: Sql, history: History) {
    this.#sql = sql;
    this.#history = history;
  }

  get({ collection, id }: Address): Row | undefined {
    const query = `${SELECT} WHERE collection = ? AND partition = ? AND id = ?`;
    const [columns] = [...this.#sql.exec<Columns>(query, collection, partitionOf(id), id)];
    return columns && toRow(columns);
  }

  /**
   * As `get` for up to `READ_AT_ONCE` documents, in one statement. Null stands for a row that is too large to be read
   * beside others.
   */
  getSmall(addresses: readonly Address[]): (Row | null | undefined)[] {
    const wanted = addresses.map((_, index) => `(${index}, ?, ?, ?)`);
    const small = (blob: string): string => `iif(length(state) + length(receipts) > ${SMALL_ROW_BYTES}, NULL, ${blob})`;
    const query = `SELECT column1, change, revision, modified, ${small('state')}, ${small('receipts')}
      FROM (VALUES ${wanted}) CROSS JOIN documents ON collection = column2 AND partition = column3 AND id = column4`;
    const bindings: SqlValue[] = [];
    for (const { collection, id } of addresses) bindings.push(collection, partitionOf(id), id);
    const rows: (Row | null | undefined)[] = addresses.map(() => undefined);
    for (const [index, change, revision, modified, state, receipts] of this.#sql.exec<Found>(query, ...bindings)) {
      const { collection, id } = addresses[index] as Address;
      rows[index] = state && toRow([change, collection, partitionOf(id), id, revision, modified, state, receipts]);
    }
    return rows;
  }

  /** Gives each row the next change number, replacing any row of that document. Call inside a transaction. */
  put(rows: readonly RowData[]): void {
    for (let start = 0; start < rows.length; start += WRITE_AT_ONCE) {
      const some = rows.slice(start, start + WRITE_AT_ONCE);
      const bindings: SqlValue[] = [];
      for (const { live, collection, partition, id, revision, modified, state, receipts } of some) {
        const change = this.#history.next();
        bindings.push(live ? change : -change, collection, partition, id, revision, modified, state, receipts);
      }
      const values = some.map(() => '(?, ?, ?, ?, ?, ?, ?, ?)');
      this.#sql.exec(`INSERT OR REPLACE INTO documents VALUES ${values}`, ...bindings);
    }
  }

  remove(row: Row): void {
    this.#sql.exec('DELETE FROM documents WHERE change = ?', row.live ? row.change : -row.change);
  }

  /** Documents changed after `after` and tombstones made after `tombstonesAfter`, in order of change. */
  *changed(after: number, tombstonesAfter = after): Generator<Row> {
    const tombstones = this.#scan('change < ? ORDER BY change DESC', (last) => [-(last?.change ?? tombstonesAfter)]);
    let tombstone = tombstones.next().value;
    for (const row of this.#scan('change > ? ORDER BY change', (last) => [last?.change ?? after])) {
      for (; tombstone && tombstone.change < row.change; tombstone = tombstones.next().value) yield tombstone;
      yield row;
    }
    for (; tombstone; tombstone = tombstones.next().value) yield tombstone;
  }

  /** One collection's rows after a key and before partition `end`, tombstones included, in order of key. */
  ordered(collection: string, after: RowKey, end: number): Generator<Row, undefined> {
    return this.#scan(
      'collection = ? AND (partition, id) > (?, ?) AND partition < ? ORDER BY partition, id',
      (last) => [collection, (last ?? after).partition, (last ?? after).id, end],
    );
  }

  /** One group's rows in one collection after an id, tombstones included, in order of id. */
  *inGroup(collection: string, group: string, afterId = ''): Generator<Row> {
    const head = afterId ? undefined : this.get({ collection, id: group });
    if (head) yield head;
    // "0" is the character after "/". The id that is just the group and a slash has to be inside the range.
    const start = afterId.length > group.length ? afterId : undefined;
    yield* this.#scan('collection = ? AND partition = ? AND id >= ? AND id != ? AND id < ? ORDER BY id', (last) => [
      collection,
      partitionOf(group),
      last?.id ?? start ?? `${group}/`,
      last?.id ?? start ?? '',
      `${group}0`,
    ]);
  }

  /** In order, and those that have left the schema too. Each costs one step in the index. */
  collections(): string[] {
    const names: string[] = [];
    for (;;) {
      const query = 'SELECT collection FROM documents WHERE collection > ? ORDER BY collection LIMIT 1';
      const [found] = [...this.#sql.exec<[string]>(query, names.at(-1) ?? '')];
      if (!found) return names;
      names.push(found[0]);
    }
  }

  /** SQLite orders text by its UTF-8 bytes, and JavaScript does not. */
  isBefore(a: string, b: string): boolean {
    return [...this.#sql.exec<[number]>('SELECT ? < ?', a, b)][0]?.[0] === 1;
  }

  /** Live documents and their stored bytes, by partition. Reads every live row. */
  census(): [partition: number, documents: number, bytes: number][] {
    const query = 'SELECT partition, count(*), sum(length(state)) FROM documents WHERE change > 0 GROUP BY partition';
    return [...this.#sql.exec<[number, number, number]>(query)];
  }

  *#scan(where: string, bindings: (last: Row | undefined) => SqlValue[]): Generator<Row, undefined> {
    let last: Row | undefined;
    for (let limit = FIRST_CHUNK_ROWS; ; ) {
      const chunk: Row[] = [];
      let bytes = 0;
      let read = 0;
      // The cursor is read to its end even once the chunk is full: one left open would hold a read lock.
      for (const columns of this.#sql.exec<Columns>(`${SELECT} WHERE ${where} LIMIT ?`, ...bindings(last), limit)) {
        read++;
        if (bytes >= CHUNK_BYTES) continue;
        last = toRow(columns);
        bytes += rowBytes(last);
        chunk.push(last);
      }
      yield* chunk;
      if (read < limit && read === chunk.length) return;
      limit = Math.min(limit * 4, MAX_CHUNK_ROWS, Math.ceil((chunk.length * CHUNK_BYTES) / bytes));
    }
  }
}
