/**
 * An undo is worked out on a device, which may not have heard of others' changes yet. The vnode has, and trims it to
 * what the device would have written had it heard of them.
 */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { ADD, CLEAR, counterAt, type Delta, type Op, PUT } from '../../../sdk/crdt/apply.ts';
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
import { amountOf } from '../../../sdk/crdt/types/counter.ts';
import { PRESENT } from '../../../sdk/crdt/types/list.ts';
import type { Batch } from '../../../sdk/protocol/batch.ts';
import type { TakeBack } from '../../store/notes.ts';

export interface Trimmed {
  /** The very same object if there was nothing to trim. With no operations, there is nothing left to do. */
  readonly delta: Delta;
  /** If set, to be stored with the accepted batch, and given to the next undo of this document. */
  readonly note: string | undefined;
  readonly takeBacks?: readonly TakeBack[];
}

/** What an undo has put back. A counter's tally cannot tell that from new additions. */
type Restoration = readonly [path: string, replica: string, stamp: number, amount: number];

const MAX_NOTE_LENGTH = 64 * 1024;

class Trim {
  readonly restorations: Restoration[] = [];
  readonly takeBacks: TakeBack[] = [];
  /** Those that nothing has removed again. */
  readonly standing: readonly Restoration[];
  readonly #doc: Doc;
  readonly #delta: Delta;
  readonly #undone: number;
  /** The undo of a delete, of a document that is back already. */
  readonly #isLate: boolean;

  constructor(doc: Doc, delta: Delta, undone: number, noted: readonly Restoration[]) {
    this.#doc = doc;
    this.#delta = delta;
    this.#undone = undone;
    this.#isLate = exists(doc) && delta.ops[0]?.path === EXISTS;
    this.standing = noted.filter(([path, replica, stamp]) => {
      const item = find(doc.entries, path, replica);
      return !!item && (item.cleared ? item.cleared.stamp < stamp : item.dot.stamp === stamp);
    });
  }

  readonly isUnseen = ({ dot: { replica, stamp } }: Entry): boolean =>
    replica !== this.#delta.replica && replica !== WITNESS && stamp > stampOf(this.#delta.seen, replica);

  ops(): readonly Op[] {
    const { ops, replica, stamp } = this.#delta;
    if (ops[0]?.path === EXISTS) {
      if (this.#byOthers(EXISTS).length > 0) return NONE;
      this.restorations.push([EXISTS, replica, stamp, 0]);
    } else if (!exists(this.#doc)) return NONE;
    return ops.flatMap((op, index) => {
      if (op.kind === PUT) return this.#put(op);
      if (op.kind === CLEAR) return this.#removesTheirItem(op.path) ? [] : op;
      // `addBack` in the counter's file says what an addition of 0 before or after another means.
      const [previous, next] = [ops[index - 1], ops[index + 1]].map((other) =>
        other?.kind === ADD && other.path === op.path ? other.value : undefined,
      );
      if (op.value ? previous === 0 : next) {
        const since = this.#countsSince(op.path + COUNTER);
        if (!since) return [];
        if (op.value) this.takeBacks.push([op.path + COUNTER, replica, since, stamp, op.value]);
        return op;
      }
      if (!op.value || next !== 0) return op;
      const value = this.#missing(op.path + COUNTER, op.value);
      if (value) this.restorations.push([op.path + COUNTER, replica, stamp, value]);
      return value === op.value ? op : { ...op, value };
    });
  }

  /** A value that somebody else has written meanwhile shows, in place of the one from before. */
  #put(op: Op & { kind: typeof PUT }): Op {
    const [theirs] = at(this.#doc.entries, op.path).filter(this.isUnseen).sort(latestFirst);
    return !theirs || theirs.value === op.value ? op : { ...op, value: theirs.value };
  }

  /** Elsewhere, an unseen change survives a removal by itself. */
  #removesTheirItem(path: string): boolean {
    const { entries } = this.#doc;
    return !!find(entries, path + PRESENT, this.#delta.replica) && under(entries, path).some(this.isUnseen);
  }

  /** The stamp since which the addition that is undone has counted: its own, or that of an undo which put it back. */
  #countsSince(path: string): number | undefined {
    const { replica } = this.#delta;
    const cleared = counterAt(this.#doc, path, replica)?.cleared;
    if (cleared && cleared.stamp < this.#undone) return this.#undone;
    return this.standing.findLast(([where, by]) => where === path && by === replica)?.[2];
  }

  #byOthers(path: string): Restoration[] {
    return this.standing.filter(([where, replica]) => where === path && replica !== this.#delta.replica);
  }

  /** How much of `amount` nobody else has put back. */
  #missing(path: string, amount: number): number {
    const sign = Math.sign(amount);
    // A client of release 1 leaves no note, but its undo of the same delete shows as a tally that is as large.
    if (this.#isLate && at(this.#doc.entries, path).some((item) => amountOf(item) * sign >= amount * sign)) return 0;
    const back = this.#byOthers(path).reduce((all, [, , , part]) => all + Math.max(part * sign, 0), 0);
    return Math.max(amount * sign - back, 0) * sign + 0;
  }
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
  { undoes }: Batch,
  note: string | undefined,
  token: Author['token'],
): Trimmed {
  if (!undoes) return { delta, note: undefined };
  const trim = new Trim(doc, delta, undoes.stamp, JSON.parse(note ?? '[]') as Restoration[]);
  if (delta.ops[0]?.path === '' && doc.entries.some(trim.isUnseen)) {
    const known = doc.entries.filter((item) => !trim.isUnseen(item));
    const own = withoutOwn(root, doc, { replica: delta.replica, stamp: delta.stamp, token }, known);
    const takeBacks = own.ops.flatMap((op): TakeBack[] =>
      op.kind === ADD && op.value ? [[op.path + COUNTER, delta.replica, undoes.stamp, delta.stamp, op.value]] : [],
    );
    return { delta: own, note: undefined, takeBacks };
  }
  const kept = trim.ops();
  const isSame = kept.length === delta.ops.length && kept.every((op, index) => op === delta.ops[index]);
  const ops = kept.every((op) => op.kind === ADD && !op.value) ? NONE : kept;
  const noted = trim.restorations.length > 0 ? JSON.stringify([...trim.standing, ...trim.restorations]) : undefined;
  return {
    delta: isSame ? delta : { ...delta, ops },
    takeBacks: trim.takeBacks,
    note: noted && noted.length > MAX_NOTE_LENGTH ? JSON.stringify(trim.restorations.slice(0, 1)) : noted,
  };
}
