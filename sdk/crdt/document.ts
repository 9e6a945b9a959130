/** The state of one document, which knows no schema, and the lookups over it. Documents are immutable. */

import { compare } from '../base/strings.ts';
import { EXISTS, keyAt } from './path.ts';

/** A scalar as it is, or any other value as canonical bytes that the kernel never opens. */
export type Atom = string | number | boolean | null | Uint8Array;

export interface Dot {
  readonly replica: string;
  readonly stamp: number;
}

/** What one replica's counter had added up to at a stamp. */
export interface Tally {
  readonly stamp: number;
  readonly total: number;
}

export interface Entry {
  readonly path: string;
  /** The delta that wrote it. One object serves all of that delta's entries, and the clock. */
  readonly dot: Dot;
  /** For a counter, its author's running total. */
  readonly value: Atom;
  /** Counters only: how much of the total has been removed. */
  readonly cleared?: Tally;
}

/** Sorted by path, then replica; at most one for each pair. */
export type Entries = readonly Entry[];

export interface Doc {
  /** Each writer's last stamp, sorted by replica. */
  readonly clock: readonly Dot[];
  readonly entries: Entries;
  /** Wholly removed counters, under the digest of their path, so that a concurrent `add` survives alone. */
  readonly marks: Entries;
}

/** Not `[]`, which the engine takes for an array of numbers, so that all code that meets it would have two cases. */
export const NONE = [''].slice(1) as unknown as readonly never[];
export const EMPTY: Doc = { clock: NONE, entries: NONE, marks: NONE };
export const NO_TALLY: Tally = { stamp: 0, total: 0 };

/** The one place that builds entries, which keeps them to two shapes for the engine. */
export function entry(path: string, dot: Dot, value: Atom, cleared?: Tally): Entry {
  return cleared ? { path, dot, value, cleared } : { path, dot, value };
}

export function tallyOf(counter: Entry): Tally {
  return { stamp: counter.dot.stamp, total: counter.value as number };
}

export function compareEntries(a: Entry, b: Entry): number {
  return compare(a.path, b.path) || compare(a.dot.replica, b.dot.replica);
}

/** The first index of a sorted array at which `isBefore` is false. */
export function bisect<T>(items: readonly T[], isBefore: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Where the entry for a path and replica is, or would go. Every read and write comes here, hence no `bisect`. */
export function seek(entries: Entries, path: string, replica = ''): number {
  let low = 0;
  for (let high = entries.length; low < high; ) {
    const middle = (low + high) >>> 1;
    const item = entries[middle] as Entry;
    if (item.path === path ? replica !== '' && item.dot.replica < replica : item.path < path) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function find(entries: Entries, path: string, replica: string): Entry | undefined {
  const found = entries[seek(entries, path, replica)];
  return found?.path === path && found.dot.replica === replica ? found : undefined;
}

/** Whether the entries include this very write. */
export function holds(entries: Entries, { path, dot }: Entry): boolean {
  return find(entries, path, dot.replica)?.dot.stamp === dot.stamp;
}

/** The end of the run from `start` that is at `path`, or with `deep` also under it. */
export function runEnd(entries: Entries, start: number, path: string, deep: boolean): number {
  let end = start;
  for (; end < entries.length; end++) {
    const found = (entries[end] as Entry).path;
    if (deep ? !found.startsWith(path) : found !== path) break;
  }
  return end;
}

export function at(entries: Entries, path: string, deep = false): Entry[] {
  const start = seek(entries, path);
  return entries.slice(start, runEnd(entries, start, path, deep));
}

export function under(entries: Entries, prefix: string): Entry[] {
  return at(entries, prefix, true);
}

export function has(entries: Entries, prefix: string): boolean {
  return entries[seek(entries, prefix)]?.path.startsWith(prefix) ?? false;
}

/** The distinct keys one level under a prefix, in order. */
export function keysUnder(entries: Entries, prefix: string): string[] {
  const keys: string[] = [];
  for (const { path } of under(entries, prefix)) {
    const key = keyAt(path, prefix.length);
    if (key !== undefined && key !== keys.at(-1)) keys.push(key);
  }
  return keys;
}

/** Orders concurrent writes, latest first. */
export function latestFirst({ dot: a }: Entry, { dot: b }: Entry): number {
  return b.stamp - a.stamp || compare(b.replica, a.replica);
}

/** The latest of the concurrent writes at a path. */
export function winner(entries: Entries, path: string): Entry | undefined {
  let best: Entry | undefined;
  for (let index = seek(entries, path); index < entries.length; index++) {
    const item = entries[index] as Entry;
    if (item.path !== path) break;
    if (!best || item.dot.stamp >= best.dot.stamp) best = item;
  }
  return best;
}

export function exists(doc: Doc): boolean {
  return doc.entries[0]?.path === EXISTS;
}

export function seekDot(clock: readonly Dot[], replica: string): number {
  return bisect(clock, (dot) => dot.replica < replica);
}

export function stampOf(clock: readonly Dot[], replica: string): number {
  if (clock.length === 0) return 0;
  const dot = clock[clock.length === 1 ? 0 : seekDot(clock, replica)];
  return dot?.replica === replica ? dot.stamp : 0;
}

/** Whether nobody but this replica has written. */
export function isOnlyWriter(clock: readonly Dot[], replica: string): boolean {
  return clock.length === 0 || (clock.length === 1 && (clock[0] as Dot).replica === replica);
}

/**
 * A copy with the item at an index, in place of the one there or before it. `toSpliced` would take twenty times as long
 * for an array that was allocated before it was filled, as decoded ones are.
 */
export function withItem<T>(items: readonly T[], index: number, item: T, replaces: boolean): T[] {
  const copy = replaces ? items.slice() : items.concat([item]);
  if (!replaces) for (let to = items.length; to > index; to--) copy[to] = copy[to - 1] as T;
  copy[index] = item;
  return copy;
}

export function withDot(clock: readonly Dot[], dot: Dot): Dot[] {
  if (isOnlyWriter(clock, dot.replica)) return [dot];
  const index = seekDot(clock, dot.replica);
  return withItem(clock, index, dot, clock[index]?.replica === dot.replica);
}

/** Whether `doc` has applied everything that the dots name. */
export function covers(doc: Doc, dots: readonly Dot[]): boolean {
  return dots.every((dot) => dot.stamp <= stampOf(doc.clock, dot.replica));
}

/** Starts the id under which a vnode has added up writers whom it no longer names. No device's id starts with it. */
export const ACCUMULATOR = '*';
/** A vnode's own writer in a list of members. Its stamp counts the removals. It sorts after every device's id. */
export const WITNESS = '~';

/** Whether a vnode has folded old writers out of this clock. Their ids sort first. */
export function isFolded(doc: Doc): boolean {
  return doc.clock[0]?.replica[0] === ACCUMULATOR;
}
