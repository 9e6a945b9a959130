/** One collection as the application reads it: frozen values that keep their identity, and who is told of changes. */

import { Listeners } from '../../base/listeners.ts';
import type { Cancel } from '../../base/platform.ts';
import { tamperTest } from '../../crdt/tamper.ts';
import { equal, isRecord, setKey } from '../../crdt/values.ts';
import { readDocument } from '../../schema/documents.ts';
import type { CollectionSchema, Document } from '../../schema/schema.ts';
import type { Slot, Table } from '../log/table.ts';
import { type Index, Recent } from './indexes.ts';
import { Watchers } from './watchers.ts';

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
  readonly watchers = new Watchers();
  /** How often a Date or bytes inside a document were found changed, which may have upset a query's order. */
  tamperings = 0;
  /** Values read while this holds may yet be rolled back. */
  inTransaction = (): boolean => false;
  readonly #subscribers = new Map<string, Listeners<[Document | undefined]>>();
  readonly #indexes = new Recent<Index>();
  readonly #due = new Set<string>();
  /** What was read before the open transaction, so that a rollback brings back the very same objects. */
  readonly #committed = new Map<Slot, Document | undefined>();
  #tamperTests: WeakMap<Document, () => boolean> | undefined;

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
    const before = slot.value as Document | undefined;
    const isTampered = this.#isTampered(before);
    if (slot.isRead && !isTampered) return before;
    let after = readDocument(this.schema, slot.id, slot.passingView);
    const committed = this.#committed.get(slot);
    if (isTampered) {
      this.tamperings++;
      this.#indexes.clear();
      this.watchers.wakeAll();
    } else if (committed && !this.#isTampered(committed) && equal(committed, after)) after = committed;
    else after = share(before, after);
    slot.isRead = true;
    if (after === before) return before;
    if (this.inTransaction() && !this.#committed.has(slot)) this.#committed.set(slot, before);
    slot.value = after;
    const test = tamperTest(after);
    if (test) this.#tamperTests = (this.#tamperTests ?? new WeakMap()).set(after as Document, test);
    if (before) this.#move(before, false);
    if (after) this.#move(after, true);
    return after;
  }

  readAll(): Document[] {
    const all: Document[] = [];
    for (const slot of this.table.slots.values()) {
      const doc = this.read(slot);
      if (doc) all.push(doc);
    }
    return all;
  }

  /** An index that is up to date, built from all the documents if there is none of this name. */
  index<I extends Index>(name: string, build: (all: Document[]) => I): I {
    this.settle();
    return this.#indexes.use(name, () => build(this.readAll()));
  }

  /** Reads those documents again in which the application has changed a Date or bytes, and says if there were any. */
  mend(documents: readonly Document[]): boolean {
    const { tamperings } = this;
    if (this.#tamperTests) for (const document of documents) if (this.#isTampered(document)) this.get(document.id);
    return tamperings !== this.tamperings;
  }

  subscribe(id: string, listener: (document: Document | undefined) => void): Cancel {
    const listeners = this.#subscribers.get(id) ?? new Listeners();
    this.#subscribers.set(id, listeners);
    return listeners.subscribe(listener, [this.get(id)], () => this.#subscribers.delete(id));
  }

  /** Brings the indexes and live queries up to date, and tells nobody yet. */
  settle(): void {
    const { changed } = this.table;
    if (changed.length === 0) return;
    const isFollowed = this.#isFollowed;
    if (isFollowed || this.#subscribers.size > 0) {
      for (const slot of changed) {
        if (isFollowed) this.read(slot);
        if (this.#subscribers.has(slot.id)) this.#due.add(slot.id);
      }
    }
    this.table.forgetChanges();
  }

  notify(): void {
    if (this.#committed.size > 0) {
      for (const slot of this.#committed.keys()) this.read(slot);
      this.#committed.clear();
    }
    this.settle();
    for (const id of this.#due) {
      this.#due.delete(id);
      this.#subscribers.get(id)?.emit(this.get(id));
    }
    this.watchers.notify();
  }

  get #isFollowed(): boolean {
    return this.watchers.all.size + this.#indexes.size > 0;
  }

  #move(doc: Document, isNew: boolean): void {
    if (!this.#isFollowed) return;
    for (const index of this.#indexes.values()) index.move(doc, isNew);
    this.watchers.move(doc, isNew);
  }

  #isTampered(document: Document | undefined): boolean {
    return !!document && !!this.#tamperTests?.get(document)?.();
  }
}
