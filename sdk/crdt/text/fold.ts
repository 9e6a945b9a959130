/**
 * A fold replaces loose fragments, and the pages that they touch, with new pages that lack the deleted text.
 *
 * It takes in only what a vnode has confirmed and what its own strand has written: anything else may yet be refused
 * without it. It clears by prefix only its own strand, since a `clear` also takes what another tab has written since.
 */

import { type Entry, find } from '../document.ts';
import type { Edit } from '../edit.ts';
import { END } from '../path.ts';
import { isLoose, isPage, keyOf, PAGE_MARK, runsOf, strandOf, WITNESS_MARK } from './fragments.ts';
import { join } from './join.ts';
import type { Strand } from './opening.ts';
import { encodeRuns, NOWHERE, pageKey, pageOf, type Run } from './runs.ts';
import type { TextState } from './state.ts';

/** Each strand folds its own edits after this many. It weighs the pages that are resent against the loose entries. */
export const FOLD_EDITS = 128;

const isConfirmed = (edit: Edit, item: Entry): boolean => !!find(edit.confirmed.entries, item.path, item.dot.replica);

/** Loose fragments of other strands, once there are more than a live writer leaves. Most are of openings that have ended. */
export function leftovers(edit: Edit, { held, path, floors }: TextState, { name }: Strand): Entry[] {
  if (held.length < FOLD_EDITS) return [];
  const found = held.filter((item) => {
    const strand = isLoose(item, path) && strandOf(item, path);
    // What has outlived a removal has no witness for a page.
    return strand && strand !== name && floors.get(strand) === 0 && isConfirmed(edit, item);
  });
  return found.length > FOLD_EDITS * 1.5 ? found : [];
}

/** Vouches for the typing that no vnode has yet, so that it outlives a concurrent removal as any other change would. */
function renewWitness(edit: Edit, { held, path }: TextState, { name }: Strand, unconfirmed: readonly Run[]): void {
  const prefix = path + WITNESS_MARK + name;
  const last = held.find((item) => item.path.startsWith(prefix) && item.path !== `${prefix}0${END}`);
  const id = unconfirmed.reduce((least, item) => (item.side === NOWHERE ? least : Math.min(least, item.id)), Infinity);
  const first = held.find((item) => item.path === `${prefix}0${END}`);
  if (id === Infinity || !first || !isConfirmed(edit, last ?? first)) return;
  if (last) edit.clear(last.path);
  if (id > 0) edit.put(prefix + id.toString(36) + END, true);
}

/** Writes `runs` as part of a fold. Returns the path of one of the new pages. */
export function fold(edit: Edit, state: TextState, strand: Strand, runs: readonly Run[], others: Entry[]): string {
  const { held, path } = state;
  const prefix = path + strand.name + END;
  const own = held.filter((item) => item.path.startsWith(prefix));
  const unsent = own.filter((item) => !isConfirmed(edit, item));
  const unconfirmed = runsOf(unsent, path).concat(runs);
  const loose = runsOf(others.concat(own.filter((item) => !unsent.includes(item))), path).concat(unconfirmed);
  const keys = new Set(loose.map((item) => pageKey(item.strand, item.id)));
  const pages = held.filter(
    (item) =>
      isPage(item, path) &&
      keys.has(keyOf(item, path)) &&
      (item.path.startsWith(strand.name, item.path.lastIndexOf(PAGE_MARK) + 1) || isConfirmed(edit, item)),
  );
  if (own.length > 0) edit.clear(prefix);
  for (const item of others.concat(pages)) edit.clear(item.path);
  renewWitness(edit, state, strand, unconfirmed);
  const joined = join(runsOf(pages, path).concat(loose));
  const suffix = PAGE_MARK + strand.name + strand.edits.toString(36) + END;
  let written = '';
  for (let from = 0, to = 1; from < joined.length; to++) {
    const first = joined[from] as Run;
    const next = joined[to];
    if (next?.strand === first.strand && pageOf(next.id) === pageOf(first.id)) continue;
    written = path + PAGE_MARK + pageKey(first.strand, first.id) + suffix;
    edit.put(written, encodeRuns(joined.slice(from, to), first.strand));
    from = to;
  }
  strand.loose = 0;
  return written;
}
