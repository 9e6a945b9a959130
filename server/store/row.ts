/** A document's row, and how rows are read a bounded chunk at a time, so that memory never follows the data set. */

import type { Address } from '../../sdk/protocol/batch.ts';
import type { Sql, SqlValue } from './sql.ts';
import { baseBytesOf } from './tail.ts';

export interface RowData extends Address {
  readonly partition: number;
  /** False for a tombstone. */
  readonly live: boolean;
  readonly revision: number;
  /** Milliseconds since 1970. */
  readonly modified: number;
  /** Empty in a row that has a `tail`. */
  readonly state: Uint8Array;
  readonly receipts: Uint8Array;
  /** `Notes` as JSON. */
  readonly notes: string | null;
}

export interface Row extends RowData {
  readonly change: number;
  /** Set for a large document, whose state is in `bases`. */
  readonly tail: Uint8Array | null;
}

/** The changes of one collection, or of one group in it, that a reader wants. */
export interface Lane {
  readonly collection: string;
  readonly group?: string | undefined;
  readonly after: number;
  readonly tombstonesAfter: number;
}

export const addressKey = ({ collection, id }: Address): string => `${collection.length}:${collection}${id}`;

export function stateBytes(row: RowData | Row): number {
  return 'tail' in row && row.tail ? baseBytesOf(row.tail) : row.state.length;
}

/** What it costs to read or move the document. */
export function rowBytes(row: RowData): number {
  return stateBytes(row) + row.receipts.length + row.id.length + 16;
}

/** A row's position holds the number of its collection above its change number, and is negative for a tombstone. */
export const CHANGES_PER_COLLECTION = 2 ** 42;

export type Columns = [number, string, number, string, number, number, Uint8Array, Uint8Array, ...Added];
type Added = [notes: string | null, tail: Uint8Array | null];

export function toRow([position, collection, partition, id, revision, modified, ...rest]: Columns): Row {
  const change = Math.abs(position) % CHANGES_PER_COLLECTION;
  const [state, receipts, notes, tail] = rest;
  return { change, live: position > 0, collection, partition, id, revision, modified, state, receipts, notes, tail };
}

const CHUNK_BYTES = 512 * 1024;
const FIRST_CHUNK_ROWS = 16;
const MAX_CHUNK_ROWS = 512;

/** `bindings` makes the query go on after the last row so far. */
export function* scan(sql: Sql, query: string, bindings: (last: Row | undefined) => SqlValue[]): Generator<Row, void> {
  let last: Row | undefined;
  for (let limit = FIRST_CHUNK_ROWS; ; ) {
    const chunk: Row[] = [];
    let bytes = 0;
    let read = 0;
    // The cursor is read to its end even once the chunk is full: one left open would hold a read lock.
    for (const columns of sql.exec<Columns>(`${query} LIMIT ?`, ...bindings(last), limit)) {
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

/** Joins sequences that are each in order. */
export function* merged(sources: readonly Iterable<Row>[], order: (a: Row, b: Row) => number): Generator<Row, void> {
  if (sources.length < 2) return yield* sources[0] ?? [];
  const half = sources.length >> 1;
  const others = merged(sources.slice(half), order);
  let other = others.next().value;
  for (const row of merged(sources.slice(0, half), order)) {
    for (; other && order(other, row) < 0; other = others.next().value) yield other;
    yield row;
  }
  for (; other; other = others.next().value) yield other;
}

/** As SQLite orders text: by its UTF-8 bytes, which JavaScript does not. */
export function compareText(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}
