/**
 * Values as JSON, for HTTP and exports. A date is `{ "$date": "<ISO 8601>" }` and bytes are `{ "$bytes": "<base64url>" }`.
 * A user's object that looks like one of these, or like the wrapper, is wrapped as `{ "$object": … }`.
 */

import { fail } from '../base/errors.ts';
import { base64url } from '../base/strings.ts';
import { isBytes, isDate, isRecord } from '../crdt/values.ts';

/** Far deeper than a schema and a value can nest together, and far from the end of the stack. */
const MAX_JSON_DEPTH = 256;

function tagOf(record: Record<string, unknown>): string | undefined {
  const keys = Object.keys(record);
  return keys.length === 1 && /^\$(date|bytes|object)$/.test(keys[0] as string) ? keys[0] : undefined;
}

function mapValues(record: Record<string, unknown>, convert: (value: unknown) => unknown): Record<string, unknown> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value)]));
}

export function toJson(value: unknown): unknown {
  if (isDate(value)) return { $date: value.toISOString() };
  if (isBytes(value)) return { $bytes: base64url(value) };
  if (Array.isArray(value)) return value.map(toJson);
  if (!isRecord(value)) return value;
  return tagOf(value) ? { $object: mapValues(value, toJson) } : mapValues(value, toJson);
}

/** Takes both alphabets of base64, padded or not. */
export function fromBase64(text: string): Uint8Array {
  try {
    return Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (char) => char.charCodeAt(0));
  } catch {
    return fail('invalid_value', 'Expected base64 text.');
  }
}

/** `Date.parse` takes 30 February for a day in March. */
function isRealDay(iso: string): boolean {
  const day = iso.split('T')[0] as string;
  return new Date(`${day}T00:00Z`).getUTCDate() === Number(day.slice(-2));
}

export function fromJson(json: unknown, depth = 0): unknown {
  if (depth > MAX_JSON_DEPTH) fail('too_large', `The JSON is nested more than ${MAX_JSON_DEPTH} levels deep.`);
  const nested = (item: unknown): unknown => fromJson(item, depth + 1);
  if (Array.isArray(json)) return json.map(nested);
  if (!isRecord(json)) return json;
  const tag = tagOf(json);
  if (!tag) return mapValues(json, nested);
  const content = json[tag];
  if (tag === '$object' && isRecord(content)) return mapValues(content, nested);
  if (tag === '$bytes' && typeof content === 'string') return fromBase64(content);
  const isIso =
    tag === '$date' &&
    typeof content === 'string' &&
    /^[-+]?\d{4,6}-\d\d-\d\d(T[\d:.]+(Z|[-+]\d\d:\d\d))?$/.test(content);
  if (isIso && !Number.isNaN(Date.parse(content)) && isRealDay(content)) return new Date(content);
  return fail(
    'invalid_value',
    `"${tag}" does not hold ${tag === '$date' ? 'an ISO 8601 date with a time zone, on a day that exists' : 'what it should'}.`,
  );
}
