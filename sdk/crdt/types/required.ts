/**
 * A value with no default: whatever creates its document, map key or list item has to give it, and no write unsets it.
 *
 * Conflict and cost: as for a value.
 * Anomaly: data from before the field, or from before its validator, may lack it. It then reads as `undefined`.
 */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Entries, has, winner } from '../document.ts';
import { type Field, type Fields, revert } from '../field.ts';
import { EXISTS, failAt, keyAt, segment } from '../path.ts';
import { fromAtom } from '../values.ts';
import { PRESENT } from './list.ts';
import type { Traits, Written } from './traits.ts';
import { checkedAtom, type ValueDraft, value } from './value.ts';

export interface RequiredDraft<T> extends Pick<ValueDraft<T>, 'set'> {
  readonly value: T | undefined;
}

export interface RequiredField<T> extends Field<T | undefined, RequiredDraft<T>, T, 'value'> {
  readonly validator: StandardSchemaV1<unknown, T> | undefined;
  readonly required: true;
}

function missing(path: string): never {
  return failAt('invalid_value', path, 'is required. Give it a value.');
}

/** The required fields of one document, key or item. What had one, or is new, must have it. */
function demand(field: Traits, path: string, isNew: boolean, written: Written): void {
  if (field.required) {
    if (field.read(written.after, path) !== undefined) return;
    if (isNew || field.read(written.before, path) !== undefined) missing(path);
  } else if (field.verify && field.kind === 'struct') {
    for (const name in (field as Field & { fields: Fields }).fields) {
      const child = field.child?.(path, name);
      if (child) demand(...child, isNew, written);
    }
  }
}

/** Follows an operation down, and checks each key and item that it writes into. */
function follow(field: Traits, path: string, target: string, written: Written, checked: Set<string>): void {
  const key = field.verify && keyAt(target, path.length);
  const child = key === undefined ? undefined : field.child?.(path, key);
  if (key === undefined || !child) return;
  if (field.kind !== 'struct') {
    const own = path + segment(key);
    const sign = field.kind === 'list' ? own + PRESENT : own;
    // A remove is no write into it, even where a concurrent change keeps the key.
    if (!has(written.after, sign) || (target === own && child[0].child)) return;
    if (!checked.has(own)) demand(...child, !has(written.before, sign), written);
    checked.add(own);
  }
  if (target.startsWith(child[1])) follow(...child, target, written, checked);
}

function verify(root: Field, written: Written): void {
  if (has(written.after, EXISTS) && !written.ops.some((op) => !op.path)) demand(root, '', !written.existed, written);
  const checked = new Set<string>();
  for (const { path } of written.ops) follow(root, '', path, written, checked);
}

export function required<T = unknown>(validator?: StandardSchemaV1<unknown, T>): RequiredField<T> {
  const read = (entries: Entries, path: string): T | undefined => {
    const latest = winner(entries, path);
    try {
      // Checked again, since it may have been stored under another schema and the type has to be true.
      return latest && (fromAtom(checkedAtom(validator, path, fromAtom(latest.value))) as T);
    } catch {
      return undefined;
    }
  };
  const field: RequiredField<T> & Pick<Traits, 'verify'> = {
    ...value(null as T, validator as StandardSchemaV1<unknown, T>),
    required: true,
    verify,
    read,
    assign(edit, path, input) {
      if (input !== undefined) edit.put(path, checkedAtom(validator, path, input));
      else if (this.read(edit.entries, path) !== undefined) missing(path);
    },
    revert(edit, path, before, after) {
      const { revert: _, ...plain } = this;
      if (this.read(before, path) !== undefined) revert(plain, edit, path, before, after);
    },
  };
  return field;
}
