/** Undo and redo of this tab's own transactions. Each is a new write that takes the difference back. */

import { fail, RingsyncError } from '../../base/errors.ts';
import { type Doc, exists } from '../../crdt/document.ts';
import type { Edit } from '../../crdt/edit.ts';
import { isUntouched, revert } from '../../crdt/field.ts';
import { createDocument, deleteDocument } from '../../schema/documents.ts';
import { collectionOf, type Schema } from '../../schema/schema.ts';
import { applyPending, docOf } from '../log/table.ts';
import type { Transaction } from './transaction.ts';
import type { Made, Open, Undone, Writer } from './writer.ts';

const DEPTH = 100;
const JOIN_MS = 1000;
/** Each keeps the documents as they were, so a step cannot go on for ever. */
const MAX_JOINED = 2000;

interface Part {
  readonly transaction: Transaction;
  readonly made: readonly Made[];
  /** A subscriber wrote it, on hearing of an earlier part. */
  readonly isReaction: boolean;
}

/** What one undo takes back. */
export interface Step {
  readonly parts: Part[];
  readonly key: Open['undo'];
  /** When it last grew. */
  atMs: number;
}

function trim(stack: Step[]): void {
  stack.splice(0, stack.length - DEPTH);
}

/** Says whether `work` could be done. An error that is not about the document is passed on. */
function attempt(work: () => unknown): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (!(error instanceof RingsyncError) || error.code === 'closed' || error.code === 'storage') throw error;
    return false;
  }
}

export class UndoHistory {
  readonly undoable: Step[] = [];
  readonly redoable: Step[] = [];
  /** While subscribers are told of a change: its step, or null if it has none. */
  cause: Step | null | undefined;
  readonly #schema: Schema;
  readonly #now: () => number;
  /** While a step is being taken back, where the transaction that does so belongs. */
  #target: Step[] | undefined;

  constructor(schema: Schema, now: () => number) {
    this.#schema = schema;
    this.#now = now;
  }

  /** Returns the step that the transaction has become part of. */
  record({ transaction, made, undo: key }: Open): Step | undefined {
    const target = this.#target;
    // Cleared here, before subscribers run.
    this.#target = undefined;
    if (made.length === 0 || key === false) return undefined;
    const part = { transaction, made, isReaction: !target && this.cause !== undefined };
    if (part.isReaction) {
      this.cause?.parts.push(part);
      return undefined;
    }
    const stack = target ?? this.undoable;
    const atMs = typeof key === 'string' ? this.#now() : NaN;
    const last = stack.at(-1);
    const isNext = target || this.redoable.length === 0;
    if (!isNext) this.redoable.length = 0;
    else if (last && last.key === key && Math.abs(atMs - last.atMs) < JOIN_MS && last.parts.length < MAX_JOINED) {
      last.parts.push(part);
      last.atMs = atMs;
      return last;
    }
    const step = { parts: [part], key, atMs };
    // Trimmed in bulk, which is far cheaper than a shift for each write.
    if (stack.push(step) > DEPTH * 1.5) trim(stack);
    return step;
  }

  /** Takes back the latest step of `from` that can be, and drops those above it. */
  travel(writer: Writer, from: Step[], to: Step[]): Transaction | undefined {
    if (writer.inTransaction) fail('invalid_value', 'Undo and redo cannot be part of a transaction.');
    trim(from);
    let result: Transaction | undefined;
    while (!result && from.length > 0) {
      const { parts } = from.pop() as Step;
      const takeBack = (open: Open): void => {
        this.#target = to;
        let hasEffect = false;
        for (const part of parts.toReversed()) {
          const { length } = open.made;
          if (part.isReaction) attempt(() => writer.transact(() => this.#takeBack(writer, open, part)));
          else {
            this.#takeBack(writer, open, part);
            hasEffect ||= open.made.length > length;
          }
        }
        // To take back only what subscribers wrote would have them write it again.
        if (!hasEffect) fail('conflict', 'Nothing is left to take back.');
      };
      attempt(() => {
        result = writer.transact(takeBack, true);
      });
    }
    return result;
  }

  #takeBack(writer: Writer, open: Open, { transaction, made }: Part): void {
    if (transaction.error) return;
    const batches = new Map(transaction.batches?.flatMap((batch) => batch.writes.map((write) => [write, batch])));
    for (const item of made.toReversed()) {
      let undone: Undone = { made: item, batch: batches.get(item.write) };
      // A redo that cancelled its undo has left the write before those two in place.
      while (undone.batch?.isCancelled && undone.made.takesBack?.made.takesBack) {
        undone = undone.made.takesBack.made.takesBack;
      }
      // An undo that cancelled its write was never applied. To take it back is to make that write again.
      const isCancelled = undone.batch?.isCancelled;
      const source = isCancelled ? undone.made.takesBack?.made : undone.made;
      if (!source) continue;
      const { write } = source;
      const before = docOf(source.before, true);
      const after = applyPending(before, write);
      const { length } = open.made;
      writer.write(write.slot.table, write.id, (edit) => {
        if (isCancelled) return this.#revert(write.collection, after, before, edit);
        if (write.replica === edit.author.replica) edit.undoes = source.isReversal ? 'undo' : 'write';
        this.#revert(write.collection, before, after, edit);
      });
      const undo = open.made[length];
      if (!undo) continue;
      undo.takesBack = undone;
      undo.isReversal = !isCancelled && write.replica === undo.write.replica;
    }
  }

  #revert(collection: string, before: Doc, after: Doc, edit: Edit): void {
    const { root } = collectionOf(this.#schema, collection);
    // Somebody else has deleted it since, or made it anew.
    if (edit.existed !== exists(after)) return;
    if (!exists(before) && isUntouched(root, edit, '', after.entries)) deleteDocument(edit);
    else {
      if (!exists(after)) createDocument(edit);
      revert(root, edit, '', before.entries, after.entries);
    }
  }
}
