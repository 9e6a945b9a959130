/** Fits a plain record to its collection: names to fields, whatever their case, and values to the fields' types. */

import { fail } from '../../../../sdk/base/errors.ts';
import { MAX_DOCUMENT_BYTES } from '../../../../sdk/base/limits.ts';
import { suggest } from '../../../../sdk/base/nearest.ts';
import type { Field, Fields } from '../../../../sdk/crdt/field.ts';
import { ITEM_ID } from '../../../../sdk/crdt/types/list.ts';
import { traitsOf } from '../../../../sdk/crdt/types/traits.ts';
import { isRecord } from '../../../../sdk/crdt/values.ts';
import { unwrapped } from '../../../core/export/extended.ts';
import { shown } from '../../../core/export/json.ts';
import { folded } from '../../../core/export/options.ts';
import { looksLikeNumber, toNumber } from './convert-numbers.ts';
import { inside, nameOf, type Place, refuse, warn } from './convert-place.ts';
import { isNothing, jsonIn, toKind, toValue } from './convert-values.ts';

type Struct = Field & { readonly fields: Fields };

const KINDS: Readonly<Record<string, Parameters<typeof toKind>[0]>> = {
  max: 'number',
  flag: 'boolean',
  latch: 'boolean',
  text: 'string',
};
const POSTGRES_ITEM = /"((?:[^"\\]|\\.)*)"|[^,]+/g;

const childOf = (field: Field, key: string): Field | undefined => field.child?.('', key)?.[0];

/** The struct's name for `given`, which may be an old one. Nothing if it has none, or more than one. */
function nameIn(struct: Struct, given: string): string | undefined {
  if (childOf(struct, given)) return given;
  const names = Object.entries(struct.fields).flatMap(([name, field]) => {
    const { formerly = [], sources = [] } = traitsOf(field);
    return [name, ...formerly, ...sources.map((source) => source.name)];
  });
  const matches = new Set(names.filter((name) => folded(name) === folded(given)));
  return matches.size === 1 ? [...matches][0] : undefined;
}

/** For each struct, what it has been asked: a file has the same few names on every line. */
const knownNames = new WeakMap<Struct, Map<string, string | undefined>>();
const MAX_KNOWN_NAMES = 200;
const MAX_LISTED_NAMES = 20;

function cachedNameIn(struct: Struct, given: string): string | undefined {
  const known = knownNames.get(struct) ?? new Map<string, string | undefined>();
  knownNames.set(struct, known);
  const name = known.get(given) ?? nameIn(struct, given);
  if (name && known.size < MAX_KNOWN_NAMES) known.set(given, name);
  return name;
}

/** All at once, so that one `--drop` can name them. */
function refuseNames({ fields }: Struct, [first = '', ...others]: string[], place: Place): never {
  const more = others.length > 0 ? ` Nor has it ${others.slice(0, MAX_LISTED_NAMES).map(shown).join(', ')}.` : '';
  const remedy = place.path.length > 0 ? 'or remove it' : 'leave it out with --drop, or make it the id with --id';
  const nearest = suggest(first, Object.keys(fields));
  return fail('invalid_value', `${nameOf(place)} has no field ${shown(first)}.${nearest} Rename it, ${remedy}.${more}`);
}

function toStruct(struct: Struct, record: Record<string, unknown>, place: Place): Record<string, unknown> {
  const members = new Map<string, { given: string; value: unknown; parts?: [string, unknown][] }>();
  const unknown: string[] = [];
  for (const [given, value] of Object.entries(record)) {
    const whole = cachedNameIn(struct, given);
    // A table spreads a struct or a map over columns such as `address.city`.
    const [head = '', ...tail] = given.split('.');
    const outer = whole || tail.length === 0 ? undefined : cachedNameIn(struct, head);
    const name = whole ?? (outer && /^(struct|map)$/.test(childOf(struct, outer)?.kind ?? '') ? outer : undefined);
    if (name === undefined) {
      unknown.push(given);
      continue;
    }
    const known = members.get(name);
    if (known && (whole || !known.parts)) {
      fail(
        'invalid_value',
        `${nameOf(inside(place, name))} is given as both ${shown(known.given)} and ${shown(given)}. Remove one.`,
      );
    }
    const member = known ?? { given, value, parts: whole ? undefined : [] };
    member.parts?.push([tail.join('.'), value]);
    members.set(name, member);
  }
  if (unknown.length > 0) refuseNames(struct, unknown, place);
  const fitted = [...members].map(([name, { value, parts }]) => [
    name,
    toField(childOf(struct, name) as Field, parts ? Object.fromEntries(parts) : value, inside(place, name)),
  ]);
  return Object.fromEntries(fitted.filter(([, value]) => value !== undefined));
}

/** The items of an array, or of text that stands for one, and whether each is a cell's text in its turn. */
function itemsOf(value: unknown, place: Place): [items: unknown[], place: Place] {
  if (Array.isArray(value)) return [value, { ...place, isCell: false }];
  const json = typeof value === 'string' ? jsonIn(value, place) : value;
  if (Array.isArray(json)) return itemsOf(json, place);
  if (typeof value !== 'string' || json) return refuse(place, value, 'but takes an array. Write it as ["a","b"].');
  const text = value.trim();
  const cells = { ...place, isCell: true };
  if (text.length <= MAX_DOCUMENT_BYTES && /^\{[^{}]*\}$/.test(text)) {
    const items = [...text.slice(1, -1).matchAll(POSTGRES_ITEM)];
    return [
      items.map(([bare, quoted]) => quoted?.replace(/\\(.)/g, '$1') ?? (bare === 'NULL' ? null : bare.trim())),
      cells,
    ];
  }
  const { split } = place.spelling;
  if (/^\[.*\]$/s.test(text) || (!split && /[,;|\n]/.test(text))) {
    refuse(
      place,
      value,
      'which may be one item or several. Name what separates them with --split, or write it as ["a","b"].',
    );
  }
  return [(split ? text.split(split) : [text]).map((item) => item.trim()).filter(Boolean), cells];
}

function toElements(value: unknown, outer: Place): unknown[] {
  // Firebase has no sets, so its apps keep one as keys.
  if (isRecord(value) && Object.values(value).every((item) => item === true)) return Object.keys(value);
  const [items, place] = itemsOf(value, outer);
  if (items.includes(null))
    warn(place, 'has null among its elements, which was left out. A set holds text and numbers.');
  const elements = items.filter((item) => item !== null).map((item) => unwrapped(item, place.path));
  if (place.isCell && elements.length > 0 && elements.every((item) => looksLikeNumber(`${item}`))) {
    warn(place, 'has elements that look like numbers, which were kept as text. For numbers, write [1,2].');
  }
  const odd = elements.find((item) => typeof item !== 'string' && typeof item !== 'number');
  return odd === undefined ? elements : refuse(place, odd, 'but its elements are text or numbers. Put it in quotes.');
}

function toList(field: Field, value: unknown, outer: Place): unknown[] {
  const [items, place] = itemsOf(value, outer);
  const type = childOf(field, '') as Field;
  // An item with no value keeps its place, and reads as the type's default.
  const toItem = (item: unknown): unknown => {
    const fitted = toField(type, item, place);
    return fitted === undefined ? (type.read([], '') ?? null) : fitted;
  };
  return items.map((item) =>
    isRecord(item) &&
    typeof item.id === 'string' &&
    ITEM_ID.test(item.id) &&
    Object.keys(item).every((key) => /^(id|value)$/.test(key))
      ? { ...item, ...('value' in item && { value: toItem(item.value) }) }
      : toItem(item),
  );
}

function toContainer(field: Field, value: unknown, outer: Place): unknown {
  const record = typeof value === 'string' ? jsonIn(value, outer) : value;
  if (!isRecord(record))
    return refuse(outer, value, 'but takes an object. Write it as JSON, or in columns named like "address.city".');
  const place = record === value ? outer : { ...outer, isCell: false };
  if (field.kind === 'struct') return toStruct(field as Struct, record, place);
  const type = childOf(field, '') as Field;
  const entries = Object.entries(record).map(([key, item]) => [key, toField(type, item, inside(place, key))]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

/** `undefined` leaves the field out. */
export function toField(field: Field, value: unknown, place: Place): unknown {
  const { kind } = field;
  if (kind === 'value' || kind === 'once') return toValue(field, value, place);
  const plain = KINDS[kind];
  if (plain) return toKind(plain, value, place);
  if (isNothing(value)) return undefined;
  if (kind === 'counter' || kind === 'bounded') return toNumber(unwrapped(value, place.path), place, true);
  if (kind === 'struct' || kind === 'map') return toContainer(field, value, place);
  if (kind === 'list') return toList(field, value, place);
  if (kind === 'set') return toElements(value, place);
  // A number is an estimate, and not an element.
  if (kind === 'distinct')
    return /^\s*\d+\s*$/.test(typeof value === 'object' ? '' : `${value}`) ? Number(value) : toElements(value, place);
  if (kind !== 'multi') return value;
  const json = typeof value === 'string' ? jsonIn(value, place) : value;
  return Array.isArray(json) ? json : [toValue(undefined, value, place)];
}
