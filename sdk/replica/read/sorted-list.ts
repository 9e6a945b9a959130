import { bisect } from '../../crdt/document.ts';

const CHUNK_ITEMS = 512;

/** A sorted sequence in chunks, so that adding or removing an item moves a few hundred others and not all. */
export class SortedList<T> {
  readonly #chunks: T[][] = [];
  readonly #order: (a: T, b: T) => number;

  constructor(sorted: readonly T[], order: (a: T, b: T) => number) {
    this.#order = order;
    for (let start = 0; start < sorted.length; start += CHUNK_ITEMS)
      this.#chunks.push(sorted.slice(start, start + CHUNK_ITEMS));
  }

  add(item: T): void {
    const chunks = this.#chunks;
    const at = Math.min(this.#chunkOf(item), chunks.length - 1);
    const chunk = chunks[at];
    if (!chunk) chunks.push([item]);
    else {
      chunk.splice(this.#indexOf(chunk, item), 0, item);
      if (chunk.length > 2 * CHUNK_ITEMS) chunks.splice(at + 1, 0, chunk.splice(CHUNK_ITEMS));
    }
  }

  remove(item: T): void {
    const chunks = this.#chunks;
    let at = this.#chunkOf(item);
    // An item is not where it should be if the application has changed a Date inside it.
    if (!chunks[at]?.includes(item)) at = chunks.findIndex((chunk) => chunk.includes(item));
    const chunk = chunks[at];
    chunk?.splice(chunk.indexOf(item), 1);
    if (chunk?.length === 0) chunks.splice(at, 1);
  }

  slice(start: number, end: number): T[] {
    const parts: T[][] = [];
    let passed = 0;
    for (const chunk of this.#chunks) {
      if (passed >= end) break;
      if (passed + chunk.length > start) parts.push(chunk.slice(Math.max(start - passed, 0), end - passed));
      passed += chunk.length;
    }
    return ([] as T[]).concat(...parts);
  }

  #chunkOf(item: T): number {
    return bisect(this.#chunks, (chunk) => this.#order(chunk[chunk.length - 1] as T, item) < 0);
  }

  #indexOf(chunk: readonly T[], item: T): number {
    return bisect(chunk, (other) => this.#order(other, item) < 0);
  }
}
