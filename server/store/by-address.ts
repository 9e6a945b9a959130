/** Reads by collection, partition and id, which both formats of the `documents` table index alike. */

import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { RowKey } from '../core/remote.ts';
import { type Columns, type Row, scan, toRow } from './row.ts';
import type { Sql } from './sql.ts';

export class ByAddress {
  protected readonly sql: Sql;
  /** Gives `Columns`. */
  protected readonly select: string;
  readonly #table: string;

  constructor(sql: Sql, table: string, columns: string) {
    this.sql = sql;
    this.select = `SELECT ${columns} FROM ${table}`;
    this.#table = table;
  }

  get({ collection, id }: Address): Row | undefined {
    const query = `${this.select} WHERE collection = ? AND partition = ? AND id = ?`;
    const [columns] = [...this.sql.exec<Columns>(query, collection, partitionOf(id), id)];
    return columns && toRow(columns);
  }

  ordered(collection: string, after: RowKey, end: number): Iterable<Row> {
    const where = 'collection = ? AND (partition, id) > (?, ?) AND partition < ? ORDER BY partition, id';
    return scan(this.sql, `${this.select} WHERE ${where}`, (last) => {
      return [collection, (last ?? after).partition, (last ?? after).id, end];
    });
  }

  *inGroup(collection: string, group: string, afterId: string): Iterable<Row> {
    const head = afterId ? undefined : this.get({ collection, id: group });
    if (head) yield head;
    // "0" is the character after "/". The id that is just the group and a slash has to be inside the range.
    const start = afterId.length > group.length ? afterId : undefined;
    const where = 'collection = ? AND partition = ? AND id >= ? AND id != ? AND id < ? ORDER BY id';
    yield* scan(this.sql, `${this.select} WHERE ${where}`, (last) => {
      return [collection, partitionOf(group), last?.id ?? start ?? `${group}/`, last?.id ?? start ?? '', `${group}0`];
    });
  }

  /** Each costs one step in the index. */
  collections(): string[] {
    const query = `SELECT collection FROM ${this.#table} WHERE collection > ? ORDER BY collection LIMIT 1`;
    const names: string[] = [];
    for (;;) {
      const [found] = [...this.sql.exec<[string]>(query, names.at(-1) ?? '')];
      if (!found) return names;
      names.push(found[0]);
    }
  }
}
