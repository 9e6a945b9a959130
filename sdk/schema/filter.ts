/** The `where` language and the order of values, shared by live queries and the server's listings. */

import { fail, RingsyncError } from '../base/errors.ts';
import { MAX_VALUE_DEPTH } from '../base/limits.ts';
import { nearest, suggest } from '../base/nearest.ts';
import { compare } from '../base/strings.ts';
import type { Fields } from '../crdt/field.ts';
import { segment } from '../crdt/path.ts';
import { equal, fromAtom, isRecord, toAtom } from '../crdt/values.ts';
import { type FieldPath, isOpen, resolvePath } from './field-path.ts';
import type { Document } from './schema.ts';
import { termsOf, wordsOf } from './search.ts';

/** What one operator needs of a document: the value at a path, or with `terms` whether its text has them. */
export type Column = readonly [path: FieldPath, terms?: readonly string[] | undefined];

/** Answers for the plan's columns, by their place in it, so that an index spares a test the look at the document. */
type Row = (column: number) => unknown;

export interface Test {
  (doc: Document, row?: Row): boolean;
  /** Whether every match passes at least one of the searches. */
  needsSearch?: boolean;
}

/** Every match has one of these values at this path. */
export type Equality = readonly [path: FieldPath, values: readonly unknown[]];

export interface Plan {
  readonly test: Test;
  readonly equalities: readonly Equality[];
  readonly columns: readonly Column[];
}

const OPERATORS = ['$eq', '$ne', '$gt', '$gte', '$lt', '$lte', '$in', '$contains', '$search', '$not'];
const CONNECTIVES = ['$and', '$or', '$not'];
const RANKS = ['undefined', 'null', 'boolean', 'number', 'date', 'string'];
const HELD: Readonly<Record<string, string>> = {
  counter: 'number',
  bounded: 'number',
  flag: 'boolean',
  text: 'string',
};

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
  return fail('invalid_value', `The query's where ${problem}`);
}

function contains(value: unknown, part: unknown): boolean {
  if (Array.isArray(value)) return value.some((item) => equal(item, part));
  if (typeof part !== 'string') return false;
  return typeof value === 'string' ? value.includes(part) : isRecord(value) && Object.hasOwn(value, part);
}

function not(test: Test): Test {
  return (doc, row) => !test(doc, row);
}

/** All of the tests, or any. */
function join(tests: Test[], all = true): Test {
  if (tests.length === 1) return tests[0] as Test;
  const joined: Test = (doc, row) => {
    for (let index = 0; index < tests.length; index++) if ((tests[index] as Test)(doc, row) !== all) return !all;
    return all;
  };
  joined.needsSearch = tests[all ? 'some' : 'every']((test) => test.needsSearch);
  return joined;
}

function clauses(object: unknown, depth: number): [string, unknown][] {
  if (!isRecord(object) || depth > MAX_VALUE_DEPTH) refuse(`must be objects, at most ${MAX_VALUE_DEPTH} levels deep.`);
  return Object.entries(object);
}

const isOperator = (key: string): boolean => key[0] === '$';

/** Whether an object has what looks like an operator, at any depth. */
function hidesOperator(value: unknown): boolean {
  return isRecord(value) && Object.keys(value).some((key) => isOperator(key) || hidesOperator(value[key]));
}

/** Why a field can never equal a value, or hardly, and what was probably meant. */
function doubtAbout({ name, shape }: FieldPath, value: unknown): string | undefined {
  if (/^(set|list|multi)$/.test(shape.kind)) {
    return Array.isArray(value) ? undefined : 'an array, with a single value. Use $contains';
  }
  if (!isRecord(value) || shape.kind === 'map') return undefined;
  const [key = '', ...more] = Object.keys(value);
  if (shape.fields) {
    const isPart = Object.keys(shape.fields).some((own) => !(own in value));
    return isPart ? `a whole struct, with a part of one. Use a path such as "${name}.${key}"` : undefined;
  }
  const meant = !isOpen(shape) || [key, ...more].every((own) => OPERATORS.includes(`$${own}`));
  return meant ? `as it is, with an object. The nearest operator is "${nearest(`$${key}`, OPERATORS)}"` : undefined;
}

/** A value of another kind than the field's matches nothing. JSON has no dates, which makes that an easy mistake. */
function checkKind({ name, shape }: FieldPath, value: unknown, warn?: (message: string) => void): void {
  const kind = typeof value;
  const held = shape.holds ?? HELD[shape.kind];
  if (!held || held === kind || !/string|number|boolean/.test(kind)) return;
  const problem = `compares "${name}", a ${held}, with a ${kind}.`;
  if (held === 'date') refuse(`${problem} Give a Date, or in JSON { "$date": "…" }.`);
  warn?.(`The query's where ${problem}`);
}

/**
 * Throws `invalid_value` for an unknown field or operator. A field given as `undefined` is no condition. `warn` hears
 * of conditions that are allowed, but can hardly mean what they say.
 */
export function planWhere(fields: Fields, where: unknown = {}, warn?: (message: string) => void): Plan {
  const equalities: Equality[] = [];
  const columns: Column[] = [];

  /** `{ address: { city: { $eq } } }` is a condition on `address.city`, and still finds a value that is just that. */
  function nested(path: FieldPath, operand: unknown, depth: number): Test {
    const { name, get } = path;
    const isEqual: Test = (doc) => equal(get(doc), operand);
    const paths = clauses(operand, depth).map(([key, inner]) => [`${name}.${key}`, inner] as const);
    try {
      const inside = all(Object.fromEntries(paths), depth + 1, false);
      warn?.(`The query's where has an operator inside "${name}". Write a path, such as "${paths[0]?.[0]}".`);
      return (doc, row) => inside(doc, row) || isEqual(doc);
    } catch (error) {
      if (!(error instanceof RingsyncError)) throw error;
      warn?.(`The query's where compares "${name}" with an object as it is. ${error.message}`);
      return isEqual;
    }
  }

  /** `binds` says that every match has to pass this test. An empty `name` stands for a bare value. */
  function operator(path: FieldPath, name: string, given: unknown, depth: number, binds: boolean): Test {
    const { shape } = path;
    // An optional bound that is not there is no condition, as it would be after a trip through JSON.
    if (given === undefined && /^\$(gte?|lte?|in|contains|search|not)$/.test(name)) return () => true;
    if (name === '$not') return not(condition(path, given, depth + 1, false));
    if (name === '$ne') return not(operator(path, '$eq', given, depth, false));
    const place = columns.push([path]) - 1;
    const get = (doc: Document, row?: Row): unknown => (row ? row(place) : path.get(doc));
    // A copy, since a live query must go on meaning the same when the caller changes its array or Date.
    const operand = typeof given === 'object' ? fromAtom(toAtom(given, segment(name || '$eq'), Infinity)) : given;
    if (/^(\$(eq|gte?|lte?|in))?$/.test(name)) for (const value of [operand].flat()) checkKind(path, value, warn);
    const ordered =
      (accepts: (order: number) => boolean): Test =>
      (doc, row) => {
        const value = get(doc, row);
        return rank(value) === rank(operand) && accepts(compareValues(value, operand));
      };
    switch (name) {
      case '':
      case '$eq': {
        if (!name && hidesOperator(operand)) return nested(path, operand, depth);
        const doubt = warn && operand !== undefined && doubtAbout(path, operand);
        if (doubt) warn(`The query's where compares "${path.name}", ${doubt}.`);
        if (binds) equalities.push([path, [operand]]);
        const isScalar = typeof operand !== 'object';
        return isScalar ? (doc, row) => get(doc, row) === operand : (doc, row) => equal(get(doc, row), operand);
      }
      case '$gt':
        return ordered((order) => order > 0);
      case '$gte':
        return ordered((order) => order >= 0);
      case '$lt':
        return ordered((order) => order < 0);
      case '$lte':
        return ordered((order) => order <= 0);
      case '$in': {
        if (!Array.isArray(operand)) refuse('needs an array for $in.');
        if (binds) equalities.push([path, operand]);
        const known = new Set(operand);
        return (doc, row) => {
          const value = get(doc, row);
          return typeof value === 'object' ? contains(operand, value) : known.has(value);
        };
      }
      case '$contains':
        return (doc, row) => contains(get(doc, row), operand);
      case '$search': {
        if (typeof operand !== 'string') refuse('needs a string for $search.');
        if (!isOpen(shape) && shape.holds !== 'string' && shape.kind !== 'text') {
          refuse(`cannot $search "${path.name}", which is a ${shape.holds ?? shape.kind} and not text.`);
        }
        const terms = termsOf(operand);
        if (terms.length === 0) return () => true;
        columns[place] = [path, terms];
        const hasTerms = (words: string): boolean => terms.every((term) => words.includes(` ${term}`));
        const test: Test = (doc, row) => (row ? (row(place) as boolean) : hasTerms(wordsOf(get(doc))));
        test.needsSearch = true;
        return test;
      }
      default:
        return refuse(`has no operator "${name.slice(0, 50)}".${suggest(name, OPERATORS)}`);
    }
  }

  function condition(path: FieldPath, expected: unknown, depth: number, binds: boolean): Test {
    if (!isRecord(expected) || !Object.keys(expected).some(isOperator))
      return operator(path, '', expected, depth, binds);
    return join(clauses(expected, depth).map(([name, given]) => operator(path, name || '""', given, depth, binds)));
  }

  function all(conditions: unknown, depth: number, binds: boolean): Test {
    const compile = ([name, operand]: [string, unknown]): Test => {
      if (name === '$not') return not(all(operand, depth + 1, false));
      if (name !== '$and' && name !== '$or') {
        return condition(resolvePath(fields, name, CONNECTIVES), operand, depth, binds);
      }
      if (!Array.isArray(operand)) refuse(`needs an array for ${name}.`);
      const tests = operand.map((part = {}) => all(part, depth + 1, binds && name === '$and'));
      return join(tests, name === '$and');
    };
    const given = clauses(conditions, depth).filter(([, operand]) => operand !== undefined);
    return join(given.map(compile));
  }

  const test = all(where, 0, true);
  return { test, equalities, columns };
}

export function compileWhere(fields: Fields, where?: unknown): (doc: Document) => boolean {
  const { test } = planWhere(fields, where);
  return (doc) => test(doc);
}
