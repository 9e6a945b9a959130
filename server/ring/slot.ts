/** One stored value of a Ring. */
export interface Slot<Value> {
  load(): Value | undefined;
  save(value: Value): void;
}

/** A Durable Object's synchronous key-value storage. */
export interface Values {
  get<Value>(key: string): Value | undefined;
  put(key: string, value: unknown): void;
  delete(key: string): unknown;
  list<Value>(range: { prefix: string; startAfter?: string; limit: number }): Iterable<[string, Value]>;
}

export function slotOf<Value>(values: Values, key: string): Slot<Value> {
  return { load: () => values.get<Value>(key), save: (value) => values.put(key, value) };
}
