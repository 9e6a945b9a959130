/** The state of one document, which knows no schema, and the lookups over it. Documents are immutable. */

import { EXISTS, keyAt } from './path.ts';
import { compare } from './text.ts';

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

export interface Entry extends Dot {
  readonly path: string;
  /** For a counter, its author's running total. */
  readonly value: Atom;
  /** Counters only: how much of the total has been removed. */
  readonly cleared: Tally | undefined;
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

export const NONE: readonly never[] = [];
export const EMPTY: Doc = { clock: NONE, entries: NONE, marks: NONE };
export const NO_TALLY: Tally = { stamp: 0, total: 0 };

/** The one place that builds entries, which keeps them all of one shape for the engine. */
export function entry(path: string, replica: string, stamp: number, value: Atom, cleared?: Tally): Entry {
  return { path, replica, stamp, value, cleared };
}

export function tallyOf(counter: Entry): Tally {
  return { stamp: counter.stamp, total: counter.value as number };
}

export function compareEntries(a: Entry, b: Entry): number {
  return compare(a.path, b.path) || compare(a.replica, b.replica);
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

/** Where the entry for a path and replica is, or would go. */
export function seek(entries: Entries, path: string, replica = ''): number {
  return bisect(entries, (item) => (item.path === path ? item.replica < replica : item.path < path));
}

export function find(entries: Entries, path: string, replica: string): Entry | undefined {
  const found = entries[seek(entries, path, replica)];
  return found?.path === path && found.replica === replica ? found : undefined;
}

/** The end of the run from `start` that is at `path`, or with `deep` also under it. */
export function runEnd(entries: Entries, start: number, path: string, deep: boolean): number {
  let end = start;
  for (let item = entries[end]; item && (deep ? item.path.startsWith(path) : item.path === path); ) {
    item = entries[++end];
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
export function latestFirst(a: Dot, b: Dot): number {
  return b.stamp - a.stamp || compare(b.replica, a.replica);
}

/** The latest of the concurrent writes at a path. */
export function winner(entries: Entries, path: string): Entry | undefined {
  let best: Entry | undefined;
  for (let index = seek(entries, path), item = entries[index]; item?.path === path; item = entries[++index]) {
    if (!best || item.stamp >= best.stamp) best = item;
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
  const dot = clock[seekDot(clock, replica)];
  return dot?.replica === replica ? dot.stamp : 0;
}

export function withDot(clock: readonly Dot[], replica: string, stamp: number): Dot[] {
  const index = seekDot(clock, replica);
  return clock.toSpliced(index, clock[index]?.replica === replica ? 1 : 0, { replica, stamp });
}

/** Whether `doc` has applied everything that the dots name. */
export function covers(doc: Doc, dots: readonly Dot[]): boolean {
  return dots.every((dot) => dot.stamp <= stampOf(doc.clock, dot.replica));
}
