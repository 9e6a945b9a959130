/** The tree of one text, kept beside its entries and brought up to date from their difference. */

import { type Entries, type Entry, seek } from '../document.ts';
import { equal } from '../values.ts';
import { difference, entriesOf, type Floors, floorsOf, isWitness, runsOf, seedOf } from './fragments.ts';
import { join } from './join.ts';
import type { Run } from './runs.ts';
import { Tree } from './tree.ts';

/** A text that is only read, and is smaller than this, is not worth the memory of a tree. */
const FEW_ENTRIES = 16;
const FEW_CHARACTERS = 2000;

/** By an entry that lasts: versions of a document share entries, and documents never do. */
const states = new WeakMap<Entry, TextState>();

export class TextState {
  readonly path: string;
  /** The entries that the tree stands for. */
  held: Entry[];
  floors: Floors;
  tree: Tree;
  /** The last two readings. A rule reads a document before and after a write, in either order. */
  #readings: (readonly [Entries, string])[] = [];

  constructor(held: Entry[], path: string) {
    this.path = path;
    this.held = held;
    this.floors = floorsOf(held, path);
    this.tree = this.#build();
  }

  read(held: Entry[]): string {
    const known = this.#readings.find(([old]) => old.length === held.length && isAt(old, held, 0));
    if (known) return known[1];
    const { text } = this.update(held).tree;
    this.#readings = [...this.#readings.slice(-1), [held.slice(), text]];
    return text;
  }

  update(held: Entry[]): this {
    const [removed, added] = difference(this.held, held);
    const old = this.held;
    this.held = held;
    const hasSeed = held[0]?.path === this.path;
    const isReseeded = hasSeed && seedStamps(old, this.path) !== seedStamps(held, this.path);
    if (isReseeded || (removed.length + added.length > 0 && !this.#advance(removed, added))) {
      this.floors = floorsOf(held, this.path);
      this.tree = this.#build();
    }
    return this;
  }

  /**
   * Takes in the writer's own runs directly, which spares decoding them and checking its folds.
   * `loose` is the path of the one new entry, if there was no fold.
   */
  wrote(entries: Entries, strand: string, runs: Run[], loose?: string): void {
    const { path, tree } = this;
    if (!tree.isSound || this.floors.get(strand) !== 0) return;
    if (loose) {
      const index = seek(this.held, loose);
      this.held.splice(index, 0, entries[seek(entries, path) + index] as Entry);
    } else this.held = entriesOf(entries, path);
    tree.absorb(join(runs));
    if (!tree.isSound) this.tree = this.#build();
  }

  #build(): Tree {
    const { held, path } = this;
    const tree = new Tree();
    tree.absorb(join(runsOf(held, path, this.floors).concat(seedOf(held, path))));
    return tree;
  }

  /** A tree can only learn. Returns false where it would have to forget, as after a refusal. */
  #advance(removed: Entries, added: Entries): boolean {
    const { path, tree, floors } = this;
    const changed = removed.length > 0 ? removed.concat(added) : added;
    if (!tree.isSound || changed.some((item) => item.path === path)) return false;
    if (changed.some((item) => isWitness(item, path))) {
      this.floors = floorsOf(this.held, path);
      for (const strand of tree.strands.keys()) if (floors.get(strand) !== this.floors.get(strand)) return false;
    }
    const runs = join(runsOf(added, path, this.floors));
    if (removed.length > 0 && !equal(runs, join(runsOf(removed, path, floors).concat(runs)))) return false;
    tree.absorb(runs);
    return tree.isSound;
  }
}

/** Which of the strings stored at the path wins depends on their stamps, which `difference` does not look at. */
function seedStamps(held: Entries, path: string): string {
  let stamps = '';
  for (let index = 0; held[index]?.path === path; index++) stamps += `${held[index]?.dot.stamp} `;
  return stamps;
}

function isAt(held: Entries, entries: Entries, start: number): boolean {
  for (let index = 0; index < held.length; index++) if (held[index] !== entries[start + index]) return false;
  return true;
}

function cached(held: Entries): TextState | undefined {
  for (const item of held) {
    const state = states.get(item);
    if (state) return item === held[0] ? state : keep(held, state);
  }
  return undefined;
}

function keep([first]: Entries, state: TextState): TextState {
  if (first) states.set(first, state);
  return state;
}

/** For editing. It is good until another version of the same text is asked for. */
export function stateOf(entries: Entries, path: string): TextState {
  const start = seek(entries, path);
  const known = start < entries.length ? states.get(entries[start] as Entry) : undefined;
  if (
    known?.path === path &&
    isAt(known.held, entries, start) &&
    !entries[start + known.held.length]?.path.startsWith(path)
  ) {
    return known;
  }
  const held = entriesOf(entries, path);
  return cached(held)?.update(held) ?? keep(held, new TextState(held, path));
}

export function readText(entries: Entries, path: string): string {
  const held = entriesOf(entries, path);
  if (held.length === 0) return '';
  const state = cached(held) ?? new TextState(held, path);
  if (held.length > FEW_ENTRIES || state.tree.length > FEW_CHARACTERS) keep(held, state);
  return state.read(held);
}
