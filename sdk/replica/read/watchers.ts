/** A collection's live queries. One that asks for certain values hears only of documents that have or had them. */

import type { Cancel } from '../../base/platform.ts';
import type { Equality } from '../../schema/filter.ts';
import type { Document } from '../../schema/schema.ts';
import { Buckets, keyOf, keysOf } from './buckets.ts';

export interface Watcher {
  /** Takes a document's old reading out, or puts its new one in. */
  move(doc: Document, isNew: boolean): void;
  notify(): void;
}

export class Watchers {
  /** Each with its turn, which is the order of subscribing. */
  readonly all = new Map<Watcher, number>();
  readonly #broad = new Set<Watcher>();
  readonly #narrow = new Map<string, Buckets<Watcher>>();
  readonly #due = new Set<Watcher>();
  #turns = 0;

  add(watcher: Watcher, equality: Equality | undefined): Cancel {
    const [path, values = []] = equality ?? [];
    const keys = keysOf(values);
    const routes = path && (this.#narrow.get(path.name) ?? new Buckets(path));
    if (routes && keys.length > 0) this.#narrow.set(path.name, routes);
    if (!routes) this.#broad.add(watcher);
    for (const key of keys) routes?.add(key, watcher);
    this.all.set(watcher, this.#turns++);
    // If this is inside a transaction, it has to hear of the end.
    this.#due.add(watcher);
    return () => {
      for (const key of keys) routes?.delete(key, watcher);
      if (path && this.#narrow.get(path.name)?.items.size === 0) this.#narrow.delete(path.name);
      for (const group of [this.all, this.#broad, this.#due]) group.delete(watcher);
    };
  }

  move(doc: Document, isNew: boolean): void {
    const tell = (watchers: Iterable<Watcher>): void => {
      for (const watcher of watchers) {
        this.#due.add(watcher);
        watcher.move(doc, isNew);
      }
    };
    tell(this.#broad);
    for (const routes of this.#narrow.values()) tell(routes.at(keyOf(routes.get(doc))));
  }

  wakeAll(): void {
    for (const watcher of this.all.keys()) this.#due.add(watcher);
  }

  notify(): void {
    if (this.#due.size === 0) return;
    const turn = (watcher: Watcher): number => this.all.get(watcher) as number;
    for (const watcher of [...this.#due].sort((a, b) => turn(a) - turn(b))) {
      if (this.#due.delete(watcher)) watcher.notify();
    }
  }
}
