/** A collection's indexes. Each is built when a query first needs it, and then follows every change. */

import type { FieldPath } from '../../schema/field-path.ts';
import type { Search, Test } from '../../schema/filter.ts';
import type { Order } from '../../schema/order.ts';
import type { Document } from '../../schema/schema.ts';
import { Buckets, keyOf } from './buckets.ts';
import { SortedList } from './sorted-list.ts';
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

/** All documents in one order, with their words. A search then neither sorts nor cuts up text, whatever was typed. */
export class SearchIndex {
  readonly #list: SortedList<Document>;
  /** For each chunk of the list, the words at each path that has been searched. */
  readonly #words = new WeakMap<object, Recent<WordColumn>>();

  constructor(order: Order, documents: Document[]) {
    this.#list = new SortedList(documents.sort(order), order);
  }

  move(doc: Document, isNew: boolean): void {
    const chunk = isNew ? this.#list.add(doc) : this.#list.remove(doc);
    if (chunk) this.#words.delete(chunk);
  }

  find(test: Test, searches: readonly Search[]): Document[] {
    const found: Document[] = [];
    const needed = searches.map(({ terms }) => terms.length);
    const leader = searches.findIndex(({ binds }) => binds);
    const wanted = needed[leader] ?? 0;
    let counts: number[][] = [];
    let row = 0;
    const finds = (search: number): boolean => counts[search]?.[row] === needed[search];
    for (const chunk of this.#list.chunks) {
      counts = searches.map(({ path, terms }) => this.#column(chunk, path).count(terms));
      // Where one search has to pass, only its rows are worth a test.
      const next = (from: number): number => (leader < 0 ? from : (counts[leader] as number[]).indexOf(wanted, from));
      for (row = next(0); row >= 0 && row < chunk.length; row = next(row + 1)) {
        if (test(chunk[row] as Document, finds)) found.push(chunk[row] as Document);
      }
    }
    return found;
  }

  #column(chunk: readonly Document[], { name, get }: FieldPath): WordColumn {
    const columns = this.#words.get(chunk) ?? new Recent();
    this.#words.set(chunk, columns);
    return columns.use(name, () => new WordColumn(chunk.map(get)));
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
