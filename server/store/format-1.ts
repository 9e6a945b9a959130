/** The rows of format 1 that have not moved yet. They are in order of change alone, negative for a tombstone. */

import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import { ByAddress } from './by-address.ts';
import { type Lane, type Row, scan } from './row.ts';
import type { Sql } from './sql.ts';

export class Format1 extends ByAddress {
  constructor(sql: Sql) {
    super(sql, 'documents_1', 'change, collection, partition, id, revision, modified, state, receipts, NULL, NULL');
  }

  get head(): number {
    const query = 'SELECT (SELECT max(change) FROM documents_1), (SELECT min(change) FROM documents_1)';
    const [[highest, lowest] = []] = [...this.sql.exec<[number | null, number | null]>(query)];
    return Math.max(highest ?? 0, -(lowest ?? 0));
  }

  /** Every row, in two sequences that are each in order of change. */
  changed(after: number, tombstonesAfter: number): Iterable<Row>[] {
    const from = (where: string, start: number, sign: number): Iterable<Row> =>
      scan(this.sql, `${this.select} WHERE ${where}`, (last) => [sign * (last?.change ?? start)]);
    return [from('change > ? ORDER BY change', after, 1), from('change < ? ORDER BY change DESC', tombstonesAfter, -1)];
  }

  /** In order of change. Each chunk passes over the group's entries in the index. */
  changedInGroup({ collection, after, tombstonesAfter }: Lane, group: string): Iterable<Row> {
    const where = `collection = ? AND partition = ? AND id >= ? AND id < ? AND (+change > ? OR +change < ?)`;
    return scan(this.sql, `${this.select} WHERE ${where} ORDER BY abs(change)`, (last) => {
      const from = (start: number): number => Math.max(start, last?.change ?? 0);
      return [collection, partitionOf(group), `${group}/`, `${group}0`, from(after), -from(tombstonesAfter)];
    });
  }

  /** Up to `limit` live rows, each as its partition, 1 and its bytes. */
  census(limit: number): [number, number, number][] {
    return [
      ...this.sql.exec<[number, number, number]>(
        'SELECT partition, 1, length(state) FROM documents_1 WHERE change > 0 LIMIT ?',
        limit,
      ),
    ];
  }

  /** Says whether there was such a row. */
  remove({ collection, id }: Address): boolean {
    const query = 'DELETE FROM documents_1 WHERE collection = ? AND partition = ? AND id = ? RETURNING change';
    return [...this.sql.exec(query, collection, partitionOf(id), id)].length > 0;
  }
}
