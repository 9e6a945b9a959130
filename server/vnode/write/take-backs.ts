/**
 * A reset that has seen an addition, and not its undo, would remove the one and leave the other. So the vnode notes
 * what undos have taken back, and has such a reset remove both, as if it had come first.
 */

import { CLEAR, type Delta, type Op } from '../../../sdk/crdt/apply.ts';
import { type Doc, type Entry, entry, exists, find, NONE } from '../../../sdk/crdt/document.ts';
import type { TakeBack } from '../../store/notes.ts';

/** They are in the document's row, which every write copies. */
const TAKE_BACKS_KEPT = 32;

export function withTakeBacksSeen(doc: Doc, delta: Delta, noted: readonly TakeBack[] = NONE): Delta {
  if (noted.length === 0) return delta;
  const adjusted = (saw: Entry): Entry => {
    const { replica, stamp } = saw.dot;
    const unseen = noted.filter(
      ([path, author, undone, at]) => path === saw.path && author === replica && undone <= stamp && stamp < at,
    );
    if (unseen.length === 0) return saw;
    const value = unseen.reduce((total, [, , , , amount]) => total + amount, saw.value as number);
    // With nothing else unseen the counter goes altogether, and a map's key with it.
    const now = find(doc.entries, saw.path, replica);
    const isAll = now?.value === value && unseen.some(([, , , at]) => at === now.dot.stamp);
    return entry(saw.path, isAll ? now.dot : saw.dot, value);
  };
  const ops = delta.ops.map((op): Op => {
    if (op.kind !== CLEAR) return op;
    const value = op.value.map(adjusted);
    return value.every((saw, index) => saw === op.value[index]) ? op : { ...op, value };
  });
  return ops.every((op, index) => op === delta.ops[index]) ? delta : { ...delta, ops };
}

/** Those that a reset can still miss, in `doc`. The same array if that is all of them and none is new. */
export function standingTakeBacks(
  doc: Doc,
  noted: readonly TakeBack[] | undefined,
  added: readonly TakeBack[] = NONE,
): readonly TakeBack[] | undefined {
  if (!noted && added.length === 0) return undefined;
  const all = exists(doc) ? [...(noted ?? NONE), ...added] : NONE;
  const kept = all.filter(([path, author, , at]) => (find(doc.entries, path, author)?.cleared?.stamp ?? at) < at);
  if (kept.length === 0) return undefined;
  return added.length === 0 && kept.length === noted?.length ? noted : kept.slice(-TAKE_BACKS_KEPT);
}
