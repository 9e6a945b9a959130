/**
 * Writes many rows in few statements. Each statement copies every page that it changes to its journal, so with the 8
 * rows that 100 parameters allow, a large write spends most of its time copying the same pages again.
 */

import type { Sql, SqlValue } from './sql.ts';

type Values = readonly SqlValue[];

/** Up to this many rows are bound as they are. */
const FEW_ROWS = 8;
/** Of one statement. Even with all its text escaped, a parameter stays under SQLite's 2 MB. */
const STATEMENT_BYTES = 256 * 1024;

function sizeOf(row: Values): number {
  let bytes = 0;
  for (const value of row) bytes += typeof value === 'number' || value === null ? 8 : value.length + 8;
  return bytes;
}

export class BulkWriter {
  readonly #sql: Sql;
  readonly #insert: string;
  readonly #placeholders: string;
  readonly #isBlob: readonly boolean[];
  readonly #fromJson: string;

  /** A row has up to 12 columns. `blobs` are the indexes of those that hold bytes. */
  constructor(sql: Sql, table: string, columns: number, blobs: readonly number[]) {
    this.#sql = sql;
    this.#insert = `INSERT OR REPLACE INTO ${table}`;
    this.#isBlob = Array.from({ length: columns }, (_, index) => blobs.includes(index));
    this.#placeholders = `(${this.#isBlob.map(() => '?')})`;
    let field = 0;
    const next = (): string => `value ->> ${field++}`;
    const values = this.#isBlob.map((isBlob) => (isBlob ? `substr(?, ${next()}, ${next()})` : next()));
    this.#fromJson = `${this.#insert} SELECT ${values} FROM json_each(?)`;
  }

  /** In their order. */
  replace(rows: readonly Values[]): void {
    let some: Values[] = [];
    let bytes = 0;
    for (const row of rows) {
      const size = sizeOf(row);
      if (bytes + size > STATEMENT_BYTES) {
        this.#write(some, bytes);
        [some, bytes] = [[], 0];
      }
      some.push(row);
      bytes += size;
    }
    this.#write(some, bytes);
  }

  #write(rows: readonly Values[], bytes: number): void {
    if (rows.length > FEW_ROWS) this.#writeMany(rows, bytes);
    else if (rows.length > 0) {
      const bindings = ([] as SqlValue[]).concat(...rows);
      this.#sql.exec(`${this.#insert} VALUES ${rows.map(() => this.#placeholders)}`, ...bindings);
    }
  }

  /** The rows go as JSON, in which a blob is its start and length in the bytes beside it. */
  #writeMany(rows: readonly Values[], bytes: number): void {
    const blobs = new Uint8Array(bytes);
    // Never empty, which would be bound as NULL.
    let end = 1;
    const records = rows.map((row) => {
      const record: (string | number | null)[] = [];
      for (let index = 0; index < row.length; index++) {
        const value = row[index] as SqlValue;
        if (value instanceof Uint8Array) {
          blobs.set(value, end);
          record.push(end + 1, value.length);
          end += value.length;
        } else if (this.#isBlob[index]) record.push(null, null);
        else record.push(value);
      }
      return record;
    });
    const used = blobs.subarray(0, end);
    this.#sql.exec(this.#fromJson, ...this.#isBlob.filter(Boolean).map(() => used), JSON.stringify(records));
  }
}
