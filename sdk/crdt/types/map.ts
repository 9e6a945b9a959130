/**
 * String keys, each with a field of one type.
 *
 * Conflict: a remove cancels what it saw, and a concurrent change survives alone. A key with nothing under it is absent.
 * Cost: none of its own. A removed key leaves nothing but the marks of its counters.
 */

import { has, keysUnder } from '../document.ts';
import {
  BaseDraft,
  breaks,
  checkKey,
  type DraftOf,
  expect,
  type Field,
  type InputOf,
  isUntouched,
  revert,
  type ValueOf,
} from '../field.ts';
import { segment } from '../path.ts';
import { getKey, isRecord, setKey } from '../values.ts';
import { checkItem } from './traits.ts';

type Keyed<T> = Readonly<Record<string, T>>;

export interface MapField<F extends Field, Draft = MapDraft<F>>
  extends Field<Keyed<ValueOf<F>>, Draft, Keyed<InputOf<F>>, 'map'> {
  readonly item: F;
  readonly growOnly: boolean;
}

export class MapDraft<F extends Field> extends BaseDraft<Keyed<ValueOf<F>>, MapField<F, unknown>> {
  at(key: string): DraftOf<F> {
    return this.field.item.draft(this.edit, keyPath(this.path, key)) as DraftOf<F>;
  }

  remove(key: string): void {
    this.#clear(keyPath(this.path, key));
  }

  clear(): void {
    this.#clear(this.path);
  }

  #clear(path: string): void {
    if (this.field.growOnly) breaks(this.path, 'grow-only');
    this.edit.clear(path);
  }
}

function keyPath(path: string, key: string): string {
  return path + segment(checkKey(path, key));
}

export function map<F extends Field>(
  item: F,
  options: { readonly growOnly: true },
): MapField<F, Omit<MapDraft<F>, 'remove' | 'clear'>>;
export function map<F extends Field>(item: F, options?: { readonly growOnly?: boolean }): MapField<F>;
export function map<F extends Field>(item: F, { growOnly = false } = {}): MapField<F> {
  return {
    ...checkItem(item, "a map's values"),
    kind: 'map',
    item,
    growOnly,
    child: (path, key) => [item, keyPath(path, key)],
    read(entries, path) {
      const record: Record<string, ValueOf<F>> = {};
      for (const key of keysUnder(entries, path)) setKey(record, key, item.read(entries, path + segment(key)));
      return Object.freeze(record);
    },
    draft(edit, path) {
      return new MapDraft(this, edit, path);
    },
    assign(edit, path, input = {}) {
      expect(path, isRecord(input), 'a plain object');
      for (const key of keysUnder(edit.entries, path)) {
        if (getKey(input, key) === undefined) this.draft(edit, path).remove(key);
      }
      for (const [key, value] of Object.entries(input)) {
        if (value !== undefined) item.assign(edit, keyPath(path, key), value);
      }
    },
    revert(edit, path, before, after) {
      for (const key of new Set([...keysUnder(before, path), ...keysUnder(after, path)])) {
        const at = path + segment(key);
        // Somebody else has removed it since.
        if (has(after, at) && !has(edit.entries, at)) continue;
        if (!has(before, at) && isUntouched(item, edit, at, after)) this.draft(edit, path).remove(key);
        else revert(item, edit, at, before, after);
        // A key that read as its type's default has no difference to take back, but was there.
        if (has(before, at) && !has(edit.entries, at)) item.assign(edit, at, item.read(edit.entries, at));
      }
    },
  };
}
