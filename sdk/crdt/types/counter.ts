/**
 * An integer that many replicas can add to.
 *
 * Conflict: none; every addition counts once. A reset removes exactly the additions it saw.
 * Cost: one entry per replica that has ever added, which stays as a small mark after a reset or removal.
 */

import { counterAt } from '../apply.ts';
import { at, type Entries, type Entry, find, has, isFolded } from '../document.ts';
import type { Edit } from '../edit.ts';
import { BaseDraft, breaks, expect, type Field } from '../field.ts';
import { COUNTER, failAt } from '../path.ts';

export interface CounterField<Draft = CounterDraft> extends Field<number, Draft, number, 'counter'> {
  readonly growOnly: boolean;
}

export function amountOf(item: Entry | undefined): number {
  return item?.cleared ? (item.value as number) - item.cleared.total : 0;
}

export function sum(entries: Entries, path: string): number {
  return at(entries, path + COUNTER).reduce((total, item) => total + amountOf(item), 0);
}

export function checkInteger(path: string, amount: number): number {
  expect(path, Number.isSafeInteger(amount), 'a safe integer');
  return amount + 0;
}

export class CounterDraft extends BaseDraft<number, CounterField<unknown>> {
  increment(amount = 1): void {
    const { edit, path } = this;
    if (checkInteger(path, amount) < 0 && this.field.growOnly) breaks(path, 'grow-only');
    if (!Number.isSafeInteger(this.value + amount)) {
      failAt('invalid_value', path, 'would leave the range of safe integers.');
    }
    edit.add(path, amount + 0);
  }

  decrement(amount = 1): void {
    this.increment(-checkInteger(this.path, amount));
  }

  reset(): void {
    if (this.field.growOnly) breaks(this.path, 'grow-only');
    this.edit.clear(this.path);
  }
}

/** Whether the change from `before` to `after` removed any of the tallies under `path`. */
export function removes(before: Entries, after: Entries, path: string): boolean {
  const isCut = (item: Entry): boolean =>
    find(after, item.path, item.dot.replica)?.cleared?.stamp !== item.cleared?.stamp;
  return at(before, path, true).some(isCut);
}

/**
 * Asks the vnode to reverse what a change did there, which may be less than it did here. An addition of 0, which every
 * release accepts, says what the amount beside it is for. Before it: this takes back the author's own addition. After
 * it: this reverses a removal, or an undo.
 */
function reverse(draft: CounterDraft, amount: number, edit: Edit, path: string, before: Entries, after: Entries): void {
  const { author, confirmed } = edit;
  const [then, now] = [after, edit.entries].map((entries) => find(entries, path, author.replica));
  const isRemoval = removes(before, after, path);
  const added = edit.undoes === 'undo' ? 0 : isRemoval ? amountOf(then) : -amount;
  // Somebody has removed the tally since, unless the vnode has only folded it away.
  const isGone = amountOf(then) && !amountOf(now) && now?.cleared?.stamp !== then?.cleared?.stamp;
  const isHidden = isFolded(confirmed) && !counterAt(confirmed, path, author.replica);
  if (isGone && !isHidden && !isRemoval && (added || amount < 0)) return;
  for (const part of added ? [0, -added] : []) draft.increment(part);
  for (const part of amount + added ? [amount + added, 0] : []) draft.increment(part);
}

export function counter(options: { readonly growOnly: true }): CounterField<Omit<CounterDraft, 'decrement' | 'reset'>>;
export function counter(options?: { readonly growOnly?: boolean }): CounterField;
export function counter({ growOnly = false } = {}): CounterField {
  return {
    kind: 'counter',
    growOnly,
    read: sum,
    draft(edit, path) {
      return new CounterDraft(this, edit, path);
    },
    // Adds the difference, so that two replicas that write back the total they read do not double it.
    assign(edit, path, input) {
      const draft = this.draft(edit, path);
      const difference = checkInteger(path, input === undefined ? 0 : input) - draft.value;
      if (difference && !input) draft.reset();
      if (input !== undefined && (input !== draft.value || !has(edit.entries, path))) {
        draft.increment(input - draft.value);
      }
    },
    revert(edit, path, before, after) {
      const difference = sum(before, path) - sum(after, path);
      if (!difference) return;
      const draft = this.draft(edit, path);
      if (edit.undoes) reverse(draft, difference, edit, path + COUNTER, before, after);
      // To repeat a removal is to remove: a subtraction would go below zero beside another one.
      else if (growOnly || has(before, path)) draft.increment(difference);
      else edit.clearTallies(path, at(after, path + COUNTER));
    },
  };
}
