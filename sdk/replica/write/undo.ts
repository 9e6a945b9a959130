/** Undo and redo of this tab's own transactions. Each is a new write that takes the difference back. */

import { fail, RingsyncError } from '../../base/errors.ts';
import { type Doc, exists } from '../../crdt/document.ts';
import type { Edit } from '../../crdt/edit.ts';
import { isUntouched, revert } from '../../crdt/field.ts';
import { createDocument, deleteDocument } from '../../schema/documents.ts';
import { collectionOf, type Schema } from '../../schema/schema.ts';
import { applyPending } from '../log/table.ts';
import type { Transaction } from './transaction.ts';
import type { Step, Writer } from './writer.ts';

const DEPTH = 100;

interface Done {
  readonly transaction: Transaction;
  readonly steps: readonly Step[];
}

function trim(stack: Done[]): void {
  stack.splice(0, stack.length - DEPTH);
}

export class UndoHistory {
  readonly undoable: Done[] = [];
  readonly redoable: Done[] = [];
  readonly #schema: Schema;
  /** While a transaction is being taken back, where the one that does so belongs. */
  #target: Done[] | undefined;

  constructor(schema: Schema) {
    this.#schema = schema;
  }

  record(transaction: Transaction, steps: readonly Step[]): void {
    const stack = this.#target ?? this.undoable;
    // Cleared here, before subscribers run: a write of theirs is an ordinary one.
    const isOrdinary = !this.#target;
    this.#target = undefined;
    if (steps.length === 0) return;
    if (isOrdinary && this.redoable.length > 0) this.redoable.length = 0;
    // Trimmed in bulk, which is far cheaper than a shift for each write.
    if (stack.push({ transaction, steps }) > DEPTH * 1.5) trim(stack);
  }

  /** Takes back the latest transaction of `from` that can be, and drops those above it. */
  travel(writer: Writer, from: Done[], to: Done[]): Transaction | undefined {
    if (writer.inTransaction) fail('invalid_value', 'Undo and redo cannot be part of a transaction.');
    trim(from);
    for (let done = from.pop(); done; done = from.pop()) {
      if (done.transaction.error) continue;
      const steps = done.steps.toReversed();
      const takeBack = (): void => {
        for (const step of steps) {
          writer.write(step.write.slot.table, step.write.id, (edit, view) => this.#revert(step, edit, view));
        }
      };
      this.#target = to;
      try {
        const transaction = writer.transact(takeBack, true, done.transaction.batches);
        if (transaction.batches?.length) return transaction;
      } catch (error) {
        this.#target = undefined;
        if (!(error instanceof RingsyncError) || error.code === 'closed' || error.code === 'storage') throw error;
      }
    }
    return undefined;
  }

  #revert({ write, before }: Step, edit: Edit, view: Doc): void {
    const after = applyPending(before, write);
    const { root } = collectionOf(this.#schema, write.collection);
    // Somebody else has deleted it since, or made it anew.
    if (exists(view) !== exists(after)) return;
    if (!exists(before) && isUntouched(root, edit, '', after.entries)) deleteDocument(edit);
    else {
      if (!exists(after)) createDocument(edit);
      revert(root, edit, '', before.entries, after.entries);
    }
  }
}
