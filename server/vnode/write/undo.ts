/**
 * An undo is worked out on a device, which may not have heard of others' changes yet. The vnode has, and trims it to
 * what the device would have written had it heard of them.
 */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { ADD, CLEAR, type Delta, type Op, PUT } from '../../../sdk/crdt/apply.ts';
import {
  at,
  type Doc,
  type Entry,
  exists,
  find,
  latestFirst,
  NONE,
  stampOf,
  under,
  WITNESS,
} from '../../../sdk/crdt/document.ts';
import { type Author, Edit } from '../../../sdk/crdt/edit.ts';
import { type Field, revert } from '../../../sdk/crdt/field.ts';
import { COUNTER, EXISTS } from '../../../sdk/crdt/path.ts';
import { PRESENT } from '../../../sdk/crdt/types/list.ts';
import type { Notes } from '../../store/notes.ts';
import type { Depot } from './parcels.ts';

export interface Trimmed {
  /** The very same object if there was nothing to trim. With no operations, there is nothing left to do. */
  readonly delta: Delta;
  /** It has brought the document back. */
  readonly revival?: Notes['revival'];
}

const unseenBy =
  (delta: Delta) =>
  ({ dot: { replica, stamp } }: Entry): boolean =>
    replica !== delta.replica && replica !== WITNESS && stamp > stampOf(delta.seen, replica);

const isZero = (op: Op | undefined, path: string): boolean => op?.kind === ADD && op.path === path && !op.value;

function trimOps(doc: Doc, delta: Delta, depot: Depot): Op[] {
  const { entries } = doc;
  const { ops, replica } = delta;
  const isUnseen = unseenBy(delta);
  const kept: Op[] = [];
  for (let index = 0; index < ops.length; index++) {
    const op = ops[index] as Op;
    const next = ops[index + 1];
    if (op.kind === PUT) {
      // A value that somebody else has written meanwhile shows, in place of the one from before.
      const [theirs] = at(entries, op.path).filter(isUnseen).sort(latestFirst);
      kept.push(!theirs || theirs.value === op.value ? op : { ...op, value: theirs.value });
    } else if (op.kind === CLEAR) {
      // Their change to a list item needs the item. Elsewhere, an unseen change survives a removal by itself.
      if (!find(entries, op.path + PRESENT, replica) || !under(entries, op.path).some(isUnseen)) kept.push(op);
    } else if (next?.kind === ADD && isZero(op, next.path) !== isZero(next, op.path)) {
      // `reverse` in the counter's file says what an addition of 0 before or after another means.
      const path = op.path + COUNTER;
      const value = op.value ? depot.reverse(path, op.value) : depot.takeBack(path, next.value);
      if (value === op.value + next.value) kept.push(op, next);
      else if (value) kept.push({ ...op, value });
      index++;
    } else kept.push(op);
  }
  return kept;
}

/** In place of deleting a document that others have written to, takes out only what the author knew of. */
function withoutOwn(root: Field, doc: Doc, author: Author, known: readonly Entry[]): Delta {
  const { replica, stamp } = author;
  const edit = new Edit(author, doc);
  try {
    revert(root, edit, '', NONE, known);
    return edit.delta();
  } catch (error) {
    if (!(error instanceof RingsyncError)) throw error;
    return { replica, stamp, seen: NONE, ops: NONE };
  }
}

/** `doc` is the stored document, with the author's own tallies and marks unfolded. The result still needs the guard. */
export function trimUndo(
  root: Field,
  doc: Doc,
  delta: Delta,
  { revival }: Notes,
  depot: Depot,
  token: Author['token'],
): Trimmed {
  const { replica, stamp, ops } = delta;
  const isUnseen = unseenBy(delta);
  if (ops[0]?.path === '' && doc.entries.some(isUnseen)) {
    const known = doc.entries.filter((item) => !isUnseen(item));
    return { delta: withoutOwn(root, doc, { replica, stamp, token }, known) };
  }
  const revives = ops[0]?.path === EXISTS;
  const isBack = revival && revival[0] !== replica && find(doc.entries, EXISTS, revival[0])?.dot.stamp === revival[1];
  if (revives ? isBack : !exists(doc)) return { delta: { ...delta, ops: NONE } };
  const kept = trimOps(doc, delta, depot);
  const isSame = kept.length === ops.length && kept.every((op, index) => op === ops[index]);
  return { delta: isSame ? delta : { ...delta, ops: kept }, revival: revives ? [replica, stamp] : undefined };
}
