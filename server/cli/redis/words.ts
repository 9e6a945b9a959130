/** Between Redis's words, which are bytes, and the names, numbers and values of a space. */

import { isUtf8 } from 'node:buffer';
import { toJson } from '../../../sdk/schema/json.ts';
import { RedisError } from './resp.ts';

export const syntaxError = (): RedisError => new RedisError('ERR syntax error');

/** A command's or an option's name. */
export const keyword = (word: Buffer | undefined): string => word?.toString('latin1', 0, 64).toUpperCase() ?? '';

/** Read leniently, two keys could name one document. */
export function nameOf(word: Buffer): string {
  if (!isUtf8(word)) throw new RedisError('ERR keys, fields and channels must be UTF-8');
  return word.toString();
}

export function integerOf(word: Buffer | undefined): number {
  const text = word?.toString('latin1') ?? '';
  if (/^(0|-?[1-9]\d*)$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new RedisError('ERR value is not an integer or out of range');
}

export const fromWord = (word: Buffer): string | Uint8Array => (isUtf8(word) ? word.toString() : new Uint8Array(word));

export function toWord(value: unknown): string | Uint8Array {
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  return value instanceof Date ? value.toISOString() : JSON.stringify(toJson(value));
}

export function pairsOf(words: readonly Buffer[]): [string, string | Uint8Array][] {
  return Array.from({ length: words.length / 2 }, (_, index) => [
    nameOf(words[2 * index] as Buffer),
    fromWord(words[2 * index + 1] as Buffer),
  ]);
}

/** The test for one character, or undefined for `*`. */
type Part = ((char: string) => boolean) | undefined;

function partOf([part, negated, members]: RegExpExecArray): Part {
  if (part === '*') return undefined;
  if (part === '?') return () => true;
  if (members === undefined) return (char) => char === part.replace(/^\\(?=.)/s, '');
  const ranges = [...members.matchAll(/\\?(.)(?:-\\?(.))?/gsu)].map(([, from = '', to = from]) => [from, to].sort());
  return (char) => ranges.some(([from = '', to = '']) => char >= from && char <= to) !== !!negated;
}

/** Redis's patterns. Made into a regular expression, one with many stars would take exponential time. */
export function globOf(pattern: string): (text: string) => boolean {
  if (pattern.length > 1024) throw new RedisError('ERR a pattern may have up to 1024 characters');
  const parts = [...pattern.matchAll(/\[(\^?)((?:\\.|[^\]\\])*)\]|\\?./gsu)].map(partOf);
  return (text) => {
    const chars = [...text];
    let [at, next, star, starAt] = [0, 0, -1, 0];
    while (at < chars.length) {
      if (next < parts.length && !parts[next]) [star, starAt] = [next++, at];
      else if (parts[next]?.(chars[at] as string)) [at, next] = [at + 1, next + 1];
      else if (star < 0) return false;
      else [at, next] = [++starAt, star + 1];
    }
    return parts.slice(next).every((part) => !part);
  };
}
