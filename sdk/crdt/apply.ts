/** Deltas, and the three operations from which every type is made. */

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
  stampOf,
  type Tally,
  tallyOf,
  under,
  withDot,
} from './document.ts';
import { digest } from './hash.ts';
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

/** A document while one delta's operations run on it. */
export class Workspace {
  entries: Entry[];
  #marks: Entries;
  readonly #base: Doc;
  readonly #replica: string;
  readonly #stamp: number;

  constructor(base: Doc, { replica, stamp }: Dot) {
    this.entries = base.entries.slice();
    this.#marks = base.marks;
    this.#base = base;
    this.#replica = replica;
    this.#stamp = stamp;
  }

  run(op: Op, seen: readonly Dot[]): void {
    if (op.kind === ADD) {
      this.#add(op.path + COUNTER, op.value);
      return;
    }
    const { entries } = this;
    const start = seek(entries, op.path);
    const end = runEnd(entries, start, op.path, op.kind === CLEAR);
    let kept = start;
    for (let index = start; index < end; index++) {
      const item = entries[index] as Entry;
      const own = item.replica === this.#replica;
      let left: Entry | undefined;
      if (item.cleared) left = this.#clearCounter(item, own ? NONE : (op.value as Entries), own);
      else if (!own && item.stamp > stampOf(seen, item.replica)) left = item;
      if (left) entries[kept++] = left;
    }
    if (op.kind === PUT) {
      let index = kept++;
      const written = entry(op.path, this.#replica, this.#stamp, op.value);
      if (kept > end) entries.splice(index, 0, written);
      for (; index > start && (entries[index - 1] as Entry).replica > this.#replica; index--) {
        entries[index] = entries[index - 1] as Entry;
      }
      entries[index] = written;
    }
    if (kept < end) entries.splice(kept, end - kept);
  }

  finish(): Doc {
    const grew = this.entries.length > this.#base.entries.length;
    return {
      clock: withDot(this.#base.clock, this.#replica, this.#stamp),
      // A copy drops the spare capacity that growing left behind.
      entries: grew ? this.entries.slice() : this.entries,
      marks: this.#marks,
    };
  }

  #add(path: string, amount: number): void {
    const live = find(this.entries, path, this.#replica);
    const cleared = live?.cleared ?? this.#takeMark(path);
    const total = (live ? (live.value as number) : cleared.total) + amount;
    const written = entry(path, this.#replica, this.#stamp, total, cleared);
    this.entries.splice(seek(this.entries, path, this.#replica), live ? 1 : 0, written);
  }

  #takeMark(path: string): Tally {
    const mark = this.#marks.length > 0 && find(this.#marks, digest(path), this.#replica);
    if (!mark) return NO_TALLY;
    this.#ownMarks().splice(seek(this.#marks, mark.path, mark.replica), 1);
    return tallyOf(mark);
  }

  /** Returns what is left of the counter, having made it a mark if nothing is. */
  #clearCounter(item: Entry, observed: Entries, own: boolean): Entry | undefined {
    const { path, replica } = item;
    // An author clears its own counter back to where this delta found it. Nobody sees the inside of a delta, so
    // a stamp always names one total, even after add, clear, add.
    const saw = own ? counterAt(this.#base, path, replica) : find(observed, path, replica);
    if (own || (saw && saw.stamp >= item.stamp)) {
      const last = own ? saw : item;
      const mark = last && entry(digest(path), replica, last.stamp, last.value);
      if (mark) this.#ownMarks().splice(seek(this.#marks, mark.path, replica), 0, mark);
      return undefined;
    }
    const advanced = saw && saw.stamp > (item.cleared as Tally).stamp;
    return advanced ? entry(path, replica, item.stamp, item.value, tallyOf(saw)) : item;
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
  const workspace = new Workspace(doc, delta);
  for (const op of delta.ops) workspace.run(op, delta.seen);
  return workspace.finish();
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
      if (!item.cleared || item.replica === delta.replica) return [];
      return item.stamp <= limit(item.replica) ? item : (find(op.value, item.path, item.replica) ?? []);
    });
    return { ...op, value };
  });
  return { replica: delta.replica, stamp: delta.stamp, seen, ops };
}
