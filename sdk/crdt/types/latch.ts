/**
 * A boolean that, once true, stays true.
 *
 * Conflict: none.
 * Cost: one entry per concurrent writer.
 */

import { at } from '../document.ts';
import { BaseDraft, breaks, expect, type Field } from '../field.ts';

export type LatchField = Field<boolean, LatchDraft, boolean, 'latch'>;

export class LatchDraft extends BaseDraft<boolean> {
  enable(): void {
    this.edit.put(this.path, true);
  }
}

export function latch(): LatchField {
  return {
    kind: 'latch',
    read: (entries, path) => at(entries, path).some((item) => item.value === true),
    draft(edit, path) {
      return new LatchDraft(this, edit, path);
    },
    assign(edit, path, input = false) {
      expect(path, typeof input === 'boolean', 'true or false');
      if (input) edit.put(path, true);
      else if (this.read(edit.entries, path)) breaks(path, 'true for good');
    },
  };
}
