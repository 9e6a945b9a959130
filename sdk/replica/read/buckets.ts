import { NONE } from '../../crdt/document.ts';
import type { FieldPath } from '../../schema/field-path.ts';

/** Equal values have equal keys. Others may too, all arrays and objects for one, so what is found is tested again. */
export function keyOf(value: unknown): unknown {
  return typeof value === 'object' && value ? value instanceof Date && +value : value;
}

export const keysOf = (values: readonly unknown[]): unknown[] => [...new Set(values.map(keyOf))];

/** Making a set of an array costs about as much as looking through it this often. */
const MAX_SCANS = 500;

/** Items by the key of a value at one path: the documents that have it, or the live queries that ask for it. */
export class Buckets<T> {
  readonly get: FieldPath['get'];
  /** An array is far cheaper to fill, and becomes a set only once many items have had to leave. */
  readonly items = new Map<unknown, T[] | Set<T>>();
  #scans = 0;

  constructor({ get }: FieldPath) {
    this.get = get;
  }

  at(key: unknown): Iterable<T> {
    return this.items.get(key) ?? NONE;
  }

  sizeAt(key: unknown): number {
    const peers = this.items.get(key) ?? [];
    return Array.isArray(peers) ? peers.length : peers.size;
  }

  /** The item must not be there yet. */
  add(key: unknown, item: T): void {
    const peers = this.items.get(key);
    if (Array.isArray(peers)) peers.push(item);
    else if (!peers?.add(item)) this.items.set(key, [item]);
  }

  delete(key: unknown, item: T): void {
    const peers = this.items.get(key) ?? [];
    if (!Array.isArray(peers)) peers.delete(item);
    else if (this.#scans++ < MAX_SCANS) peers.splice(peers.indexOf(item) >>> 0, 1);
    else {
      const set = new Set(peers);
      set.delete(item);
      this.items.set(key, set);
    }
    if (this.sizeAt(key) === 0) this.items.delete(key);
  }
}
