/**
 * A boolean that many replicas can switch.
 *
 * Conflict: a concurrent enable and disable read as `wins` says.
 * Cost: one entry per concurrent writer, until a write that saw them all.
 */

import { at, has } from '../document.ts';
import { BaseDraft, expect, type Field } from '../field.ts';

export type FlagField = Field<boolean, FlagDraft, boolean, 'flag'>;

export class FlagDraft extends BaseDraft<boolean> {
  enable(): void {
    this.edit.put(this.path, true);
  }

  disable(): void {
    this.edit.put(this.path, false);
  }
}

export function flag({ wins = 'enable' }: { readonly wins?: 'enable' | 'disable' } = {}): FlagField {
  expect('', wins === 'enable' || wins === 'disable', "'enable' or 'disable' for a flag's `wins`");
  return {
    kind: 'flag',
    read(entries, path) {
      const votes = at(entries, path);
      const enabled = votes.filter((item) => item.value === true).length;
      return enabled > 0 && (wins === 'enable' || enabled === votes.length);
    },
    draft(edit, path) {
      return new FlagDraft(this, edit, path);
    },
    assign(edit, path, input) {
      if (input !== undefined) {
        expect(path, typeof input === 'boolean', 'true or false');
        edit.put(path, input);
      } else if (has(edit.entries, path)) edit.put(path, false);
    },
  };
}
