/**
 * The events that hooks have yet to be told of, and those that were given up: the dead letters. A document's events
 * are a queue. The tables are made with the first event.
 */

import type { Address } from '../../sdk/protocol/batch.ts';
import type { Occurrence } from '../core/hooks.ts';
import type { Sql, SqlValue } from './sql.ts';

/**
 * A queue is `FRESH` until a try fails or lasts. Its events are found by their key and are in no index, so each costs
 * one row to store and one to delete. Then it is `SCHEDULED` until it is empty, and its head has a `due` time.
 */
export const FRESH = -1;
export const SCHEDULED = 0;
export const DEAD = 1;
export type Stage = typeof FRESH | typeof SCHEDULED | typeof DEAD;

export type EventCursor = readonly [stage: number, partition: number, collection: string, id: string, position: number];

/** How the delivery of an event stands. Times are in milliseconds since 1970. */
export interface Delivery {
  readonly attempts: number;
  /** Null but for the head of a scheduled queue. */
  readonly due: number | null;
  /** The courier that the document's events go to until none is left, so that a handoff cannot run two at once. */
  readonly courier: number | null;
  /** When the try that is under way began. */
  readonly started: number | null;
  readonly firstTried: number | null;
  readonly error: string | null;
  /** When it became a dead letter. */
  readonly givenUp: number | null;
}

export interface EventHeader extends Address, Delivery, Pick<Occurrence, 'key' | 'user' | 'depth'> {
  readonly stage: Stage;
  readonly partition: number;
  readonly position: number;
  readonly written: number;
  readonly bytes: number;
}

export interface StoredEvent extends EventHeader, Occurrence {}

const ORDER = ['stage', 'partition', 'collection', 'id', 'position'] as const;
const DELIVERY = ['attempts', 'due', 'courier', 'started', 'firstTried', 'error', 'givenUp'] as const;
const HEADER = [...ORDER, ...DELIVERY, 'key', 'user', 'depth', 'written', 'bytes'] as const;
const marks = (columns: readonly unknown[]): string => columns.map(() => '?').join();
const AT = `(${ORDER}) = (${marks(ORDER)})`;
const QUEUE = 'stage = ? AND partition = ? AND collection = ? AND id = ?';
const AMONG = 'partition IN (SELECT value FROM json_each(?))';

/** Past this, an event's documents get a row each: a row holds 2 MB, and the header is rewritten with each try. */
const INLINE_BYTES = 16 * 1024;

const TABLES = [
  `CREATE TABLE hook_events (
    stage INTEGER, partition INTEGER, collection TEXT, id TEXT, position INTEGER,
    attempts INTEGER NOT NULL, due INTEGER, courier INTEGER, started INTEGER, firstTried INTEGER, error TEXT,
    givenUp INTEGER, key TEXT NOT NULL, user TEXT NOT NULL, depth INTEGER NOT NULL, written INTEGER NOT NULL,
    bytes INTEGER NOT NULL, before BLOB, after BLOB, PRIMARY KEY (${ORDER})) WITHOUT ROWID`,
  'CREATE INDEX hook_events_by_due ON hook_events (due) WHERE due IS NOT NULL',
  'CREATE TABLE hook_documents (key TEXT, side INTEGER, partition INTEGER NOT NULL, state BLOB, PRIMARY KEY (key, side))',
];

export const cursorOf = (event: EventHeader): EventCursor => ORDER.map((name) => event[name]) as unknown as EventCursor;

export class Events {
  readonly #sql: Sql;
  #exists = false;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** Ask outside the transaction that may have made the tables: the answer is kept once it is yes. */
  exist(): boolean {
    this.#exists ||= this.#hasTables();
    return this.#exists;
  }

  /** Does nothing if the event is there already. */
  add(event: StoredEvent): void {
    this.#create();
    const isInline = event.bytes <= INLINE_BYTES;
    const values = [...HEADER.map((name) => event[name]), ...(isInline ? [event.before, event.after] : [null, null])];
    this.#sql.exec(`INSERT OR IGNORE INTO hook_events VALUES (${marks(values)})`, ...values);
    if (isInline) return;
    for (const [side, state] of [event.before, event.after].entries()) {
      this.#sql.exec(
        'INSERT OR IGNORE INTO hook_documents VALUES (?, ?, ?, ?)',
        event.key,
        side,
        event.partition,
        state,
      );
    }
  }

  /** The last of a document's events at one stage. */
  last({
    stage,
    partition,
    collection,
    id,
  }: Pick<EventHeader, 'stage' | 'partition' | keyof Address>): EventHeader | undefined {
    this.#create();
    return this.#headers(`${QUEUE} ORDER BY position DESC`, 1, stage, partition, collection, id)[0];
  }

  /** Moves the queue of this head on from `FRESH`. The caller has to give the head a `due` time. */
  schedule(head: EventHeader): EventHeader {
    const { stage, partition, collection, id } = head;
    if (stage !== FRESH) return head;
    this.#sql.exec(`UPDATE hook_events SET stage = ${SCHEDULED} WHERE ${QUEUE}`, stage, partition, collection, id);
    return { ...head, stage: SCHEDULED };
  }

  withDocuments(header: EventHeader): StoredEvent {
    type State = Uint8Array | null;
    const rows =
      header.bytes <= INLINE_BYTES
        ? this.#sql.exec<State[]>(`SELECT before, after FROM hook_events WHERE ${AT}`, ...cursorOf(header))
        : this.#sql.exec<State[]>('SELECT state FROM hook_documents WHERE key = ? ORDER BY side', header.key);
    const [before = null, after = null] = [...rows].flat();
    return { ...header, before, after };
  }

  update(event: EventHeader, change: Partial<Delivery>): void {
    const names = DELIVERY.filter((name) => name in change && change[name] !== event[name]);
    if (names.length === 0) return;
    const values = names.map((name) => change[name] ?? null);
    const query = `UPDATE hook_events SET ${names.map((name) => `${name} = ?`)} WHERE ${AT}`;
    this.#sql.exec(query, ...values, ...cursorOf(event));
  }

  remove(event: EventHeader): void {
    this.#sql.exec(`DELETE FROM hook_events WHERE ${AT}`, ...cursorOf(event));
    if (event.bytes > INLINE_BYTES) this.#sql.exec('DELETE FROM hook_documents WHERE key = ?', event.key);
  }

  /** The heads of the scheduled queues, in the order in which they are due. */
  heads(skipped: readonly number[], limit: number): EventHeader[] {
    return this.#headers(`due IS NOT NULL AND NOT ${AMONG} ORDER BY due`, limit, JSON.stringify(skipped));
  }

  /** The head of the next fresh queue after this document's, or of the first. */
  freshAfter(previous: EventHeader | undefined, skipped: readonly number[]): EventHeader | undefined {
    const { partition = -1, collection = '', id = '' } = previous ?? {};
    const where = `stage = ${FRESH} AND (partition, collection, id, position) > (?, ?, ?, ?) AND NOT ${AMONG} ORDER BY ${ORDER}`;
    return this.#headers(where, 1, partition, collection, id, Number.MAX_SAFE_INTEGER, JSON.stringify(skipped))[0];
  }

  queue({ stage, partition, collection, id }: EventHeader, limit: number): EventHeader[] {
    return this.#headers(`${QUEUE} ORDER BY position`, limit, stage, partition, collection, id);
  }

  /** The live events and then the dead letters, in the order of their cursors. */
  after(cursor: EventCursor, partitions: readonly number[], limit: number): EventHeader[] {
    // The plus keeps SQLite from trading the range of the key for the list.
    const where = `(${ORDER}) > (${marks(ORDER)}) AND +${AMONG} ORDER BY ${ORDER}`;
    return this.#headers(where, limit, ...cursor, JSON.stringify(partitions));
  }

  deadLetter(partition: number, key: string): EventHeader | undefined {
    return this.#headers(`stage = ${DEAD} AND partition = ? AND key = ?`, 1, partition, key)[0];
  }

  failing(partitions: readonly number[], limit: number): EventHeader[] {
    const where = `due IS NOT NULL AND error IS NOT NULL AND ${AMONG} ORDER BY due`;
    return this.#headers(where, limit, JSON.stringify(partitions));
  }

  countWaiting(partitions: readonly number[]): number {
    return (
      this.#number(`SELECT count(*) FROM hook_events WHERE stage < ${DEAD} AND ${AMONG}`, JSON.stringify(partitions)) ??
      0
    );
  }

  keepOnly(partitions: readonly number[]): void {
    for (const table of ['hook_events', 'hook_documents']) {
      this.#sql.exec(`DELETE FROM ${table} WHERE NOT ${AMONG}`, JSON.stringify(partitions));
    }
  }

  #hasTables(): boolean {
    return this.#number("SELECT 1 FROM sqlite_master WHERE name = 'hook_events'") === 1;
  }

  /** It does not note that they exist, since the transaction may yet fail. */
  #create(): void {
    if (!this.#exists && !this.#hasTables()) for (const statement of TABLES) this.#sql.exec(statement);
  }

  #number(query: string, ...bindings: SqlValue[]): number | undefined {
    return [...this.#sql.exec<[number | null]>(query, ...bindings)][0]?.[0] ?? undefined;
  }

  #headers(where: string, limit: number, ...bindings: SqlValue[]): EventHeader[] {
    const rows = this.#sql.exec(`SELECT ${HEADER} FROM hook_events WHERE ${where} LIMIT ?`, ...bindings, limit);
    return [...rows].map(
      (row) => Object.fromEntries(HEADER.map((name, index) => [name, row[index]])) as unknown as EventHeader,
    );
  }
}
