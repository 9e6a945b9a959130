/**
 * A write-once register: Lasp's ivar.
 *
 * Conflict: a vnode accepts the first write to reach it and rejects the rest. In a bare merge the earliest stamp wins.
 * Cost: one entry. Its path is random, so that a second tab cannot replace the first one's write.
 */

import { has, latestFirst, under } from '../document.ts';
import { BaseDraft, breaks, type Field } from '../field.ts';
import { segment } from '../path.ts';
import { equal, fromAtom, toAtom } from '../values.ts';

export type OnceField<T> = Field<T | undefined, OnceDraft<T>, T, 'once'>;

export class OnceDraft<T> extends BaseDraft<T | undefined> {
  set(value: T): void {
    const { edit, path } = this;
    if (has(edit.entries, path)) breaks(path, 'write-once');
    edit.put(path + segment(edit.author.token(4)), toAtom(value, path));
  }
}

export function once<T = unknown>(): OnceField<T> {
  return {
    kind: 'once',
    read(entries, path) {
      const earliest = under(entries, path).sort(latestFirst).at(-1);
      return earliest && (fromAtom(earliest.value) as T);
    },
    draft(edit, path) {
      return new OnceDraft(this, edit, path);
    },
    assign(edit, path, input) {
      if (!equal(input, this.read(edit.entries, path))) this.draft(edit, path).set(input as T);
    },
  };
}
