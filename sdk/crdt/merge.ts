/** Operations on whole documents. */

import { digest } from '../base/hash.ts';
import { compare } from '../base/strings.ts';
import {
  compareEntries,
  type Doc,
  type Dot,
  type Entry,
  entry,
  holds,
  NONE,
  stampOf,
  type Tally,
  tallyOf,
} from './document.ts';

interface Counter {
  /** Unknown while only marks have been met. */
  path: string | undefined;
  readonly digest: string;
  readonly replica: string;
  added: Tally;
  cleared: Tally;
}

/** Commutative, associative and idempotent, and in agreement with `apply`. */
export function merge(a: Doc, b: Doc): Doc {
  const entries: Entry[] = [];
  const marks: Entry[] = [];
  for (const item of a.entries) {
    if (!item.cleared && (isNewTo(b, item.dot) || holds(b.entries, item))) {
      entries.push(item);
    }
  }
  for (const item of b.entries) if (!item.cleared && isNewTo(a, item.dot)) entries.push(item);
  for (const { path, digest, replica, added, cleared } of joinCounters([a, b])) {
    const dot = { replica, stamp: added.stamp };
    if (path && added.stamp > cleared.stamp) entries.push(entry(path, dot, added.total, cleared));
    else marks.push(entry(digest, dot, added.total));
  }
  return { clock: joinClocks(a, b), entries: entries.sort(compareEntries), marks: marks.sort(compareEntries) };
}

/** What remains of a deleted document: its clock and counter marks, with no user content. */
export function tombstone(doc: Doc): Doc {
  const marks = doc.entries
    .filter((item) => item.cleared)
    .map((item) => entry(digest(item.path), item.dot, item.value));
  return { clock: doc.clock, entries: NONE, marks: marks.concat(doc.marks).sort(compareEntries) };
}

function isNewTo(doc: Doc, dot: Dot): boolean {
  return dot.stamp > stampOf(doc.clock, dot.replica);
}

function joinClocks(a: Doc, b: Doc): Dot[] {
  const kept = a.clock.filter((dot) => dot.stamp >= stampOf(b.clock, dot.replica));
  return kept.concat(b.clock.filter((dot) => isNewTo(a, dot))).sort((x, y) => compare(x.replica, y.replica));
}

function joinCounters(docs: readonly Doc[]): Iterable<Counter> {
  const counters = new Map<string, Counter>();
  const later = (x: Tally, y: Tally): Tally => (y.stamp > x.stamp ? y : x);
  const join = (item: Entry, name: string, path?: string): void => {
    const added = tallyOf(item);
    const cleared = item.cleared ?? added;
    const key = `${name} ${item.dot.replica}`;
    const known = counters.get(key);
    if (known) {
      known.path ??= path;
      known.added = later(known.added, added);
      known.cleared = later(known.cleared, cleared);
    } else counters.set(key, { path, digest: name, replica: item.dot.replica, added, cleared });
  };
  for (const doc of docs) {
    for (const item of doc.entries) if (item.cleared) join(item, digest(item.path), item.path);
    for (const mark of doc.marks) join(mark, mark.path);
  }
  return counters.values();
}
