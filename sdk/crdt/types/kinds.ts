/** Values of one kind. Each is stored as a `t.value` is, so a schema can go from one to the other. */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import { at } from '../document.ts';
import { expect } from '../field.ts';
import { isDate } from '../values.ts';
import { siblings, type ValueField, value } from './value.ts';

function ofKind<T>(holds: NonNullable<ValueField<T>['holds']>, initial: T, fits: (input: unknown) => boolean) {
  const what = holds === 'date' ? 'a Date or null' : `a ${holds}`;
  expect('', fits(initial), `${what} as the default of t.${holds}`);
  const validate = (input: unknown): StandardSchemaV1.Result<T> =>
    fits(input) ? { value: input as T } : { issues: [{ message: `expected ${what}` }] };
  const plain = value<T>(initial, { '~standard': { version: 1, vendor: 'ringsync', validate } });
  return {
    ...plain,
    holds,
    read(entries, path) {
      const stored = plain.read(entries, path);
      return fits(stored) ? stored : initial;
    },
    losers: (entries, path) => siblings(at(entries, path)).slice(1).filter(fits),
  } satisfies ValueField<T>;
}

export function string(initial = ''): ValueField<string> {
  return ofKind('string', initial, (input) => typeof input === 'string');
}

export function number(initial = 0): ValueField<number> {
  return ofKind('number', initial, Number.isFinite);
}

export function date(): ValueField<Date | null> {
  return ofKind<Date | null>('date', null, (input) => input === null || isDate(input));
}
