/** Items and keys as JSON text, which is how they leave a vnode. The Worker passes that text on without reading it. */

import { fail } from '../../../sdk/base/errors.ts';
import { hash32 } from '../../../sdk/base/hash.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import { fromJson, toJson } from '../../../sdk/schema/json.ts';
import { MAX_ITEM_BYTES, MAX_ITEM_DEPTH, MAX_KEY_BYTES } from './limits.ts';

/** Items on their way to a keyed stage on one vnode. */
export interface Parcel {
  readonly count: number;
  /** An array of `Packed`. */
  readonly text: string;
}

/** A key and its value for a reduce; an origin and its item for any other stage. Each is JSON. */
export type Packed = readonly [label: string, item: string];

function isScalar(value: unknown): boolean {
  if (value instanceof Date) return !Number.isNaN(value.getTime());
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

function describe(value: unknown): string {
  return typeof value === 'number' || value === undefined ? String(value) : `this ${Object(value).constructor?.name}`;
}

/** JSON would quietly turn `NaN` into `null` and a `Map` into `{}`, and the report would be wrong. */
function checkItem(value: unknown, depth: number): void {
  if (isScalar(value) || value instanceof Uint8Array) return;
  checkLimit("An item's nesting", depth, MAX_ITEM_DEPTH, 'levels');
  const parts = isRecord(value) ? Object.values(value).filter((part) => part !== undefined) : value;
  if (!Array.isArray(parts)) {
    fail('invalid_value', `An item cannot hold ${describe(value)}. Use JSON, a Uint8Array or a valid Date.`);
  }
  for (const part of parts) checkItem(part, depth + 1);
}

function checkKey(key: unknown): void {
  if (Array.isArray(key)) for (const part of key) checkKey(part);
  else if (!isScalar(key)) {
    fail('invalid_value', `A key cannot be ${describe(key)}. Use a string, number, boolean, null, Date or array.`);
  }
}

export function encodeItem(item: unknown): string {
  checkItem(item, 1);
  const text = JSON.stringify(toJson(item));
  checkLimit('An item', text.length, MAX_ITEM_BYTES, 'characters');
  return text;
}

export function decodeItem(text: string): unknown {
  return fromJson(JSON.parse(text));
}

/** Equal keys give equal text. */
export function encodeKey(key: unknown): string {
  checkKey(key);
  const text = encodeItem(key);
  checkLimit('A key', text.length, MAX_KEY_BYTES, 'characters');
  return text;
}

/** A string goes where a group of that name does. A slash does not end it, or all paths and URLs would meet. */
export function partitionOfKey(text: string): number {
  const hash = hash32(text.startsWith('"') ? (JSON.parse(text) as string) : text);
  return Math.floor((hash / 2 ** 32) * PARTITIONS);
}

/** Sorts items by the vnode that they are for. */
export class Parcels {
  readonly #homes: readonly number[];
  readonly #byVnode = new Map<number, Packed[]>();

  /** `homes` has the vnode of each partition. */
  constructor(homes: readonly number[]) {
    this.#homes = homes;
  }

  add(keyText: string, packed: Packed): void {
    const vnode = this.#homes[partitionOfKey(keyText)] as number;
    const items = this.#byVnode.get(vnode);
    if (items) items.push(packed);
    else this.#byVnode.set(vnode, [packed]);
  }

  seal(): [vnode: number, parcel: Parcel][] {
    return [...this.#byVnode].map(([vnode, items]) => [vnode, { count: items.length, text: JSON.stringify(items) }]);
  }
}

export function* unpack(parcels: readonly Parcel[]): Generator<Packed> {
  for (const { text } of parcels) yield* JSON.parse(text) as Packed[];
}
