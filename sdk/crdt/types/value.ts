/**
 * A register: any value, replaced whole.
 *
 * Conflict: the latest stamp wins, and the others stay as conflicts until a write that saw them.
 * Cost: one entry per concurrent writer.
 */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Atom, at, type Entries, type Entry, has, latestFirst, winner } from '../document.ts';
import { checkSynchronous } from '../edit.ts';
import { BaseDraft, expect, type Field } from '../field.ts';
import { failAt } from '../path.ts';
import { equal, fromAtom, toAtom } from '../values.ts';

export interface ValueField<T> extends Field<T, ValueDraft<T>, T, 'value'> {
  readonly validator: StandardSchemaV1<unknown, T> | undefined;
  /** For `t.string`, `t.number` and `t.date`. */
  readonly holds?: 'string' | 'number' | 'date';
  /** The field's conflicts, where they are not simply the other entries at its path. */
  losers?(entries: Entries, path: string): unknown[];
}

export class ValueDraft<T> extends BaseDraft<T, ValueField<T>> {
  set(value: T): void {
    this.edit.put(this.path, checkedAtom(this.field.validator, this.path, value));
  }
}

export function checkedAtom(validator: StandardSchemaV1 | undefined, path: string, input: unknown): Atom {
  if (!validator) return toAtom(input, path);
  const output = validate(validator, path, input);
  // The vnode sees only the output, and would refuse it long after the call.
  if (!equal(output, input)) validate(validator, path, output);
  return toAtom(output, path);
}

export function value<T>(initial: T): ValueField<T>;
export function value<T>(initial: NoInfer<T>, validator: StandardSchemaV1<unknown, T>): ValueField<T>;
export function value<T>(initial: T, validator?: StandardSchemaV1<unknown, T>): ValueField<T> {
  const fallback = toAtom(initial, '');
  expect('', !validator || !!validator['~standard'], 'a Standard Schema as validator');
  return {
    kind: 'value',
    validator,
    read(entries, path) {
      const latest = winner(entries, path);
      return fromAtom(latest ? latest.value : fallback) as T;
    },
    draft(edit, path) {
      return new ValueDraft(this, edit, path);
    },
    assign(edit, path, input) {
      // A default need not pass the validator, and a document that was read must be fit to write back.
      if (input !== undefined) {
        edit.put(path, validator && equal(input, initial) ? fallback : checkedAtom(validator, path, input));
      } else if (has(edit.entries, path)) edit.clear(path);
    },
  };
}

/** Returns the validator's output, which is what gets stored. */
export function validate(validator: StandardSchemaV1, path: string, input: unknown): unknown {
  const result = validator['~standard'].validate(input) as StandardSchemaV1.Result<unknown>;
  checkSynchronous(result);
  if (!result.issues) return result.value;
  const problems = result.issues.map(({ path: keys = [], message }) =>
    [...keys.map((key) => String(typeof key === 'object' ? key.key : key)), message].join(': '),
  );
  return failAt('invalid_value', path, `is not valid: ${problems.join('; ')}`);
}

/** The different values among concurrent writes, latest first. */
export function siblings(entries: Entry[]): unknown[] {
  const atoms = entries.sort(latestFirst).map((item) => item.value);
  const scalars = new Set<unknown>();
  const isFirst = (atom: unknown, index: number): boolean =>
    atom instanceof Uint8Array
      ? atoms.findIndex((other) => equal(other, atom)) === index
      : !scalars.has(atom) && !!scalars.add(atom);
  return atoms.filter(isFirst).map(fromAtom);
}

/** The values that lost at the `t.value` which `keys` lead to. */
export function conflicts(root: Field, entries: Entries, keys: string | readonly string[]): unknown[] {
  let field = root;
  let path = '';
  for (const key of [keys].flat()) {
    [field, path] = field.child?.(path, key) ?? failAt('invalid_value', path, `has no field "${key}".`);
  }
  if (field.kind !== 'value') return [];
  return (field as ValueField<unknown>).losers?.(entries, path) ?? siblings(at(entries, path)).slice(1);
}
