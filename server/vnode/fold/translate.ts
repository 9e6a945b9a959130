/** Fits a delta to a document that has packs: puts back the writers that it names, and takes out what it names in vain. */

import { fail } from '../../../sdk/base/errors.ts';
import { ADD, CLEAR, type Delta, PUT } from '../../../sdk/crdt/apply.ts';
import { ACCUMULATOR, type Dot, exists, find, stampOf, WITNESS } from '../../../sdk/crdt/document.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import { type Archive, EXISTENCE, type Folded, type Past } from './archive.ts';
import { Expansion } from './expansion.ts';
import { digestOf } from './sums.ts';

export interface Translation {
  /** The same object if nothing was taken out. */
  readonly delta: Delta;
  /** Undefined where the delta can be applied to the document as it is. */
  readonly expansion: Expansion | undefined;
  /** For a removal or an undo: its author's last stamp in a life of the document that has ended. */
  readonly sealedAt?: number | undefined;
}

const isAccumulator = ({ replica }: Dot): boolean => replica[0] === ACCUMULATOR;
const observedBy = ({ ops }: Delta): Dot[] =>
  ops.flatMap((op) => (op.kind === CLEAR ? op.value.map(({ dot }) => dot) : []));
const removesExistence = ({ ops }: Delta): boolean =>
  ops.some(({ kind, path }) => (kind === PUT && path === EXISTS) || (kind === CLEAR && path === ''));

/** By the digest of a path, the generation up to which the delta has seen the accumulator there. */
function clearedBy(delta: Delta, { notes }: Folded): Map<string, number> {
  const { accumulator = '', packs = 0 } = notes;
  const cleared = new Map<string, number>();
  const seen = stampOf(delta.seen, accumulator);
  if (seen && removesExistence(delta)) cleared.set(EXISTENCE, Math.min(seen, packs));
  for (const op of delta.ops) {
    for (const { path, dot } of op.kind === CLEAR ? op.value : []) {
      if (dot.replica === accumulator && path.startsWith(op.path))
        cleared.set(digestOf(path), Math.min(dot.stamp, packs));
    }
  }
  return cleared;
}

function without(delta: Delta, isVain: (dot: Dot) => boolean): Delta {
  if (!delta.seen.some(isVain) && !observedBy(delta).some(isVain)) return delta;
  const ops = delta.ops.map((op) =>
    op.kind === CLEAR ? { ...op, value: op.value.filter(({ dot }) => !isVain(dot)) } : op,
  );
  return { ...delta, seen: delta.seen.filter((dot) => !isVain(dot)), ops };
}

export function translate(archive: Archive, state: Folded, delta: Delta, former: readonly string[] = []): Translation {
  const { doc, notes } = state;
  if (!notes.folded && !delta.seen.some(isAccumulator)) return { delta, expansion: undefined };
  const isUnknown = (dot: Dot): boolean =>
    isAccumulator(dot) && dot.replica !== notes.accumulator && !stampOf(doc.clock, dot.replica);
  const observed = observedBy(delta);
  if (exists(doc) && notes.sealed === undefined && observed.some(isUnknown)) {
    fail('conflict', 'The document has been restored since, so the vnode cannot tell what this clears. Do it again.');
  }
  // A writer who is in the document may have shares from before it came back, which only a removal or an undo reaches.
  const reachesShares =
    delta.ops.some((op) => op.kind === CLEAR || (op.kind === ADD && !op.value)) ||
    (removesExistence(delta) && !!find(doc.entries, EXISTS, notes.accumulator ?? ''));
  const named = [delta.replica, ...former, ...[...delta.seen, ...observed].map(({ replica }) => replica)];
  const wanted = named.filter(
    (replica) => replica[0] !== ACCUMULATOR && (reachesShares || !stampOf(doc.clock, replica)),
  );
  const pasts: ReadonlyMap<string, Past> = archive.pastOf(state, new Set(wanted));
  const cleared = clearedBy(delta, state);
  const isVain = (dot: Dot): boolean =>
    dot.replica === notes.accumulator ||
    isUnknown(dot) ||
    dot.stamp <= (pasts.get(dot.replica)?.sealedAt ?? 0) ||
    (dot.replica === WITNESS && notes.sealed !== undefined && dot.stamp > stampOf(doc.clock, WITNESS));
  const isPlain = cleared.size === 0 && [...pasts.values()].every(({ stays }) => stays.length === 0);
  return {
    delta: without(delta, isVain),
    expansion: isPlain ? undefined : new Expansion(archive, state, pasts, cleared),
    sealedAt: pasts.get(delta.replica)?.sealedAt,
  };
}
