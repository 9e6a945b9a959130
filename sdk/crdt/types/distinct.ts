/**
 * An estimate of how many different elements were added: HyperLogLog with 1,024 registers, each a maximum.
 * The standard error is 1.04 / √1024, about 3%.
 *
 * Conflict: none.
 * Cost: at most one entry per register and concurrent writer, about 20 KB when all are in use.
 */

import { hash32 } from '../../base/hash.ts';
import { type Entries, keysUnder } from '../document.ts';
import { BaseDraft, breaks, expect, type Field } from '../field.ts';
import { segment } from '../path.ts';
import { greatest, raise } from './max.ts';
import { type Element, elementKey } from './set.ts';

export type DistinctField = Field<number, DistinctDraft, number | readonly Element[], 'distinct'>;

export const REGISTERS = 1024;
export const MAX_RANK = 33;

export class DistinctDraft extends BaseDraft<number> {
  add(element: Element): void {
    const key = elementKey(this.path, element);
    const register = this.path + segment(`${hash32(key) % REGISTERS}`);
    raise(this.edit, register, Math.clz32(hash32(key, 0x9e3779b1)) + 1);
  }
}

function estimate(entries: Entries, path: string): number {
  const used = keysUnder(entries, path);
  const unused = REGISTERS - used.length;
  const harmonic = used.reduce((all, key) => all + 2 ** -greatest(entries, path + segment(key)), unused);
  const raw = ((0.7213 / (1 + 1.079 / REGISTERS)) * REGISTERS * REGISTERS) / harmonic;
  // While many registers are unused, counting them is more exact.
  return Math.round(raw <= 2.5 * REGISTERS && unused > 0 ? REGISTERS * Math.log(REGISTERS / unused) : raw);
}

export function distinct(): DistinctField {
  return {
    kind: 'distinct',
    read: estimate,
    draft(edit, path) {
      return new DistinctDraft(this, edit, path);
    },
    assign(edit, path, input = 0) {
      if (Array.isArray(input)) {
        for (const element of input) this.draft(edit, path).add(element);
        return;
      }
      const current = estimate(edit.entries, path);
      if (typeof input === 'number' && input < current) breaks(path, 'grow-only');
      expect(path, input === current, 'an array of elements to add, or its present estimate');
    },
    revert(edit, path, before, after) {
      for (const key of new Set([...keysUnder(before, path), ...keysUnder(after, path)])) {
        const register = path + segment(key);
        const was = greatest(before, register);
        const became = greatest(after, register);
        if (became > was) breaks(path, 'grow-only');
        if (became < was) raise(edit, register, was);
      }
    },
  };
}
