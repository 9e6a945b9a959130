/**
 * A number that only rises, from 0.
 *
 * Conflict: the greatest wins.
 * Cost: one entry per concurrent writer, until a raise that saw them.
 */

import { type Entries, keysUnder } from '../document.ts';
import type { Edit } from '../edit.ts';
import { BaseDraft, breaks, expect, type Field } from '../field.ts';
import { segment } from '../path.ts';

export type MaxField = Field<number, MaxDraft, number, 'max'>;

// The number is in the path, not the value: a `put` replaces its author's earlier entry, and a tab that has not
// heard of another tab's 10 must not replace it with 5.

export function greatest(entries: Entries, path: string): number {
  return keysUnder(entries, path).reduce((best, key) => Math.max(best, +key || 0), 0);
}

export function raise(edit: Edit, path: string, to: number): void {
  if (to < greatest(edit.entries, path)) return;
  edit.put(path + segment(`${to}`), true);
  for (const key of keysUnder(edit.entries, path)) if (+key < to) edit.clear(path + segment(key));
}

export class MaxDraft extends BaseDraft<number> {
  /** Does nothing if the field is higher already. */
  raise(to: number): void {
    expect(this.path, Number.isFinite(to), 'a finite number');
    raise(this.edit, this.path, to);
  }
}

export function max(): MaxField {
  return {
    kind: 'max',
    read: greatest,
    draft(edit, path) {
      return new MaxDraft(this, edit, path);
    },
    assign(edit, path, input) {
      if (input !== undefined) this.draft(edit, path).raise(input);
      if ((input ?? 0) < greatest(edit.entries, path)) breaks(path, 'a maximum and cannot fall');
    },
  };
}
