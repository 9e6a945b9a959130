/** The `documents` table. While a vnode migrates, each read also covers the rows that are still in format 1. */

import { fail } from '../../sdk/base/errors.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { groupOf, partitionOf } from '../../sdk/protocol/ring.ts';
import type { RowKey } from '../core/remote.ts';
import { BulkWriter } from './bulk.ts';
import { ByAddress } from './by-address.ts';
import { Format1 } from './format-1.ts';
import {
  CHANGES_PER_COLLECTION,
  type Columns,
  compareText,
  type Lane,
  merged,
  type Row,
  scan,
  stateBytes,
  toRow,
} from './row.ts';
import type { Sql, SqlValue } from './sql.ts';
import { readMeta, writeMeta } from './tables.ts';
import { baseBytesOf } from './tail.ts';

/** Live documents, and the bytes of their states. */
export interface Totals {
  readonly documents: number;
  readonly bytes: number;
}

export interface Replacement {
  readonly row: Row;
  readonly previous: Row | undefined;
}

const COLUMNS = 'position, collection, partition, id, revision, modified, state, receipts, notes, tail';
// A statement costs more than a row, and takes at most 100 parameters.
export const READ_AT_ONCE = 32;
/** Positions have to stay safe integers. */
const MAX_COLLECTIONS = 2047;

const byChange = (a: Row, b: Row): number => a.change - b.change;
const byKey = (a: Row, b: Row): number => a.partition - b.partition || compareText(a.id, b.id);

export class Rows {
  /** The last change number in any row, or that a row has had. */
  head = 0;
  /** Without the rows of format 1. Each write stores them in its own row, because a counter would be one more. */
  totals: Totals = { documents: 0, bytes: 0 };
  old: Format1 | undefined;
  readonly #sql: Sql;
  readonly #table: ByAddress;
  readonly #writer: BulkWriter;
  /** A collection's number is its place here. */
  #names: string[] = [];
  /** At least the last change of each collection's live rows, and of its tombstones. */
  readonly #lastChanges = new Map<string, [live: number, tombstone: number]>();

  constructor(sql: Sql) {
    this.#sql = sql;
    this.#table = new ByAddress(sql, 'documents', COLUMNS);
    this.#writer = new BulkWriter(sql, 'documents', 12, [6, 7, 9]);
    this.load();
  }

  /** Call again after a transaction has failed. */
  load(): void {
    const sql = this.#sql;
    this.#names = readMeta(sql, 'collections') ?? [];
    this.old = readMeta(sql, 'migrating') ? new Format1(sql) : undefined;
    this.head = readMeta(sql, 'head') ?? 0;
    this.totals = readMeta(sql, 'totals') ?? { documents: 0, bytes: 0 };
    this.#lastChanges.clear();
    const end = (sign: number, bound: number): [number, string] | undefined => {
      const where = sign > 0 ? '< ? AND position > 0 ORDER BY position DESC' : '> ? AND position < 0 ORDER BY position';
      return [
        ...sql.exec<[number, string]>(
          `SELECT position, totals FROM documents WHERE position ${where} LIMIT 1`,
          sign * bound,
        ),
      ][0];
    };
    for (const sign of [1, -1]) {
      for (let found = end(sign, this.#names.length * CHANGES_PER_COLLECTION); found; ) {
        const change = Math.abs(found[0]) % CHANGES_PER_COLLECTION;
        const start = Math.abs(found[0]) - change;
        this.#noteChange(this.#names[start / CHANGES_PER_COLLECTION] as string, sign > 0, change);
        if (change > this.head) {
          const [documents = 0, bytes = 0] = found[1].split(' ').map(Number);
          this.totals = { documents, bytes };
          this.head = change;
        }
        found = start > 0 ? end(sign, start) : undefined;
      }
    }
    this.head = Math.max(this.head, this.old?.head ?? 0);
  }

  get(address: Address): Row | undefined {
    return this.#table.get(address) ?? this.old?.get(address);
  }

  /** The rows that exist of up to `READ_AT_ONCE` documents, in one statement. Not while the vnode migrates. */
  getMany(addresses: readonly Address[]): Row[] {
    const query = `SELECT ${COLUMNS} FROM (VALUES ${addresses.map(() => '(?, ?, ?)')})
      CROSS JOIN documents ON collection = column1 AND partition = column2 AND id = column3`;
    const bindings = addresses.flatMap(({ collection, id }) => [collection, partitionOf(id), id]);
    return Array.from(this.#sql.exec<Columns>(query, ...bindings), toRow);
  }

  /** Call inside a transaction. */
  put(replacements: readonly Replacement[]): void {
    const values = replacements.map(({ row, previous }): SqlValue[] => {
      const { collection, partition, id, revision, modified, state, receipts, notes, tail, live, change } = row;
      if (previous && !this.old?.remove(previous)) this.#count(previous, -1);
      this.#count(row, 1);
      this.#noteChange(collection, live, change);
      this.head = Math.max(this.head, change);
      const position = (this.#startOf(collection) + change) * (live ? 1 : -1);
      const totals = `${this.totals.documents} ${this.totals.bytes}`;
      const group = id.includes('/') ? groupOf(id) : null;
      return [position, collection, partition, id, revision, modified, state, receipts, notes, tail, group, totals];
    });
    this.#writer.replace(values);
  }

  /** Call `pin` afterwards. */
  remove(row: Row): void {
    if (this.old?.remove(row)) return;
    const position = (this.#startOf(row.collection) + row.change) * (row.live ? 1 : -1);
    this.#sql.exec('DELETE FROM documents WHERE position = ?', position);
    this.#count(row, -1);
  }

  /** Stores what the newest row may no longer tell, so that no change number is given twice. */
  pin(): void {
    writeMeta(this.#sql, 'head', this.head);
    writeMeta(this.#sql, 'totals', this.totals);
  }

  /** The lanes' rows in order of change. While the vnode migrates, other rows come among them. */
  changed(lanes: readonly Lane[]): Iterable<Row> {
    const sources = lanes.flatMap((lane) => this.#sources(lane));
    if (lanes.some((lane) => lane.group === undefined)) {
      const least = (key: 'after' | 'tombstonesAfter'): number => Math.min(...lanes.map((lane) => lane[key]));
      sources.push(...(this.old?.changed(least('after'), least('tombstonesAfter')) ?? []));
    } else for (const lane of this.old ? lanes : []) sources.push(this.#oldInGroup(lane));
    return merged(sources, byChange);
  }

  /** Every row that has changed since, in order of change. */
  everythingAfter(after: number): Iterable<Row> {
    const sources = this.#names.flatMap((collection) => this.#sources({ collection, after, tombstonesAfter: after }));
    return merged([...sources, ...(this.old?.changed(after, after) ?? [])], byChange);
  }

  /** One collection's rows after a key and before partition `end`, tombstones included, in order of key. */
  ordered(collection: string, after: RowKey, end: number): Iterable<Row> {
    return merged(
      this.#tables.map((table) => table.ordered(collection, after, end)),
      byKey,
    );
  }

  /** One group's rows in one collection after an id, tombstones included, in order of id. */
  inGroup(collection: string, group: string, afterId = ''): Iterable<Row> {
    return merged(
      this.#tables.map((table) => table.inGroup(collection, group, afterId)),
      byKey,
    );
  }

  /** In order, and those that have left the schema too. */
  collections(): string[] {
    return [...new Set([...this.#names, ...(this.old?.collections() ?? [])])].sort(compareText);
  }

  /** Each live row of format 2, as its partition, 1 and its bytes. For a vnode that has few. */
  *census(): Iterable<[number, number, number]> {
    const query = 'SELECT partition, length(state), substr(tail, 1, 4) FROM documents WHERE position > 0';
    for (const [partition, bytes, tail] of [...this.#sql.exec<[number, number, Uint8Array | null]>(query)]) {
      yield [partition, 1, tail ? baseBytesOf(tail) : bytes];
    }
  }

  get #tables(): ByAddress[] {
    return this.old ? [this.#table, this.old] : [this.#table];
  }

  #sources({ collection, group, after, tombstonesAfter }: Lane): Iterable<Row>[] {
    const [lastLive, lastTombstone] = this.#lastChanges.get(collection) ?? [0, 0];
    const start = this.#names.indexOf(collection) * CHANGES_PER_COLLECTION;
    const range = (sign: number, from: number): Iterable<Row> => {
      const order = sign > 0 ? '> ? AND position < ? ORDER BY position' : '< ? AND position > ? ORDER BY position DESC';
      const where = group === undefined ? 'WHERE' : 'INDEXED BY documents_by_group WHERE grp = ? AND';
      return scan(this.#sql, `SELECT ${COLUMNS} FROM documents ${where} position ${order}`, (last) => {
        const bounds = [sign * (start + (last?.change ?? from)), sign * (start + CHANGES_PER_COLLECTION)];
        return group === undefined ? bounds : [group, ...bounds];
      });
    };
    const sources: Iterable<Row>[] = [];
    if (lastLive > after) sources.push(range(1, after));
    if (lastTombstone > tombstonesAfter) sources.push(range(-1, tombstonesAfter));
    const head = group === undefined || sources.length === 0 ? undefined : this.#table.get({ collection, id: group });
    if (head && head.change > (head.live ? after : tombstonesAfter)) sources.push([head]);
    return sources;
  }

  #oldInGroup(lane: Lane): Iterable<Row> {
    const old = this.old as Format1;
    const group = lane.group as string;
    const head = old.get({ collection: lane.collection, id: group });
    const isWanted = head && head.change > (head.live ? lane.after : lane.tombstonesAfter);
    return merged([isWanted ? [head] : [], old.changedInGroup(lane, group)], byChange);
  }

  #startOf(collection: string): number {
    if (!this.#names.includes(collection)) {
      if (this.#names.push(collection) > MAX_COLLECTIONS) {
        fail('too_large', `A vnode holds at most ${MAX_COLLECTIONS} collections.`);
      }
      writeMeta(this.#sql, 'collections', this.#names);
    }
    return this.#names.indexOf(collection) * CHANGES_PER_COLLECTION;
  }

  #noteChange(collection: string, live: boolean, change: number): void {
    const last = this.#lastChanges.get(collection) ?? [0, 0];
    last[live ? 0 : 1] = Math.max(last[live ? 0 : 1], change);
    this.#lastChanges.set(collection, last);
  }

  #count(row: Row, sign: number): void {
    const { documents, bytes } = this.totals;
    if (row.live) this.totals = { documents: documents + sign, bytes: bytes + sign * stateBytes(row) };
  }
}
