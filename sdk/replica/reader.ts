/** One collection as the application reads it: frozen values that keep their identity, and who is told of changes. */

import { equal, isRecord, setKey } from '../crdt/values.ts';
import { readDocument } from '../schema/documents.ts';
import type { CollectionSchema, Document } from '../schema/schema.ts';
import { Listeners } from './listeners.ts';
import type { Cancel } from './platform.ts';
import type { Slot, Table } from './table.ts';

/** A live query, as the reader sees it. */
export interface Watcher {
  replace(before: Document | undefined, after: Document | undefined): void;
  notify(): void;
}

type Unfreezable = Date | Uint8Array;

/** Dates and bytes cannot be frozen. Keeps a copy of each, so that a change to one can be noticed. */
function collectUnfreezable(value: unknown, found: [Unfreezable, Unfreezable][]): void {
  if (value instanceof Date) found.push([value, new Date(value)]);
  else if (value instanceof Uint8Array) found.push([value, value.slice()]);
  else if (typeof value === 'object' && value) for (const item of Object.values(value)) collectUnfreezable(item, found);
}

/** `next`, reusing the fields of `previous` that have not changed, or `previous` itself if none has. */
function share(previous: unknown, next: Document | undefined): Document | undefined {
  if (!next || !isRecord(previous)) return next;
  let same = true;
  let shared: Record<string, unknown> | undefined;
  for (const key in next) {
    if (previous[key] === next[key]) continue;
    if (equal(previous[key], next[key])) {
      shared ??= { ...next };
      setKey(shared, key, previous[key]);
    } else same = false;
  }
  return (same ? previous : Object.freeze(shared ?? next)) as Document;
}

export class Reader {
  readonly table: Table;
  readonly schema: CollectionSchema;
  readonly watchers = new Set<Watcher>();
  readonly #subscribers = new Map<
    string,
    { last: Document | undefined; listeners: Listeners<[Document | undefined]> }
  >();
  readonly #due = new Set<string>();
  readonly #unfreezable = new WeakMap<object, [Unfreezable, Unfreezable][]>();
  #hasUnfreezable = false;

  constructor(table: Table, schema: CollectionSchema) {
    this.table = table;
    this.schema = schema;
  }

  get(id: string): Document | undefined {
    const slot = this.table.slots.get(id);
    return slot && this.read(slot);
  }

  /** The only place where a slot's value changes, so the live queries hear of every change exactly once. */
  read(slot: Slot): Document | undefined {
    const { view } = slot;
    const before = slot.value as Document | undefined;
    if (slot.valueView === view && !(this.#hasUnfreezable && this.#wasTampered(before))) return before;
    const after = share(before, readDocument(this.schema, slot.id, view));
    slot.valueView = view;
    if (after === before) return before;
    slot.value = after;
    if (after) this.#guard(after);
    for (const watcher of this.watchers) watcher.replace(before, after);
    return after;
  }

  subscribe(id: string, listener: (document: Document | undefined) => void): Cancel {
    const current = this.get(id);
    const entry = this.#subscribers.get(id) ?? { last: current, listeners: new Listeners() };
    this.#subscribers.set(id, entry);
    return entry.listeners.subscribe(listener, [current], () => this.#subscribers.delete(id));
  }

  /** Brings the live queries up to date, and tells nobody yet. */
  settle(): void {
    const { changed } = this.table;
    if (changed.size === 0) return;
    if (this.watchers.size + this.#subscribers.size > 0) {
      for (const slot of changed) {
        if (this.watchers.size > 0) this.read(slot);
        if (this.#subscribers.has(slot.id)) this.#due.add(slot.id);
      }
    }
    this.table.forgetChanges();
  }

  notify(): void {
    this.settle();
    for (const id of this.#due) {
      this.#due.delete(id);
      const entry = this.#subscribers.get(id);
      const value = this.get(id);
      if (!entry || entry.last === value) continue;
      entry.last = value;
      entry.listeners.emit(value);
    }
    for (const watcher of this.watchers) watcher.notify();
  }

  #guard(document: Document): void {
    const found: [Unfreezable, Unfreezable][] = [];
    for (const key in document) collectUnfreezable(document[key], found);
    if (found.length === 0) return;
    this.#hasUnfreezable = true;
    this.#unfreezable.set(document, found);
  }

  #wasTampered(document: Document | undefined): boolean {
    return !!document && !!this.#unfreezable.get(document)?.some(([given, copy]) => !equal(given, copy));
  }
}
