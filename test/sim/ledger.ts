/**
 * The independent account of every write. It learns that one was saved from the bytes that reach a device's disk,
 * and that it was accepted from the rows that a vnode commits. What client and server say is held against that.
 */

import { type Author, type Effect, Model } from './model.ts';
import type { World } from './world.ts';

/** One write's change to one document. */
export interface Change {
  /** The collection and the id, with a space between them. */
  readonly address: string;
  readonly saw: ReadonlySet<string>;
  readonly effects: Effect[];
}

/** One transaction's part for one group. */
export interface Entry extends Author {
  readonly group: string;
  readonly changes: Change[];
  /** Its place among all commits, from 1, once it is on its device's disk. */
  saved?: number;
  isAccepted?: boolean;
  /** The application was told that it failed. */
  isDenied?: boolean;
  /** It was accepted by a vnode that has lost history. */
  mayBeLost?: boolean;
  /** It edits a text, so `rejected()` may list it under one entry with others. */
  isChained?: boolean;
}

export class Ledger {
  readonly entries = new Map<string, Entry>();
  readonly models = new Map<string, Model>();
  /** Off once a profile is copied or a vnode loses history: after that, "what its author saw" has no one meaning. */
  isExact = true;
  readonly #world: World;
  #commits = 0;
  /** A vnode that has forgotten a rejection may accept the same write from a copy of its profile. */
  #hasLosses = false;

  constructor(world: World) {
    this.#world = world;
  }

  begin(device: string, group: string): Entry {
    const entry = { name: `#w${this.entries.size}#`, device, group, changes: [] };
    this.entries.set(entry.name, entry);
    return entry;
  }

  /** A record has reached a disk. Only one that holds a new write can hold a name that was not saved before. */
  committed(parts: readonly Uint8Array[]): void {
    for (const { buffer, byteOffset, length } of parts) {
      for (const [name] of Buffer.from(buffer, byteOffset, length)
        .toString('latin1')
        .matchAll(/#w\d+#/g)) {
        const entry = this.entries.get(name);
        if (entry.saved) continue;
        entry.saved = ++this.#commits;
        if (entry.isDenied) this.#world.fail(`${name} was saved after it was reported as failed`);
      }
    }
  }

  /**
   * A vnode has committed this book. One commit holds one device's writes, which count in the order of its log.
   * Returns them.
   */
  observe(book): Entry[] {
    const world = this.#world;
    this.checkCounts('a vnode', book);
    const marked = Object.keys(book.marks).map((name) => this.entries.get(name));
    const accepted = marked.filter(({ isAccepted }) => !isAccepted).sort((a, b) => a.saved - b.saved);
    for (const entry of accepted) {
      world.count('write accepted', entry.name);
      entry.isAccepted = true;
      if (!entry.saved) world.fail(`${entry.name} was sent before it was saved`);
      if (entry.isDenied && !this.#hasLosses) world.fail(`${entry.name} was accepted after it was reported as failed`);
      for (const { address, saw, effects } of entry.changes) {
        if (!this.models.has(address)) this.models.set(address, new Model());
        this.models.get(address).apply(entry, saw, effects);
      }
    }
    const seats = marked.reduce((all, entry) => all + this.amountOf(entry, 'seats'), 0);
    if (seats < 0 || seats !== book.seats)
      world.fail(`${book.id} has ${book.seats} seats, and its writes leave ${seats}`);
    const total = marked.reduce((all, entry) => all + this.amountOf(entry, 'total'), 0);
    if (total !== book.total) world.fail(`${book.id} has the total ${book.total}, and its writes add up to ${total}`);
    return accepted;
  }

  /** What the write adds to a field of its book. */
  amountOf({ changes }: Entry, path: string): number {
    const effects = changes.filter(({ address }) => address.startsWith('books')).flatMap((change) => change.effects);
    return effects.reduce((all, effect) => all + (effect.path === path ? (effect.value as number) : 0), 0);
  }

  checkCounts(where: string, document): void {
    for (const name in document?.marks) {
      if (document.marks[name] !== 1) this.#world.fail(`${where} counts ${name} ${document.marks[name]} times`);
    }
  }

  /** `isLost` picks the groups whose vnode has lost history. */
  forgive(isLost: (group: string) => boolean): void {
    this.isExact = false;
    this.#hasLosses = true;
    for (const entry of this.entries.values()) entry.mayBeLost ||= entry.isAccepted && isLost(entry.group);
  }
}
