/** Users' values: JSON, `Uint8Array` and `Date`. Equal values become equal atoms. */

import { checkLimit, MAX_VALUE_BYTES, MAX_VALUE_DEPTH } from '../base/limits.ts';
import type { Atom } from './document.ts';
import { malformed, Packer, Unpacker } from './pack.ts';
import { describe, failAt } from './path.ts';
import { atomBytes } from './size.ts';

// Inside a compound value a number is always a tag. From CONTAINER on, it holds a length and, in its lowest bit,
// whether keys come with the items.
const NUMBER = 0;
const DATE = 1;
const CONTAINER = 2;

export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

// Not `instanceof`, which fails for values from another realm, such as a frame or jsdom.
const isOfKind = (value: unknown, kind: string): boolean => Object.prototype.toString.call(value) === kind;
export const isBytes = (value: unknown): value is Uint8Array =>
  ArrayBuffer.isView(value) && isOfKind(value, '[object Uint8Array]');
export const isDate = (value: unknown): value is Date =>
  value instanceof Date || (typeof value === 'object' && isOfKind(value, '[object Date]'));

/** Sets an own property even where plain assignment would change the prototype. */
export function setKey<T>(record: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

export function getKey<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

function scalar(value: unknown, path: string): Atom {
  if (typeof value === 'string') {
    return value.isWellFormed() ? value : failAt('invalid_value', path, 'cannot hold a lone UTF-16 surrogate.');
  }
  // Adding 0 turns -0 into 0, as JSON does.
  if (Number.isFinite(value)) return (value as number) + 0;
  if (typeof value === 'boolean' || value === null) return value;
  const what = typeof value === 'number' || value === undefined ? value : `this ${Object(value).constructor?.name}`;
  return failAt('invalid_value', path, `cannot hold ${what}. Use JSON, a Uint8Array or a valid Date.`);
}

function packValue(out: Packer, value: unknown, path: string, parents: unknown[]): void {
  const isArray = Array.isArray(value);
  if (isArray || isRecord(value)) {
    if (parents.includes(value)) failAt('invalid_value', path, 'cannot hold a value that contains itself.');
    if (parents.push(value) > MAX_VALUE_DEPTH) checkLimit(describe(path), parents.length, MAX_VALUE_DEPTH, 'levels');
    if (isArray) {
      out.put(CONTAINER + value.length * 2);
      for (const item of value) packValue(out, item, path, parents);
    } else {
      const keys = Object.keys(value).filter((key) => value[key] !== undefined);
      out.put(CONTAINER + keys.length * 2 + 1);
      for (const key of keys.sort()) packValue(out.word(scalar(key, path) as string), value[key], path, parents);
    }
    parents.pop();
    // Shared references can stand for more items than memory holds, so do not wait for the end to check.
    if (out.length > MAX_VALUE_BYTES) checkLimit(describe(path), out.length, MAX_VALUE_BYTES);
  } else if (isBytes(value)) out.put(value);
  else if (isDate(value) && !Number.isNaN(value.getTime())) out.put(DATE).put(value.getTime());
  else (typeof value === 'number' ? out.put(NUMBER) : out).put(scalar(value, path));
}

export function toAtom(value: unknown, path: string, limitBytes = MAX_VALUE_BYTES): Atom {
  let atom: Atom;
  if (typeof value === 'object' && value !== null) {
    const out = new Packer();
    packValue(out, value, path, []);
    atom = out.finish();
  } else atom = scalar(value, path);
  if (typeof atom === 'string' ? atom.length * 3 > limitBytes : atom instanceof Uint8Array) {
    checkLimit(describe(path), atomBytes(atom), limitBytes);
  }
  return atom;
}

function unpackValue(input: Unpacker, depth: number): unknown {
  const tag = input.atom();
  if (typeof tag !== 'number') return tag;
  if (tag === NUMBER) return input.atom();
  if (tag === DATE) return new Date(input.integer());
  if (!Number.isInteger(tag) || tag < 0) malformed('not a value');
  checkLimit('A value', depth + 1, MAX_VALUE_DEPTH, 'levels');
  const array: unknown[] = [];
  const record: Record<string, unknown> = {};
  for (let left = tag - CONTAINER; left > 1; left -= 2) {
    if (tag % 2) setKey(record, input.word(), unpackValue(input, depth + 1));
    else array.push(unpackValue(input, depth + 1));
  }
  return Object.freeze(tag % 2 ? record : array);
}

/** A fresh value, frozen all the way down. */
export function fromAtom(atom: Atom): unknown {
  if (typeof atom !== 'object' || !atom) return atom;
  const input = new Unpacker(atom);
  return input.end(unpackValue(input, 0));
}

/** Deep equality of values, or of atoms. */
export function equal(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return false;
  if (Array.isArray(a) || isBytes(a)) {
    const other = b as ArrayLike<unknown>;
    if (!(Array.isArray(a) ? Array.isArray(b) : isBytes(b)) || a.length !== other.length) return false;
    for (let index = 0; index < a.length; index++) {
      if (a[index] !== other[index] && !equal(a[index], other[index])) return false;
    }
    return true;
  }
  return isRecord(a) ? isRecord(b) && equalRecords(a, b) : isDate(a) && isDate(b) && Object.is(+a, +b);
}

function equalRecords(a: Record<string, unknown>, b: Record<string, unknown>): boolean {
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => equal(a[key], getKey(b, key)));
}
