/** The `where` language and the order of values, shared by live queries and the server's listings. */

import { fail } from '../base/errors.ts';
import { MAX_VALUE_DEPTH } from '../base/limits.ts';
import { compare } from '../base/strings.ts';
import type { Fields } from '../crdt/field.ts';
import { segment } from '../crdt/path.ts';
import { noSuchField } from '../crdt/types/struct.ts';
import { equal, fromAtom, isRecord, toAtom } from '../crdt/values.ts';
import type { Document } from './schema.ts';

export interface Operators<T> {
  readonly $eq?: T;
  readonly $ne?: T;
  readonly $gt?: T;
  readonly $gte?: T;
  readonly $lt?: T;
  readonly $lte?: T;
  readonly $in?: readonly T[];
  /** An element of an array or set, a part of a string, or a key of a map or object. */
  readonly $contains?: T extends readonly (infer Item)[] ? Item : T extends string | object ? string : unknown;
  readonly $not?: T | Operators<T>;
}

export type Where<D> = { readonly [K in keyof D]?: D[K] | Operators<D[K]> } & {
  readonly $and?: readonly Where<D>[];
  readonly $or?: readonly Where<D>[];
  readonly $not?: Where<D>;
};

type Test<T = unknown> = (value: T) => boolean;

const RANKS = ['undefined', 'null', 'boolean', 'number', 'date', 'string'];

function rank(value: unknown): number {
  const index = RANKS.indexOf(value === null ? 'null' : value instanceof Date ? 'date' : typeof value);
  return index < 0 ? RANKS.length : index;
}

/** A total order: by kind as in `RANKS`, then by value. Arrays, objects and bytes come last and tie. */
export function compareValues(a: unknown, b: unknown): number {
  if (typeof a === typeof b && typeof a !== 'object') return compare(a as string, b as string);
  return rank(a) - rank(b) || (a instanceof Date ? +a - +(b as Date) : 0);
}

function refuse(problem: string): never {
  return fail('invalid_value', `The query's where ${problem}.`);
}

function contains(value: unknown, part: unknown): boolean {
  if (Array.isArray(value)) return value.some((item) => equal(item, part));
  if (typeof part !== 'string') return false;
  return typeof value === 'string' ? value.includes(part) : isRecord(value) && Object.hasOwn(value, part);
}

function operator(name: string, given: unknown, depth: number): Test {
  // An optional bound that is not there is no condition, as it would be after a trip through JSON.
  if (given === undefined && /^\$(gte?|lte?|in|contains|not)$/.test(name)) return () => true;
  if (name === '$not') return not(condition(given, depth + 1));
  // A copy, since a live query must go on meaning the same when the caller changes its array or Date.
  const operand = typeof given === 'object' ? fromAtom(toAtom(given, segment(name), Infinity)) : given;
  const ordered =
    (accepts: Test<number>): Test =>
    (value) =>
      rank(value) === rank(operand) && accepts(compareValues(value, operand));
  switch (name) {
    case '$eq':
      return (value) => equal(value, operand);
    case '$ne':
      return (value) => !equal(value, operand);
    case '$gt':
      return ordered((order) => order > 0);
    case '$gte':
      return ordered((order) => order >= 0);
    case '$lt':
      return ordered((order) => order < 0);
    case '$lte':
      return ordered((order) => order <= 0);
    case '$in':
      return Array.isArray(operand) ? (value) => contains(operand, value) : refuse('needs an array for $in');
    case '$contains':
      return (value) => contains(value, operand);
    default:
      return refuse(`has no operator "${name}"`);
  }
}

function not<T>(test: Test<T>): Test<T> {
  return (value) => !test(value);
}

function every<T>(tests: Test<T>[]): Test<T> {
  return tests.length === 1 ? (tests[0] as Test<T>) : (value) => tests.every((test) => test(value));
}

function clauses(object: unknown, depth: number): [string, unknown][] {
  if (!isRecord(object) || depth > MAX_VALUE_DEPTH) refuse(`must be objects, at most ${MAX_VALUE_DEPTH} levels deep`);
  return Object.entries(object);
}

function condition(expected: unknown, depth: number): Test {
  if (!isRecord(expected) || !Object.keys(expected).some((key) => key[0] === '$')) return operator('$eq', expected, 0);
  return every(clauses(expected, depth).map(([name, operand]) => operator(name, operand, depth)));
}

export function checkFieldName(fields: Fields, name: string): void {
  if (name !== 'id' && !Object.hasOwn(fields, name)) noSuchField('', name);
}

/** Throws `invalid_value` for an unknown field or operator. A field given as `undefined` is no condition. */
export function compileWhere(fields: Fields, where: unknown = {}, depth = 0): Test<Document> {
  const nested = (part: unknown): Test<Document> => compileWhere(fields, part, depth + 1);
  const compile = ([name, operand]: [string, unknown]): Test<Document> => {
    if (name === '$not') return not(nested(operand));
    if (name === '$and' || name === '$or') {
      const tests = Array.isArray(operand) ? operand.map(nested) : refuse(`needs an array for ${name}`);
      return name === '$and' ? every(tests) : not(every(tests.map(not)));
    }
    checkFieldName(fields, name);
    const test = condition(operand, depth);
    return (doc) => test(doc[name]);
  };
  return every(
    clauses(where, depth)
      .filter(([, operand]) => operand !== undefined)
      .map(compile),
  );
}
