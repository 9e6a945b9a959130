/** Documents as they are stored and as they are decoded. The hot ones stay decoded, under a budget. */

import { applyInPlace, type Delta } from '../../sdk/crdt/apply.ts';
import { type Doc, EMPTY, exists, NONE } from '../../sdk/crdt/document.ts';
import { decodeDoc, encodeDoc } from '../../sdk/crdt/encoding.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { History } from './history.ts';
import { decodeNotes, encodeNotes, NO_NOTES, type Notes } from './notes.ts';
import { decodeReceipts, encodeReceipts, type Receipt } from './receipts.ts';
import { addressKey, type Row, type RowData, rowBytes } from './row.ts';
import { READ_AT_ONCE, type Replacement, type Rows } from './rows.ts';
import type { Sql } from './sql.ts';
import { deltasOf, encodeTail, headerOf, lastSteps, type Step, stepsOf, toSteps } from './tail.ts';

export interface Version {
  readonly doc: Doc;
  /** 0 for a document that never existed. */
  readonly revision: number;
  readonly modified: number;
  readonly receipts: readonly Receipt[];
  readonly notes: Notes;
  /** At least the size of `doc`, encoded. */
  readonly bytes: number;
}

export interface Stored extends Version {
  readonly row: Row | undefined;
}

export interface Update extends Address {
  readonly before: Stored;
  readonly after: Version;
  /** What makes `after` of `before`, if any list of deltas does. */
  readonly deltas: readonly Delta[] | undefined;
}

const ABSENT: Stored = {
  doc: EMPTY,
  revision: 0,
  modified: 0,
  receipts: NONE,
  notes: NO_NOTES,
  bytes: 0,
  row: undefined,
};
const NO_BYTES = new Uint8Array();
const LARGE_BYTES = 4096;
/** Under SQLite's 2 MB for a row. Only a document that an import brought has several. */
const PIECE_BYTES = 1536 * 1024;
/** Of stored bytes. Decoded they take several times that, and vnodes may share an isolate's 128 MB. */
const CACHE_BYTES = 3 * 1024 * 1024;

/** Each write copies the tail, and each overflow writes the base. This keeps both small. */
const tailRoom = (baseBytes: number): number => Math.min(Math.max(baseBytes / 8, 2048), 24 * 1024);
const weightOf = ({ row }: Stored): number => (row ? rowBytes(row) : 0) + 400;

export class Documents {
  readonly #sql: Sql;
  readonly #rows: Rows;
  readonly #history: History;
  /** The longest unused first. */
  readonly #cache = new Map<string, Stored>();
  #cachedBytes = 0;

  constructor(sql: Sql, rows: Rows, history: History) {
    this.#sql = sql;
    this.#rows = rows;
    this.#history = history;
  }

  get(address: Address): Stored {
    const key = addressKey(address);
    const cached = this.#cache.get(key);
    if (!cached) return this.#keep(key, this.#decode(this.#rows.get(address)));
    // To the end of the line, without weighing it again.
    this.#cache.delete(key);
    this.#cache.set(key, cached);
    return cached;
  }

  /** Has `get` find these without a statement for each. Returns the bytes that it decoded. */
  preload(addresses: readonly Address[], limitBytes: number): number {
    const wanted = new Map(addresses.map((address) => [addressKey(address), address]));
    const missing = [...wanted].filter(([key]) => !this.#cache.has(key));
    let bytes = 0;
    for (let start = 0; missing.length > 1 && start < missing.length && !this.#rows.old; start += READ_AT_ONCE) {
      const some = missing.slice(start, start + READ_AT_ONCE);
      const found = new Map(
        this.#rows.getMany(some.map(([, address]) => address)).map((row) => [addressKey(row), row]),
      );
      for (const [key] of some) {
        if (bytes >= limitBytes) return bytes;
        bytes += weightOf(this.#keep(key, this.#decode(found.get(key))));
      }
    }
    return bytes;
  }

  /** For a scan, which must not push the hot documents out. */
  docOf(row: Row): Doc {
    if (!row.tail) return decodeDoc(row.state);
    return this.#cache.get(addressKey(row))?.doc ?? this.#replay(row, 0);
  }

  /** A large document as it was some revisions ago, unless that is before its base. */
  earlier(row: Row, revisionsBack: number): Doc | undefined {
    return row.tail && revisionsBack <= headerOf(row.tail).pending ? this.#replay(row, revisionsBack) : undefined;
  }

  /** With all of its state in it, to be taken to another vnode. */
  flatten(row: Row): RowData {
    const { change, tail, ...data } = row;
    if (!tail) return data;
    return { ...data, state: headerOf(tail).pending ? encodeDoc(this.docOf(row)) : this.#base(row) };
  }

  /** Gives each its next change number, which it returns. Call inside a transaction, as the two below. */
  save(updates: readonly Update[]): number[] {
    const replacements = updates.map((update) => {
      const row = this.#rowOf(update, this.#history.next());
      const { doc, revision, modified, receipts, notes } = update.after;
      const bytes = row.tail ? headerOf(row.tail).bytes : row.state.length;
      this.#keep(addressKey(row), { doc, revision, modified, receipts, notes, bytes, row });
      return { row, previous: update.before.row };
    });
    this.#rows.put(replacements);
    return replacements.map(({ row }) => row.change);
  }

  /** Stores rows that come with all of their state. */
  take(replacements: readonly Replacement[]): void {
    for (const { row } of replacements) this.#drop(addressKey(row));
    this.#rows.put(replacements.map(({ row, previous }) => ({ row: this.#settle(row, previous, NONE), previous })));
  }

  remove(row: Row): void {
    this.#drop(addressKey(row));
    this.#rows.remove(row);
    if (row.tail) this.#removeBase(row);
  }

  /** Call after a transaction has failed, or rows were deleted in bulk. */
  forget(): void {
    this.#cache.clear();
    this.#cachedBytes = 0;
  }

  #rowOf({ collection, id, before, after, deltas }: Update, change: number): Row {
    const { doc, revision, modified, bytes } = after;
    const previous = before.row;
    const make = (state: Uint8Array, tail: Uint8Array | null): Row => {
      const [receipts, notes] = [encodeReceipts(after.receipts), encodeNotes(after.notes)];
      const partition = partitionOf(id);
      return { change, live: exists(doc), collection, partition, id, revision, modified, state, receipts, notes, tail };
    };
    if (!previous?.tail || !deltas) return this.#settle(make(encodeDoc(doc), null), previous, NONE);
    const { baseBytes, pending, bytes: bytesBefore } = headerOf(previous.tail);
    const steps = toSteps(deltas, previous.change, change);
    const tail = encodeTail({ baseBytes, bytes, pending: pending + steps.length }, steps, previous.tail);
    // What was removed should leave the storage too, once it is much.
    const hasShrunk = bytes < bytesBefore || doc.entries.length < before.doc.entries.length / 2;
    if (tail.length <= tailRoom(baseBytes) && !hasShrunk) return make(NO_BYTES, tail);
    return this.#settle(make(encodeDoc(doc), null), previous, stepsOf(tail));
  }

  /** Moves a large state out of its row. `history` leads up to it. */
  #settle(row: Row, previous: Row | undefined, history: readonly Step[]): Row {
    const { collection, id, state } = row;
    const pieces = state.length > LARGE_BYTES ? Math.ceil(state.length / PIECE_BYTES) : 0;
    // First, so that a full vnode has the room for a smaller one.
    if (previous?.tail) this.#removeBase(row);
    for (let piece = 0; piece < pieces; piece++) {
      const bytes = state.subarray(piece * PIECE_BYTES, (piece + 1) * PIECE_BYTES);
      this.#sql.exec('INSERT OR REPLACE INTO bases VALUES (?, ?, ?, ?)', collection, id, piece, bytes);
    }
    if (pieces === 0) return row;
    const header = { baseBytes: state.length, bytes: state.length, pending: 0 };
    return { ...row, state: NO_BYTES, tail: encodeTail(header, lastSteps(history, tailRoom(state.length) / 3)) };
  }

  #removeBase({ collection, id }: Address): void {
    this.#sql.exec('DELETE FROM bases WHERE collection = ? AND id = ?', collection, id);
  }

  #base({ collection, id, tail }: Row): Uint8Array {
    const base = new Uint8Array(headerOf(tail as Uint8Array).baseBytes);
    const query = 'SELECT piece, bytes FROM bases WHERE collection = ? AND id = ?';
    for (const [piece, bytes] of this.#sql.exec<[number, Uint8Array]>(query, collection, id)) {
      base.set(bytes, piece * PIECE_BYTES);
    }
    return base;
  }

  #replay(row: Row, revisionsBack: number): Doc {
    const tail = row.tail as Uint8Array;
    const steps = stepsOf(tail);
    const wanted = steps.slice(steps.length - headerOf(tail).pending, steps.length - revisionsBack);
    return deltasOf(wanted).reduce((doc, delta) => applyInPlace(doc, delta), decodeDoc(this.#base(row)));
  }

  #decode(row: Row | undefined): Stored {
    if (!row) return ABSENT;
    const { revision, modified, tail, state } = row;
    const [receipts, notes] = [decodeReceipts(row.receipts), decodeNotes(row.notes)];
    const bytes = tail ? headerOf(tail).bytes : state.length;
    return { doc: this.docOf(row), revision, modified, receipts, notes, bytes, row };
  }

  #keep(key: string, stored: Stored): Stored {
    this.#drop(key);
    this.#cache.set(key, stored);
    this.#cachedBytes += weightOf(stored);
    if (this.#cachedBytes <= CACHE_BYTES) return stored;
    // Many at once, since finding the oldest of a Map is slow after many deletions.
    for (const oldest of this.#cache.keys()) {
      if (oldest === key || this.#cachedBytes <= CACHE_BYTES * 0.8) break;
      this.#drop(oldest);
    }
    return stored;
  }

  #drop(key: string): void {
    const stored = this.#cache.get(key);
    if (!stored) return;
    this.#cache.delete(key);
    this.#cachedBytes -= weightOf(stored);
  }
}
