/**
 * The start of the outbox, while it is still pages of a snapshot. They are in order of stamp, so an index says which
 * of them concern a group or a collection. A group's batches are taken in together, which keeps its writes in order.
 */

import { hash32 } from '../../base/hash.ts';
import { bisect } from '../../crdt/document.ts';
import { type Batch, firstWrite } from '../../protocol/batch.ts';
import { groupOf } from '../../protocol/ring.ts';
import { type Decode, type StoredBatch, unpackWrites } from './pages.ts';

/** An entry of the index is the hash of a key times this, plus the number of a page. */
const PAGES = 2 ** 21;

// Groups with one hash are taken in together. Theirs are odd, so that none is mistaken for a collection.
const groupKey = (id: string): number => ((hash32(groupOf(id)) >>> 1) * 2 + 1) * PAGES;
const collectionKey = (name: string): number => (hash32(name) >>> 1) * 2 * PAGES;
const keyOf = (batch: Batch): number => groupKey(firstWrite(batch).id);

/** Adds pages to an index, numbering them from `start`. */
export function extendIndex(index: Float64Array, start: number, pages: readonly (readonly Batch[])[]): Float64Array {
  const entries = [...index];
  for (const [page, batches] of pages.entries()) {
    const collections = new Set(batches.flatMap(({ writes }) => writes.map(({ collection }) => collection)));
    for (const key of new Set([...batches.map(keyOf), ...[...collections].map(collectionKey)])) {
      entries.push(key + start + page);
    }
  }
  return new Float64Array(entries).sort();
}

export interface StoredOutbox {
  readonly pages: readonly Uint8Array[];
  readonly index: Float64Array;
  /** How many batches there are. */
  readonly size: number;
}

/** `T` is a batch that the state has taken in. */
export class Backlog<T> {
  readonly stored: StoredOutbox;
  readonly #decode: Decode;
  readonly #take: (...batch: StoredBatch) => T;
  readonly #decoded = new Map<number, StoredBatch[]>();
  readonly #taken = new Map<StoredBatch, T>();
  readonly #loaded = new Set<number>();
  #isWhole = false;

  constructor(stored: StoredOutbox, decode: Decode, take: (...batch: StoredBatch) => T) {
    this.stored = stored;
    this.#decode = decode;
    this.#take = take;
  }

  loadGroupOf(id: string): void {
    if (this.#isWhole) return;
    const key = groupKey(id);
    for (const stored of this.#unloaded(key))
      if (keyOf(stored[0]) === key) this.#taken.set(stored, this.#take(...stored));
  }

  loadCollection(name: string): void {
    for (const [{ writes }] of this.#unloaded(collectionKey(name))) {
      const write = writes.find(({ collection }) => collection === name);
      if (write) this.loadGroupOf(write.id);
    }
  }

  /** Whether the collection is in so many pages that it is quicker to take in all of them. */
  isMostly(name: string): boolean {
    return this.#pagesOf(collectionKey(name)).length * 2 > this.stored.pages.length;
  }

  /** Every batch, in order. Call it once. */
  loadAll(): T[] {
    this.#isWhole = true;
    try {
      // Page by page, so that what was decoded is garbage while it is still cheap to collect.
      return this.stored.pages.flatMap((bytes, page) =>
        (this.#decoded.get(page) ?? this.#decode(bytes, unpackWrites)).map(
          (stored) => (this.#decoded.has(page) && this.#taken.get(stored)) || this.#take(...stored),
        ),
      );
    } finally {
      // After a damaged page, a read must fail again, and not pass over its writes.
      this.#isWhole = false;
    }
  }

  /** The batches in the pages of a key, the first time that they are asked for. */
  #unloaded(key: number): StoredBatch[] {
    if (this.#loaded.has(key)) return [];
    const batches = this.#pagesOf(key).flatMap((page) => this.#page(page));
    if (batches.length > 0) this.#loaded.add(key);
    return batches;
  }

  #pagesOf(key: number): number[] {
    const { index } = this.stored;
    const seek = (bound: number): number => bisect(index as unknown as number[], (entry) => entry < bound);
    return Array.from(index.subarray(seek(key), seek(key + PAGES)), (entry) => entry - key);
  }

  #page(page: number): StoredBatch[] {
    const batches = this.#decoded.get(page) ?? this.#decode(this.stored.pages[page] as Uint8Array, unpackWrites);
    this.#decoded.set(page, batches);
    return batches;
  }
}
