/** What a name in `where` or `orderBy` leads to: a field, or with dots something inside structs, maps and values. */

import { checkLimit } from '../base/limits.ts';
import type { Field, Fields } from '../crdt/field.ts';
import { failAt } from '../crdt/path.ts';
import { noSuchField } from '../crdt/types/struct.ts';
import type { Traits } from '../crdt/types/traits.ts';
import { getKey } from '../crdt/values.ts';

const MAX_PATH_KEYS = 32;

/** What a query needs to know of a field. */
export interface Shape extends Partial<Traits> {
  readonly kind: string;
  readonly holds?: string;
  readonly fields?: Fields;
  readonly item?: Field;
}

type Get = (value: unknown) => unknown;

export interface FieldPath {
  readonly name: string;
  readonly shape: Shape;
  /** Undefined where a map or value lacks a key. */
  readonly get: Get;
}

type Found = readonly [Shape, Get];

const ID: Shape = { kind: 'value', holds: 'string' };
const ANYTHING: Shape = { kind: 'value' };

/** Whether the field can hold objects, of which the schema says nothing. */
export const isOpen = ({ kind, holds }: Shape): boolean => (kind === 'value' && !holds) || kind === 'once';

const owns = (value: unknown, key: string): value is Record<string, unknown> =>
  typeof value === 'object' && !!value && Object.prototype.propertyIsEnumerable.call(value, key);

/** Each way to take a key off a path, the longest first: a name that has a dot wins. */
function splits(path: string): [key: string, rest?: string][] {
  const dots = [...path.matchAll(/\./g)].reverse();
  return [[path], ...dots.map(({ index }): [string, string] => [path.slice(0, index), path.slice(index + 1)])];
}

/** Goes into the first of the keys that a value has. */
function through(ways: readonly (readonly [key: string, Get])[]): Get {
  return (value) => {
    for (const [key, get] of ways) if (owns(value, key)) return get(value[key]);
    return undefined;
  };
}

/** Built as far as values lead, since a path has too many ways to be cut up. */
function intoValue(path: string): Get {
  const lazily =
    (rest: string, get?: Get): Get =>
    (value) => {
      get ??= intoValue(rest);
      return get(value);
    };
  return through(splits(path).map(([key, rest]) => [key, rest === undefined ? (value) => value : lazily(rest)]));
}

function find(shape: Shape, path: string | undefined): Found | undefined {
  if (path === undefined) return [shape, (value) => value];
  if (isOpen(shape)) return [ANYTHING, intoValue(path)];
  const { kind, fields = {}, item } = shape;
  if (kind === 'map' && item) {
    const ways = splits(path).flatMap(([key, rest]) => {
      const found = find(item, rest);
      return found ? [[key, ...found] as const] : [];
    });
    // Read as one key with dots, a struct's mistyped field would find nothing and say nothing.
    if (item.kind === 'struct' && ways.length === 1 && path.includes('.')) return undefined;
    return [ways.at(-1)?.[1] ?? item, through(ways.map(([key, , get]) => [key, get]))];
  }
  for (const [key, rest] of splits(path)) {
    const name = Object.keys(fields).find((own) => own === key || (fields[own] as Shape).formerly?.includes(key));
    const found = name === undefined ? undefined : find(fields[name] as Shape, rest);
    if (!found) continue;
    const [inner, get] = found;
    const own: Get = (value) => (value as Record<string, unknown>)[name as string];
    return [inner, rest === undefined ? own : (value) => get(own(value))];
  }
  return undefined;
}

/** Every name that exists, with the keys of maps taken from `keys`. */
function namesIn({ kind, fields = {}, item }: Shape, keys: readonly string[]): string[] {
  const members: [string, Shape][] = kind === 'map' && item ? [[keys[0] ?? 'key', item]] : Object.entries(fields);
  return members.flatMap(([name, shape]) => [name, ...namesIn(shape, keys.slice(1)).map((rest) => `${name}.${rest}`)]);
}

/** Throws `invalid_value` for a name that leads nowhere. `others` are further names that may have been meant. */
export function resolvePath(fields: Fields, name: string, others: readonly string[] = []): FieldPath {
  const shape = name === 'id' ? ID : getKey(fields, name);
  if (shape) return { name, shape, get: (doc) => (doc as Record<string, unknown>)[name] };
  const keys = name.split('.');
  checkLimit("A query's path", keys.length, MAX_PATH_KEYS, 'keys');
  const root = { kind: 'struct', fields: { id: ID as Field, ...fields } };
  const found = find(root, name);
  if (found) return { name, shape: found[0], get: found[1] };
  const heir = Object.keys(fields).find((own) => (fields[own] as Shape).sources?.some((old) => old.name === name));
  if (heir) failAt('invalid_value', '', `reads "${name}" as "${heir}" now. Query that field.`);
  return noSuchField('', name, [...namesIn(root, keys), ...others]);
}
