import type { FieldPath } from '../../schema/field-path.ts';

const NOTHING: ReadonlySet<never> = /* @__PURE__ */ new Set();

/** Equal values have equal keys. Others may too, all arrays and objects for one, so what is found is tested again. */
export function keyOf(value: unknown): unknown {
  return typeof value === 'object' && value ? value instanceof Date && +value : value;
}

/** Items by the key of a value at one path: the documents that have it, or the live queries that ask for it. */
export class Buckets<T> {
  readonly get: FieldPath['get'];
  readonly items = new Map<unknown, Set<T>>();

  constructor({ get }: FieldPath) {
    this.get = get;
  }

  at(key: unknown): ReadonlySet<T> {
    return this.items.get(key) ?? NOTHING;
  }

  add(key: unknown, item: T): void {
    if (!this.items.get(key)?.add(item)) this.items.set(key, new Set([item]));
  }

  delete(key: unknown, item: T): void {
    const peers = this.items.get(key);
    if (peers?.delete(item) && peers.size === 0) this.items.delete(key);
  }
}
