/** Dates and bytes cannot be frozen, so a value that is handed out twice has to be checked for changes. */

import { equal } from './values.ts';

type Unfreezable = Date | Uint8Array;

function collect(value: unknown, found: [given: Unfreezable, copy: Unfreezable][]): void {
  if (typeof value !== 'object' || !value) return;
  if (value instanceof Date) found.push([value, new Date(value)]);
  else if (value instanceof Uint8Array) found.push([value, value.slice()]);
  else if (Array.isArray(value)) for (const item of value) collect(item, found);
  else for (const key in value) collect((value as Record<string, unknown>)[key], found);
}

/** Returns a test of whether `value` has been changed since, or undefined if it cannot be. */
export function tamperTest(value: unknown): (() => boolean) | undefined {
  const found: [Unfreezable, Unfreezable][] = [];
  collect(value, found);
  return found.length > 0 ? () => found.some(([given, copy]) => !equal(given, copy)) : undefined;
}
