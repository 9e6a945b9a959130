/** A struct that also answers to the old names of its renamed and migrated fields. */

import { fail } from '../../base/errors.ts';
import { has } from '../document.ts';
import type { Edit } from '../edit.ts';
import { expect, type Field, type Fields } from '../field.ts';
import { END, failAt, segment } from '../path.ts';
import { getKey, isRecord } from '../values.ts';
import { noSuchField } from './struct.ts';
import { type Traits, traitsOf } from './traits.ts';
import { value } from './value.ts';

type Struct = Field & { readonly fields: Fields };
type Assignment = [field: Field, path: string, value: unknown];

const namesOf = (name: string, { formerly = [] }: Traits): string[] => [...formerly, name];
const sourcesOf = ({ sources = [] }: Traits): string[] => sources.map(({ name }) => name);

/** The path of the field `name` beside the one at `path`. */
export function siblingOf(path: string, name: string): string {
  return path.slice(0, path.lastIndexOf(END, path.length - 2) + 1) + segment(name);
}

/**
 * The old field of a migration, for HTTP and import. It takes any value, as the versions that still write it may.
 * `heirs` are the stored names of the fields that read it: this write has seen theirs, and so beats them.
 */
function oldField(heirs: readonly string[]): Field {
  const plain = value<unknown>(null);
  const written = (entries: Edit['entries'], path: string): string[] =>
    heirs.map((name) => siblingOf(path, name)).filter((heir) => has(entries, heir));
  const assign = (edit: Edit, path: string, input: unknown): void => {
    plain.assign(edit, path, input);
    for (const heir of written(edit.entries, path)) edit.clear(heir);
  };
  const field: Traits = {
    kind: 'value',
    // It may have been migrated from an older one in its turn.
    sources: [],
    read: (entries, path) =>
      has(entries, path) && written(entries, path).length === 0 ? plain.read(entries, path) : undefined,
    draft: (edit, path) => ({ set: (input: unknown) => assign(edit, path, input) }),
    assign,
  };
  return field;
}

/**
 * What to assign so that a struct reads as `values`, which may use old names. A field that is left out is listed
 * with `undefined`. Throws for a name that the struct has never had.
 */
export function assignments(struct: Struct, path: string, values: Readonly<Record<string, unknown>>): Assignment[] {
  const isGiven = (name: string): boolean => getKey(values, name) !== undefined;
  const locate = (name: string): readonly [Field, string] =>
    struct.child?.(path, name) ?? noSuchField(path, name, Object.keys(struct.fields));
  const rest = new Set(Object.keys(values).filter(isGiven));
  const [plain, migrated]: [Assignment[], Assignment[]] = [[], []];
  for (const [name, field] of Object.entries(struct.fields)) {
    const [given, twice] = namesOf(name, field).filter(isGiven);
    if (twice) failAt('invalid_value', path, `was given both "${given}" and "${twice}", which are one field.`);
    if (given) rest.delete(given);
    else if (sourcesOf(field).some(isGiven)) continue;
    (traitsOf(field).sources ? migrated : plain).push([...locate(name), given && values[given]]);
  }
  // A migrated field goes after its old one, so that it wins if both are given.
  return [...plain, ...[...rest].map((name): Assignment => [...locate(name), values[name]]), ...migrated];
}

export function widen<S extends Struct>(struct: S): S {
  const members = Object.entries(struct.fields);
  const current = new Map<string, string>();
  const heirs = new Map<string, string[]>();
  for (const [name, field] of members) {
    for (const alias of new Set(namesOf(name, field))) {
      if (current.has(alias)) {
        fail('invalid_value', `"${current.get(alias)}" and "${name}" both go by "${alias}". An old name stays taken.`);
      }
      current.set(alias, name);
    }
  }
  for (const [name, field] of members) {
    for (const source of sourcesOf(field)) {
      const holder = current.get(source);
      const kept = holder === undefined ? undefined : struct.child?.('', holder);
      if (holder === name || (kept && (kept[1] !== segment(source) || !/^(value|flag)$/.test(kept[0].kind)))) {
        fail('invalid_value', `"${name}" cannot be migrated from "${source}". Give the stored name of another value.`);
      }
      if (!kept) heirs.set(source, [...(heirs.get(source) ?? []), namesOf(name, field)[0] as string]);
    }
  }
  const old = new Map([...heirs].map(([source, names]) => [source, oldField(names)]));
  return {
    ...struct,
    child(path, key) {
      const field = old.get(key);
      return field ? [field, path + segment(key)] : struct.child?.(path, current.get(key) ?? key);
    },
    assign(edit, path, input = {}) {
      expect(path, isRecord(input), 'a plain object');
      for (const [field, at, given] of assignments(this, path, input)) field.assign(edit, at, given);
    },
  };
}
