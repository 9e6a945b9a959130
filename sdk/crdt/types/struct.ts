/**
 * Named fields, each of its own type. A document is one.
 *
 * Conflict: the fields merge apart.
 * Cost: none of its own.
 */

import { checkName } from '../../base/limits.ts';
import { suggest } from '../../base/nearest.ts';
import { compare } from '../../base/strings.ts';
import type { Entries } from '../document.ts';
import type { Edit } from '../edit.ts';
import {
  checkField,
  type DraftOf,
  expect,
  type Field,
  type Fields,
  type InputOf,
  revert,
  type ValueOf,
} from '../field.ts';
import { failAt, segment } from '../path.ts';
import { getKey, isRecord, setKey } from '../values.ts';
import { traitsOf } from './traits.ts';

export type StructValue<F extends Fields> = { readonly [K in keyof F]: ValueOf<F[K]> };
export type StructDraft<F extends Fields> = { readonly [K in keyof F]: DraftOf<F[K]> };
export type StructInput<F extends Fields> = { readonly [K in keyof F]?: InputOf<F[K]> | undefined } & {
  none: unknown;
  some: { readonly [K in keyof F as true extends IsRequired<F[K]> ? K : never]: InputOf<F[K]> };
}[Requires<F>];

/**
 * An index and not a condition, since the compiler looks a generic index up by its constraint. So code for any `F`
 * may leave out every field, and is checked when it runs.
 */
type Requires<F> = F extends unknown ? (true extends IsRequired<F[keyof F]> ? 'some' : 'none') : never;

/** A struct is required if one of its fields is. */
type IsRequired<F> = F extends { readonly required: true }
  ? true
  : F extends { readonly fields: infer Inner }
    ? IsRequired<Inner[keyof Inner]>
    : false;

export interface StructField<F extends Fields> extends Field<StructValue<F>, StructDraft<F>, StructInput<F>, 'struct'> {
  readonly fields: F;
  /** `into` takes the fields, after any properties that it has already. */
  read(entries: Entries, path: string, into?: Record<string, unknown>): StructValue<F>;
  child(path: string, key: string): readonly [Field, string] | undefined;
}

export function noSuchField(path: string, key: string, known: readonly string[] = []): never {
  return failAt('invalid_value', path, `has no field "${key.slice(0, 200)}". Check the schema.${suggest(key, known)}`);
}

const EDIT = Symbol();
const PATH = Symbol();

export function struct<F extends Fields>(fields: F): StructField<F> {
  expect('', isRecord(fields), 'an object of fields');
  const members = Object.entries(fields).map(([name, field]) => {
    checkField(field, `"${checkName('Field name', name)}"`);
    return { name, field, step: segment(traitsOf(field).formerly?.[0] ?? name) };
  });
  // Written in this order, each entry of a new document goes at the end.
  const inPathOrder = members.toSorted((a, b) => compare(a.step, b.step));
  const byName = new Map(members.map((member) => [member.name, member]));

  // Getters on a prototype: a change pays only for the fields it touches.
  class Draft {
    declare [EDIT]: Edit;
    declare [PATH]: string;

    constructor(edit: Edit, path: string) {
      this[EDIT] = edit;
      this[PATH] = path;
    }
  }
  for (const { name, field, step } of members) {
    Object.defineProperty(Draft.prototype, name, {
      get(this: Draft) {
        return field.draft(this[EDIT], this[PATH] + step);
      },
      set(this: Draft) {
        failAt('invalid_value', this[PATH] + step, 'cannot be assigned. Call a verb on it, such as set.');
      },
    });
  }

  const traits = Object.values(fields).map(traitsOf);
  const made: StructField<F> = {
    kind: 'struct',
    fields,
    child(path, key) {
      const member = byName.get(key);
      return member && [member.field, path + member.step];
    },
    read(entries, path, into = {}) {
      members.forEach(({ name, field, step }) => void setKey(into, name, field.read(entries, path + step)));
      return Object.freeze(into) as StructValue<F>;
    },
    draft: (edit, path) => new Draft(edit, path) as unknown as StructDraft<F>,
    assign(edit, path, input) {
      const values: unknown = input === undefined ? {} : input;
      expect(path, isRecord(values), 'a plain object');
      for (const key in values)
        if (!byName.has(key) && values[key] !== undefined) noSuchField(path, key, [...byName.keys()]);
      inPathOrder.forEach(({ name, field, step }) => void field.assign(edit, path + step, getKey(values, name)));
    },
    revert(edit, path, before, after) {
      for (const { field, step } of members) revert(field, edit, path + step, before, after);
    },
    ...{ verify: traits.find((field) => field.verify)?.verify, naming: traits.find((field) => field.naming)?.naming },
  };
  return traits.find((field) => field.widen)?.widen?.(made) ?? made;
}
