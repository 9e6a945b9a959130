/** Deltas, and the three operations from which every type is made. */

import { digest } from '../base/hash.ts';
import {
  type Atom,
  type Doc,
  type Dot,
  type Entries,
  type Entry,
  entry,
  find,
  NO_TALLY,
  NONE,
  runEnd,
  seek,
  seekDot,
  stampOf,
  type Tally,
  tallyOf,
  under,
  withDot,
  withItem,
} from './document.ts';
import { COUNTER } from './path.ts';

export const PUT = 0;
export const CLEAR = 1;
export const ADD = 2;

export type Op =
  /** Replaces the entries at `path` that its author saw. */
  | { readonly kind: typeof PUT; readonly path: string; readonly value: Atom }
  /** Removes the entries under `path` that its author saw. `value` holds others' counters as it saw them. */
  | { readonly kind: typeof CLEAR; readonly path: string; readonly value: Entries }
  /** Adds to the author's counter. It carries the amount, so that a rejected delta does not spoil the next. */
  | { readonly kind: typeof ADD; readonly path: string; readonly value: number };

/** One replica's change to one document. */
export interface Delta extends Dot {
  /** Other replicas whose entries the operations remove, and up to which stamp. Sorted by replica. */
  readonly seen: readonly Dot[];
  readonly ops: readonly Op[];
}

const FEW_ENTRIES = 64;

const isNextPut = (op: Op, index: number, ops: readonly Op[]): boolean =>
  op.kind === PUT && (index === 0 || (ops[index - 1] as Op).path < op.path);

/** A document while one delta's operations run on it. */
export class Workspace {
  /** The base's own until the first change, which copies them as it goes. */
  entries: Entries;
  #isOwn: boolean;
  #marks: Entries;
  readonly #base: Doc;
  readonly #dot: Dot;

  constructor(base: Doc, { replica, stamp }: Dot, inPlace = false) {
    this.entries = base.entries;
    this.#isOwn = inPlace;
    this.#marks = base.marks;
    this.#base = base;
    this.#dot = { replica, stamp };
  }

  run(op: Op, seen: readonly Dot[]): void {
    if (op.kind === ADD) {
      this.#add(op.path + COUNTER, op.value);
      return;
    }
    // A put that has seen nobody else replaces only its author's entry, however many rivals there are.
    if (op.kind === CLEAR || seen.length > 0) this.#remove(op, seen);
    if (op.kind === PUT) this.#set(entry(op.path, this.#dot, op.value));
  }

  runAll(ops: readonly Op[], seen: readonly Dot[]): this {
    if (this.entries.length === 0 && ops.every(isNextPut)) {
      // As when a document is created.
      this.entries = ops.map(({ path, value }) => entry(path, this.#dot, value as Atom));
      this.#isOwn = true;
    } else for (let index = 0; index < ops.length; index++) this.run(ops[index] as Op, seen);
    return this;
  }

  finish(clock = withDot(this.#base.clock, this.#dot)): Doc {
    const { entries } = this;
    // A copy drops the spare capacity that growing left behind, which only matters beside few entries.
    const isPadded = entries.length > this.#base.entries.length + 1 && entries.length < FEW_ENTRIES;
    return { clock, entries: isPadded || !this.#isOwn ? entries.slice() : entries, marks: this.#marks };
  }

  #set(written: Entry): void {
    const entries = this.entries as Entry[];
    const { path, dot } = written;
    const { length } = entries;
    const index = length > 0 && (entries[length - 1] as Entry).path < path ? length : seek(entries, path, dot.replica);
    const found = index < length ? entries[index] : undefined;
    const replaces = found?.path === path && found.dot.replica === dot.replica;
    if (!this.#isOwn) this.entries = withItem(entries, index, written, replaces);
    else if (!found || replaces) entries[index] = written;
    else entries.splice(index, 0, written);
    this.#isOwn = true;
  }

  #remove(op: Op, seen: readonly Dot[]): void {
    if (!this.#isOwn) this.entries = this.entries.slice();
    this.#isOwn = true;
    const entries = this.entries as Entry[];
    const start = seek(entries, op.path);
    const end = runEnd(entries, start, op.path, op.kind === CLEAR);
    let kept = start;
    for (let index = start; index < end; index++) {
      const item = entries[index] as Entry;
      const { replica, stamp } = item.dot;
      const own = replica === this.#dot.replica;
      let left: Entry | undefined;
      if (item.cleared) left = this.#clearCounter(item, own ? NONE : (op.value as Entries), own);
      else if (!own && stamp > stampOf(seen, replica)) left = item;
      if (left) entries[kept++] = left;
    }
    if (kept < end) entries.splice(kept, end - kept);
  }

  #add(path: string, amount: number): void {
    const live = find(this.entries, path, this.#dot.replica);
    const cleared = live?.cleared ?? this.#takeMark(path);
    this.#set(entry(path, this.#dot, (live ? (live.value as number) : cleared.total) + amount, cleared));
  }

  #takeMark(path: string): Tally {
    const { replica } = this.#dot;
    const mark = this.#marks.length > 0 && find(this.#marks, digest(path), replica);
    if (!mark) return NO_TALLY;
    this.#ownMarks().splice(seek(this.#marks, mark.path, replica), 1);
    return tallyOf(mark);
  }

  /** Returns what is left of the counter, having made it a mark if nothing is. */
  #clearCounter(item: Entry, observed: Entries, own: boolean): Entry | undefined {
    const { path, dot } = item;
    // An author clears its own counter back to where this delta found it. Nobody sees the inside of a delta, so
    // a stamp always names one total, even after add, clear, add.
    const saw = own ? counterAt(this.#base, path, dot.replica) : find(observed, path, dot.replica);
    if (own || (saw && saw.dot.stamp >= dot.stamp)) {
      const last = own ? saw : item;
      const mark = last && entry(digest(path), last.dot, last.value);
      if (mark) this.#ownMarks().splice(seek(this.#marks, mark.path, dot.replica), 0, mark);
      return undefined;
    }
    const advanced = saw && saw.dot.stamp > (item.cleared as Tally).stamp;
    return advanced ? entry(path, dot, item.value, tallyOf(saw)) : item;
  }

  #ownMarks(): Entry[] {
    if (this.#marks === this.#base.marks) this.#marks = this.#marks.slice();
    return this.#marks as Entry[];
  }
}

/** A replica's counter at a path, whether it is live or a mark. */
export function counterAt(doc: Doc, path: string, replica: string): Entry | undefined {
  return find(doc.entries, path, replica) ?? find(doc.marks, digest(path), replica);
}

/** Does nothing if the clock covers the delta. Needs causal order; concurrent deltas commute. */
export function apply(doc: Doc, delta: Delta): Doc {
  if (stampOf(doc.clock, delta.replica) >= delta.stamp) return doc;
  return new Workspace(doc, delta).runAll(delta.ops, delta.seen).finish();
}

/** As `apply`, without copying the document, which the caller must be alone in holding and must not use again. */
export function applyInPlace(doc: Doc, delta: Delta): Doc {
  const { replica, stamp, seen, ops } = delta;
  // A clear looks back at the entries as they were.
  if (doc.entries.length < FEW_ENTRIES || ops.some((op) => op.kind === CLEAR)) return apply(doc, delta);
  const clock = doc.clock as Dot[];
  const index = seekDot(clock, replica);
  const last = clock[index]?.replica === replica ? clock[index] : undefined;
  if (last && last.stamp >= stamp) return doc;
  clock.splice(index, last ? 1 : 0, { replica, stamp });
  return new Workspace(doc, delta, true).runAll(ops, seen).finish(clock);
}

/**
 * Fits a delta to a document with another history than the one it was written on: the vnode was restored, or the
 * author has changed its id from one of `former`. The delta keeps only what it saw of this document, and sees the
 * earlier writes of its former ids as it would have seen its own.
 */
export function refit(doc: Doc, delta: Delta, former: readonly string[]): Delta {
  const limit = (replica: string): number =>
    former.includes(replica) ? delta.stamp - 1 : stampOf(delta.seen, replica);
  const seen = doc.clock
    .map(({ replica, stamp }) => ({ replica, stamp: Math.min(stamp, limit(replica)) }))
    .filter((dot) => dot.stamp > 0 && dot.replica !== delta.replica);
  const ops = delta.ops.map((op): Op => {
    if (op.kind !== CLEAR) return op;
    const value = under(doc.entries, op.path).flatMap((item) => {
      const { replica, stamp } = item.dot;
      if (!item.cleared || replica === delta.replica) return [];
      return stamp <= limit(replica) ? item : (find(op.value, item.path, replica) ?? []);
    });
    return { ...op, value };
  });
  return { replica: delta.replica, stamp: delta.stamp, seen, ops };
}
