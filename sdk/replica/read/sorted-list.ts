import { bisect } from '../../crdt/document.ts';

const CHUNK_ITEMS = 256;
/** A power of two. */
export const MAX_CHUNK_ITEMS = 2 * CHUNK_ITEMS;

/** A sorted sequence in chunks, so that adding or removing an item moves a few hundred others and not all. */
export class SortedList<T> {
  readonly chunks: T[][] = [];
  size: number;
  readonly #order: (a: T, b: T) => number;

  constructor(sorted: readonly T[], order: (a: T, b: T) => number) {
    this.#order = order;
    this.size = sorted.length;
    for (let start = 0; start < sorted.length; start += CHUNK_ITEMS)
      this.chunks.push(sorted.slice(start, start + CHUNK_ITEMS));
  }

  /** Returns the chunk that has changed. */
  add(item: T): object {
    const { chunks } = this;
    if (chunks.length === 0) chunks.push([]);
    const at = this.size++ && Math.min(this.#chunkOf(item), chunks.length - 1);
    const chunk = chunks[at] as T[];
    chunk.splice(this.#indexOf(chunk, item), 0, item);
    if (chunk.length > MAX_CHUNK_ITEMS) chunks.splice(at + 1, 0, chunk.splice(CHUNK_ITEMS));
    return chunk;
  }

  /** Returns the chunk that has changed, if the item was there. */
  remove(item: T): object | undefined {
    const { chunks } = this;
    let at = this.#chunkOf(item);
    // An item is not where it should be if the application has changed a Date inside it, or inside another.
    if (!chunks[at]?.includes(item)) at = chunks.findIndex((chunk) => chunk.includes(item));
    const chunk = chunks[at];
    if (!chunk) return undefined;
    chunk.splice(chunk.indexOf(item), 1);
    if (chunk.length === 0) chunks.splice(at, 1);
    this.size--;
    return chunk;
  }

  slice(start: number, end: number): T[] {
    const parts: T[][] = [];
    let passed = 0;
    for (const chunk of this.chunks) {
      if (passed >= end) break;
      if (passed + chunk.length > start) parts.push(chunk.slice(Math.max(start - passed, 0), end - passed));
      passed += chunk.length;
    }
    return ([] as T[]).concat(...parts);
  }

  #chunkOf(item: T): number {
    return bisect(this.chunks, (chunk) => this.#order(chunk[chunk.length - 1] as T, item) < 0);
  }

  #indexOf(chunk: readonly T[], item: T): number {
    return bisect(chunk, (other) => this.#order(other, item) < 0);
  }
}
