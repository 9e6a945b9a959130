/**
 * A path is a string of segments, each ended by U+0000, so "is under" is `startsWith` and a subtree is one run
 * of a sorted array. The root is the empty string.
 */

import { type ErrorCode, fail } from '../base/errors.ts';

export const END = '\0';
const ESCAPE = '\x01';

/** Ends the path of a counter entry. No other path lacks a final `END`, so `put` and `add` never meet. */
export const COUNTER = '+';

/** Holds a document's existence. No field has the empty name. */
export const EXISTS = END;

export function segment(key: string): string {
  const plain = !key.includes(END) && !key.includes(ESCAPE);
  return (plain ? key : key.replaceAll(ESCAPE, `${ESCAPE}1`).replaceAll(END, `${ESCAPE}0`)) + END;
}

/** The key whose segment starts at `offset`, or undefined where the path has no more segments. */
export function keyAt(path: string, offset: number): string | undefined {
  const end = path.indexOf(END, offset);
  if (end < 0) return undefined;
  const key = path.slice(offset, end);
  return key.includes(ESCAPE) ? key.replaceAll(`${ESCAPE}0`, END).replaceAll(`${ESCAPE}1`, ESCAPE) : key;
}

/** The path that the latest error was about. Its message cannot say, since a key may hold dots. */
export let lastDescribed = '';

export function describe(path: string): string {
  lastDescribed = path;
  return path ? `Field "${path.slice(0, -1).slice(0, 200).replaceAll(END, '.')}"` : 'The document';
}

export function failAt(code: ErrorCode, path: string, problem: string): never {
  return fail(code, `${describe(path)} ${problem}`);
}
