/**
 * The entries of a text, by what follows the field's path:
 *
 *   (nothing)                       a string that was stored while the field was a value: the seed
 *   !<strand><id>                   a witness: the strand's pages count from this id on
 *   .<strand><page>.<n>[.<author>]  a page: what its author knew of 1,024 ids at its nth fold
 *   <strand>, then <id>[.<n>]       a loose fragment: the edit that inserted this id, or the nth delete before that
 *   @…                              reserved for marks
 *
 * No path is written twice, since a `put` also replaces what another tab has written there. Numbers are in base 36.
 *
 * A fold copies old text into new entries, which a concurrent removal of the whole text has not seen. That removal
 * does take the witnesses, and so the copies stay out of sight.
 */

import { digest } from '../../base/hash.ts';
import { type Entries, type Entry, seek, winner } from '../document.ts';
import { decodeRuns, deletion, lay, PAGE, type Run, START, STRAND_LENGTH } from './runs.ts';

export const WITNESS_MARK = '!';
export const PAGE_MARK = '.';

/** For each strand that has a witness, the lowest id that one vouches for. */
export type Floors = ReadonlyMap<string, number>;

/** The entries under a path. Unlike `under`, it does not look at each. */
export function entriesOf(entries: Entries, path: string): Entry[] {
  return entries.slice(seek(entries, path), seek(entries, `${path.slice(0, -1)}\x01`));
}

export const isWitness = (item: Entry, path: string): boolean => item.path[path.length] === WITNESS_MARK;
export const isPage = (item: Pick<Entry, 'path'>, path: string): boolean => item.path[path.length] === PAGE_MARK;
export const isLoose = (item: Entry, path: string): boolean => item.path[path.length + STRAND_LENGTH] === '\0';

export function strandOf(item: Entry, path: string): string {
  const start = path.length + (isLoose(item, path) ? 0 : 1);
  return item.path.slice(start, start + STRAND_LENGTH);
}

/** The `pageKey` of a page's entry. */
export function keyOf(item: Entry, path: string): string {
  return item.path.slice(path.length + 1, item.path.indexOf(PAGE_MARK, path.length + 1));
}

/** The id that an entry's path names. */
export function idOf(item: Pick<Entry, 'path'>, path: string): number {
  const number = Number.parseInt(item.path.slice(path.length + 1 + STRAND_LENGTH), 36) || 0;
  return isPage(item, path) ? number * PAGE : number;
}

export function floorsOf(held: Entries, path: string): Floors {
  const floors = new Map<string, number>();
  for (const item of held) {
    if (!isWitness(item, path)) continue;
    const strand = strandOf(item, path);
    const id = idOf(item, path);
    floors.set(strand, Math.min(id, floors.get(strand) ?? id));
  }
  return floors;
}

/** What fragments say. With `floors`, text that no witness vouches for is deleted. Anything malformed says nothing. */
export function runsOf(fragments: Entries, path: string, floors?: Floors): Run[] {
  const runs: Run[] = [];
  for (const item of fragments) {
    const isCopy = isPage(item, path);
    if (typeof item.value !== 'string' || !(isCopy || isLoose(item, path))) continue;
    const strand = strandOf(item, path);
    const floor = isCopy && floors ? (floors.get(strand) ?? Infinity) : 0;
    for (const found of decodeRuns(item.value, strand, idOf(item, path)) ?? []) {
      runs.push(found);
      if (found.id < floor) runs.push(deletion(found.strand, found.id, Math.min(found.length, floor - found.id)));
    }
  }
  return runs;
}

/** The seed's ids follow from its content, so all devices agree on them, and none has to copy it. */
export function seedOf(held: Entries, path: string): Run[] {
  const seed = winner(held, path)?.value;
  return typeof seed === 'string'
    ? lay(digest(seed).padStart(STRAND_LENGTH, '0').slice(-STRAND_LENGTH), 0, seed, START)
    : [];
}

/** What has gone and what has come between two versions of a text's entries. */
export function difference(old: Entries, now: Entries): readonly [removed: Entry[], added: Entry[]] {
  const removed: Entry[] = [];
  const added: Entry[] = [];
  for (let from = 0, to = 0; from < old.length || to < now.length; ) {
    const a = from < old.length ? old[from] : undefined;
    const b = to < now.length ? now[to] : undefined;
    if (a === b || (a && b && a.path === b.path && a.value === b.value)) {
      from++;
      to++;
    } else if (a && (!b || a.path < b.path)) removed.push(old[from++] as Entry);
    else added.push(now[to++] as Entry);
  }
  return [removed, added];
}
