/** A collection's indexes. Each is built when a query first needs it, and then follows every change. */

import type { FieldPath } from '../../schema/field-path.ts';
import type { Column, Plan, Test } from '../../schema/filter.ts';
import type { Order } from '../../schema/order.ts';
import type { Document } from '../../schema/schema.ts';
import { Buckets, keyOf } from './buckets.ts';
import { MAX_CHUNK_ITEMS, SortedList } from './sorted-list.ts';
import { WordColumn } from './word-column.ts';

/** Paths through maps are endless, and each index costs memory and a step in every write. */
const MAX_INDEXES = 16;

export interface Index {
  move(doc: Document, isNew: boolean): void;
}

/** The documents by their value at a path. */
export class ValueIndex extends Buckets<Document> {
  constructor(path: FieldPath, documents: readonly Document[]) {
    super(path);
    for (const doc of documents) this.move(doc, true);
  }

  move(doc: Document, isNew: boolean): void {
    const key = keyOf(this.get(doc));
    if (isNew) this.add(key, doc);
    else this.delete(key, doc);
  }
}

/** All documents in one order, in columns. A search then neither sorts, nor cuts up text, nor fetches documents. */
export class SearchIndex {
  readonly #list: SortedList<Document>;
  /** For each chunk of the list, the words or values at each path that a search has tested. */
  readonly #columns = new WeakMap<object, Recent<object>>();

  constructor(order: Order, documents: Document[]) {
    this.#list = new SortedList(documents.sort(order), order);
  }

  move(doc: Document, isNew: boolean): void {
    const chunk = isNew ? this.#list.add(doc) : this.#list.remove(doc);
    if (chunk) this.#columns.delete(chunk);
  }

  find(matches: Test, { test, columns }: Plan): Document[] {
    const found: Document[] = [];
    // Used again for each chunk: garbage would bring a collection into the middle of typing.
    const worthy = new Uint8Array(MAX_CHUNK_ITEMS);
    const counts = columns.map(() => new Uint32Array(MAX_CHUNK_ITEMS));
    const names = columns.map(([{ name }, terms]) => (terms ? `\0${name}` : name));
    let cells: ArrayLike<unknown>[] = [];
    let row = 0;
    const cell = (column: number): unknown => {
      const terms = (columns[column] as Column)[1];
      const value = (cells[column] as unknown[])[row];
      return terms ? value === terms.length : value;
    };
    for (const chunk of this.#list.chunks) {
      const kept = this.#columns.get(chunk) ?? new Recent();
      this.#columns.set(chunk, kept);
      worthy.fill(test.needsSearch ? 0 : 1);
      cells = columns.map(([{ get }, terms], column) => {
        const name = names[column] as string;
        const held = kept.get(name) ?? kept.use(name, () => (terms ? new WordColumn(chunk.map(get)) : chunk.map(get)));
        return terms ? (held as WordColumn).count(terms, counts[column] as Uint32Array, worthy) : (held as unknown[]);
      });
      for (row = 0; row < chunk.length; row++) {
        if (worthy[row] && matches(chunk[row] as Document, cell)) found.push(chunk[row] as Document);
      }
    }
    return found;
  }
}

/** Indexes by name, the one that was used longest ago first. */
export class Recent<T> extends Map<string, T> {
  use<I extends T>(name: string, build: () => I): I {
    const index = (this.get(name) as I | undefined) ?? build();
    this.delete(name);
    if (this.size >= MAX_INDEXES) this.delete(this.keys().next().value as string);
    this.set(name, index);
    return index;
  }
}
