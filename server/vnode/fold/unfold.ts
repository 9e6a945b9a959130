/** A folded document as it would be had nothing been folded: for clients of release 1, and for exports. */

import { compare } from '../../../sdk/base/strings.ts';
import { compareEntries, type Doc, type Dot, EMPTY, entry } from '../../../sdk/crdt/document.ts';
import type { FoldedWriter, Pack } from '../../store/packs.ts';
import { type Archive, type Folded, isSealed } from './archive.ts';
import { Expansion } from './expansion.ts';

/** Past this, the document would not fit in a vnode's memory, or in a frame. */
export const MAX_UNFOLDED_WRITERS = 250_000;

export function only({ clock, entries, marks }: Doc, keeps: (dot: Dot) => boolean): Doc {
  return {
    clock: clock.filter(keeps),
    entries: entries.filter(({ dot }) => keeps(dot)),
    marks: marks.filter(({ dot }) => keeps(dot)),
  };
}

export function replicasIn(state: Folded, packs: readonly Pack[]): string[] {
  return packs.flatMap((pack) => (isSealed(state.notes, pack) ? [] : pack.writers.map(({ replica }) => replica)));
}

/** These writers' part of the document, whole. Such parts join with `merge`. */
export function partOf(archive: Archive, state: Folded, replicas: readonly string[]): Doc {
  const wanted = new Set(replicas);
  wanted.delete(state.notes.accumulator ?? '');
  return only(new Expansion(archive, state, archive.pastOf(state, wanted)).doc, ({ replica }) => wanted.has(replica));
}

export function unfold(archive: Archive, state: Folded): Doc {
  if (!state.notes.accumulator) return state.doc;
  const folded = replicasIn(state, archive.range(state, state.notes.sealed ?? 0));
  return partOf(archive, state, [...state.doc.clock.map(({ replica }) => replica), ...folded]);
}

/** The clock and marks of the lives that ended with a delete, as far as these packs hold them. */
export function sealedIn(state: Folded, packs: readonly Pack[]): Doc {
  const latest = new Map<string, FoldedWriter>();
  for (const writer of packs.flatMap((pack) => (isSealed(state.notes, pack) ? pack.writers : []))) {
    if (writer.stamp > (latest.get(writer.replica)?.stamp ?? 0)) latest.set(writer.replica, writer);
  }
  const writers = [...latest.values()].sort((a, b) => compare(a.replica, b.replica));
  const marks = writers.flatMap(({ replica, shares }) =>
    shares.flatMap(({ digest, to }) => (digest ? entry(digest, { replica, stamp: to.stamp }, to.total) : [])),
  );
  return {
    ...EMPTY,
    clock: writers.map(({ replica, stamp }) => ({ replica, stamp })),
    marks: marks.sort(compareEntries),
  };
}
