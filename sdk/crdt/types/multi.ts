/**
 * A multi-value register: Riak's siblings.
 *
 * Conflict: every concurrent value stays, latest first, until a write that saw it. Equal values read as one.
 * Cost: one entry per concurrent writer.
 */

import { has, under } from '../document.ts';
import { BaseDraft, expect, type Field } from '../field.ts';
import { segment } from '../path.ts';
import { toAtom } from '../values.ts';
import { siblings } from './value.ts';

export type MultiField<T> = Field<readonly T[], MultiDraft<T>, readonly T[], 'multi'>;

export class MultiDraft<T> extends BaseDraft<readonly T[]> {
  set(value: T): void {
    this.field.assign(this.edit, this.path, [value]);
  }
}

export function multi<T = unknown>(): MultiField<T> {
  return {
    kind: 'multi',
    read: (entries, path) => Object.freeze(siblings(under(entries, path)) as T[]),
    draft(edit, path) {
      return new MultiDraft(this, edit, path);
    },
    assign(edit, path, input = []) {
      expect(path, Array.isArray(input), 'an array of values');
      const atoms = Array.from(input, (item) => toAtom(item, path));
      if (atoms.length > 0 || has(edit.entries, path)) edit.clear(path);
      const digits = `${atoms.length}`.length;
      // One writer has one entry at a path, so each sibling that it writes back gets a path of its own.
      for (const [index, atom] of atoms.entries()) edit.put(path + segment(`${index}`.padStart(digits, '0')), atom);
    },
  };
}
