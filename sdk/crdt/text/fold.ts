/**
 * A fold replaces loose fragments, and the pages that they touch, with new pages that lack the deleted text.
 *
 * It takes in only what a vnode has confirmed and what its own strand has written: anything else may yet be refused
 * without it. It clears by prefix only its own strand, since a `clear` also takes what another tab has written since.
 */

import { type Entry, find, under } from '../document.ts';
import type { Edit } from '../edit.ts';
import { END } from '../path.ts';
import { difference, entriesOf, idOf, isLoose, PAGE_MARK, runsOf, strandOf, WITNESS_MARK } from './fragments.ts';
import { join } from './join.ts';
import { FEWEST_LOOSE, type Strand } from './opening.ts';
import { encodeRuns, NOWHERE, PAGE, pageKey, pageOf, type Run } from './runs.ts';
import type { TextState } from './state.ts';

/** A fold resends pages. The next waits for as many edits as pay for that at this rate, but not for too many. */
const BYTES_PER_EDIT = 8;
const MOST_LOOSE = 256;

const isConfirmed = (edit: Edit, item: Entry): boolean => !!find(edit.confirmed.entries, item.path, item.dot.replica);

/** Other strands' loose fragments: at first those of earlier openings, and later if there are more than a live one leaves. */
export function leftovers(edit: Edit, { held, path, floors }: TextState, { name, folds, loose }: Strand): Entry[] {
  if (floors.size < 2) return [];
  const found = held.filter((item) => {
    const strand = isLoose(item, path) && strandOf(item, path);
    // What has outlived a removal has no witness for a page.
    return strand && strand !== name && floors.get(strand) === 0 && isConfirmed(edit, item);
  });
  return found.length > (folds + loose > 0 ? MOST_LOOSE * 1.25 : FEWEST_LOOSE) ? found : [];
}

/** Vouches for the typing from `id` on, which no vnode has yet, so that it outlives a concurrent removal as any other change would. */
function renewWitness(edit: Edit, { held, path }: TextState, { name }: Strand, id: number): void {
  const prefix = path + WITNESS_MARK + name;
  const [first, last] = under(held, prefix);
  if (!first || !isConfirmed(edit, last ?? first)) return;
  if (last) edit.clear(last.path);
  if (id > 0) edit.put(prefix + id.toString(36) + END, true);
}

/** Writes `runs` as part of a fold. Returns the path of one of the new pages. */
export function fold(edit: Edit, state: TextState, strand: Strand, runs: readonly Run[], others: Entry[]): string {
  const { held, path } = state;
  const prefix = path + strand.name + END;
  const own = entriesOf(held, prefix);
  const loose = join(runsOf(others.concat(own), path).concat(runs));
  const keys = new Set(loose.map((item) => pageKey(item.strand, item.id)));
  const isOwn = (item: Entry): boolean =>
    (item.path.slice(path.length, -1).split(PAGE_MARK)[3] ?? strandOf(item, path)) === strand.name;
  const pages = [...keys]
    .flatMap((key) => under(held, path + PAGE_MARK + key + PAGE_MARK))
    .filter((item) => isOwn(item) || isConfirmed(edit, item));
  if (own.length > 0) edit.clear(prefix);
  for (const item of others.concat(pages)) edit.clear(item.path);
  const [, unconfirmed] = difference(entriesOf(edit.confirmed.entries, prefix), own);
  const inserted = runs.find((item) => item.side !== NOWHERE);
  const least = unconfirmed.reduce((id, item) => Math.min(id, idOf(item, path)), inserted?.id ?? strand.nextId);
  renewWitness(edit, state, strand, least);
  const joined = join(runsOf(pages, path).concat(loose));
  const suffix = PAGE_MARK + (strand.folds++).toString(36);
  let written = '';
  let bytes = 0;
  for (let from = 0, to = 1; from < joined.length; to++) {
    const first = joined[from] as Run;
    const next = joined[to];
    if (next?.strand === first.strand && pageOf(next.id) === pageOf(first.id)) continue;
    const author = first.strand === strand.name ? '' : PAGE_MARK + strand.name;
    written = path + PAGE_MARK + pageKey(first.strand, first.id) + suffix + author + END;
    const page = encodeRuns(joined.slice(from, to), first.strand, pageOf(first.id) * PAGE);
    edit.put(written, page);
    bytes += page.length;
    from = to;
  }
  strand.loose = 0;
  strand.foldAt = Math.min(FEWEST_LOOSE + bytes / BYTES_PER_EDIT, MOST_LOOSE);
  return written;
}
