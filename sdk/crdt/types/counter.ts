/**
 * An integer that many replicas can add to.
 *
 * Conflict: none; every addition counts once. A reset removes exactly the additions it saw.
 * Cost: one entry per replica that has ever added, which stays as a small mark after a reset or removal.
 */

import { at, type Entries, type Entry, find, has } from '../document.ts';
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
      const [then, now] = [after, edit.entries].map((entries) => find(entries, path + COUNTER, edit.author.replica));
      // What another replica has reset or removed since is gone already.
      const gone = amountOf(then) && !amountOf(now) && now?.cleared?.stamp !== then?.cleared?.stamp;
      if (difference && !gone) this.draft(edit, path).increment(difference);
    },
  };
}
