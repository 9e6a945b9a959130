/** What one value is to a field that holds it whole: of the field's kind if it has one, and otherwise as it was given. */

import { RingsyncError } from '../../../../sdk/base/errors.ts';
import type { Field } from '../../../../sdk/crdt/field.ts';
import { type ValueField, validate } from '../../../../sdk/crdt/types/value.ts';
import { equal, isRecord } from '../../../../sdk/crdt/values.ts';
import { fromJson } from '../../../../sdk/schema/json.ts';
import { unwrapped } from '../../../core/export/extended.ts';
import { lossesIn } from '../../../core/export/json.ts';
import { Extent } from '../../../core/export/split.ts';
import { looksLikeDate, toDate } from './convert-dates.ts';
import { flagOf, looksLikeNumber, toFlag, toNumber } from './convert-numbers.ts';
import { inside, type Place, refuse, warn } from './convert-place.ts';

type Kind = 'string' | 'number' | 'boolean' | 'date' | 'json';

const DECLARE: Readonly<Record<Kind, string>> = {
  string: 't.string()',
  number: 't.number()',
  boolean: 't.flag()',
  date: 't.date()',
  json: 'with a validator',
};

/** `fromJson`, but a date may be spelled in any way, and a refusal names its field. */
export function revived(json: unknown, place: Place): unknown {
  if (Array.isArray(json)) return json.map((item) => revived(item, place));
  if (!isRecord(json)) return json;
  const [tag, other] = Object.keys(json);
  if (other === undefined && tag === '$date') return toDate(json.$date, place, true);
  const content = other === undefined && tag === '$object' ? json.$object : json;
  if (!isRecord(content) || (other === undefined && tag === '$bytes')) {
    return (
      attempt(() => fromJson(json)) ?? refuse(place, json[tag as string], `which "${tag}" does not take. Correct it.`)
    );
  }
  return Object.fromEntries(Object.entries(content).map(([key, item]) => [key, revived(item, inside(place, key))]));
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof RingsyncError) return undefined;
    throw error;
  }
}

/** How databases write that there is no value. */
export const isNothing = (value: unknown): boolean =>
  value === null || (typeof value === 'string' && /^\s*(null|\\N)?\s*$/i.test(value));

/** The array or object in a cell, or in a database's column of text. */
export function jsonIn(text: string, place: Place): unknown {
  if (!/^\s*[[{]/.test(text)) return undefined;
  const extent = new Extent();
  extent.endIn(text, 0);
  if (extent.fault) return undefined;
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return undefined;
  }
  for (const { literal } of lossesIn(text)) {
    if (literal) refuse(place, literal, 'which a number cannot hold exactly. Put it in quotes.');
  }
  return revived(json, place);
}

function toText(value: unknown, place: Place): string {
  if (typeof value === 'object') refuse(place, value, 'but takes text. Put it in quotes, or leave it out with --drop.');
  if (place.isCell && /^(NULL|\\N)$/.test(`${value}`))
    warn(place, 'has NULL, which was kept as text. Empty the cell if it means no value.');
  if (place.isCell && `${value}`.trim() !== value) warn(place, 'has spaces around its text, which were kept.');
  return `${value}`;
}

export function toKind(kind: Kind, given: unknown, place: Place): unknown {
  const value = unwrapped(given, place.path);
  if (kind === 'string') return value === null ? undefined : toText(value, place);
  if (isNothing(value)) return kind === 'date' ? null : undefined;
  if (kind === 'json')
    return typeof value === 'string' ? (jsonIn(value, place) ?? refuse(place, value, 'but takes JSON.')) : value;
  return { number: toNumber, boolean: toFlag, date: toDate }[kind](value, place);
}

function kindOf(value: unknown): Kind | undefined {
  if (value === null || value === undefined || value instanceof Uint8Array) return undefined;
  if (value instanceof Date) return 'date';
  return typeof value === 'object' ? 'json' : (typeof value as Kind);
}

function resembles(kind: Kind, value: unknown, place: Place): boolean {
  if (kind === 'date') return looksLikeDate(value);
  if (kind === 'boolean') return flagOf(value) !== undefined;
  if (kind === 'string') return typeof value === 'number' || typeof value === 'boolean';
  return typeof value === 'string' && (kind === 'number' ? looksLikeNumber(value) : !!jsonIn(value, place));
}

/** The one other reading that the validator takes. Without one, the value goes on to be refused in its words. */
function byValidator(validator: NonNullable<ValueField<unknown>['validator']>, value: unknown, place: Place): unknown {
  const passes = (input: unknown): boolean => !!attempt(() => [validate(validator, '', input)]);
  const isText = typeof value === 'string' && !place.isCell && passes('text');
  if (isNothing(value) && !isText) return value !== null && passes(null) ? null : undefined;
  const samples = { number: [0, 1, 1000], date: [new Date(0), new Date(2e12)] };
  // A number before a flag and a date: 1 is more surely a number than it is true.
  for (const kind of ['number', 'boolean', 'date', 'json', 'string'] as const) {
    const trial = { ...place, warnings: new Set<string>() };
    const reading = attempt(() => toKind(kind, value, trial));
    if (reading !== undefined && passes(reading)) return toKind(kind, value, place);
    const isMeant =
      (kind === 'number' || kind === 'date') && resembles(kind, value, place) && samples[kind].some(passes);
    // To be refused as what it is: as ambiguous, or as out of range.
    if (isMeant) return toKind(kind, value, place);
  }
  return value;
}

/** A plain `t.value` takes anything, so its default is only a hint. It types a cell, and JSON keeps its own types. */
function byDefault(initial: unknown, value: unknown, place: Place): unknown {
  const hint = kindOf(initial);
  if (place.isCell && hint && (hint === 'string' || isNothing(value) || resembles(hint, value, place)))
    return toKind(hint, value, place);
  if (hint && hint !== kindOf(value)) {
    const what = place.isCell ? 'kept as text' : 'stored as they are';
    warn(
      place,
      `has values of another type than its default, which were ${what}. Correct them, or declare it ${DECLARE[hint]} to have them converted.`,
    );
  } else if (!hint) {
    const kinds = place.isCell ? (['date', 'number', 'json'] as const) : (['date'] as const);
    const kind =
      place.isCell && /^(true|false)$/i.test(`${value}`)
        ? 'boolean'
        : kinds.find((each) => resembles(each, value, place));
    const what = { date: 'dates', number: 'numbers', boolean: 'flags', json: 'JSON' };
    if (kind)
      warn(
        place,
        `has no type, so what looks like ${what[kind]} was stored as it is. Declare it ${DECLARE[kind]} to have that converted.`,
      );
  }
  return value;
}

/** For `t.value` and its kinds, and for `t.once` and the values of `t.multi`, which say nothing of a type. */
export function toValue(field: Field | undefined, value: unknown, place: Place): unknown {
  const { holds, validator } = (field ?? {}) as Partial<ValueField<unknown>>;
  if (holds) return toKind(holds, value, place);
  const initial = field?.read([], '');
  if (!validator) return byDefault(initial, value, place);
  const fits = equal(value, initial) || attempt(() => [validate(validator, '', value)]);
  const hint = kindOf(initial);
  // A validator that takes text too, as `z.coerce.date()` does by guessing, leaves a cell to the hint.
  if (fits && place.isCell && hint && resembles(hint, value, place)) {
    const hinted = toKind(hint, value, place);
    if (attempt(() => [validate(validator, '', hinted)])) return hinted;
  }
  return fits ? value : byValidator(validator, value, place);
}
