/**
 * An ordered list whose items have ids. An item is its presence, a fractional position and a field of one type.
 *
 * Conflict: the latest of concurrent moves wins. A remove beats a concurrent move or edit.
 * Cost: two entries per item beside its value.
 * Anomalies: runs that two replicas insert at one place may interleave, so this is no type for text. Positions
 * lengthen where items keep being put into one shrinking gap.
 */

import { generateKeyBetween } from 'fractional-indexing';
import { compare } from '../../base/strings.ts';
import { type Entries, has, keysUnder, winner } from '../document.ts';
import type { Edit } from '../edit.ts';
import {
  BaseDraft,
  checkKey,
  type DraftOf,
  expect,
  type Field,
  type InputOf,
  isUntouched,
  revert,
  type ValueOf,
} from '../field.ts';
import { failAt, segment } from '../path.ts';
import { isRecord } from '../values.ts';
import { checkItem } from './traits.ts';

export interface ListItem<T> {
  readonly id: string;
  readonly value: T;
}

type Items<F> = readonly ListItem<ValueOf<F>>[];

export interface ListField<F extends Field>
  extends Field<Items<F>, ListDraft<F>, readonly (InputOf<F> | ListItem<InputOf<F>>)[], 'list'> {
  readonly item: F;
}

/** Under an item's path. Only an insert writes `PRESENT`, which is why a remove wins. */
export const PRESENT = 'e\0';
export const POSITION = 'p\0';
export const CONTENT = 'v\0';

/** Recognisable, so that `put` can tell an item as it reads from a value that happens to have `id` and `value`. */
export const ITEM_ID = /^~[\w-]{10}$/;

interface Slot {
  readonly id: string;
  readonly position: string;
}

function slots(entries: Entries, path: string): Slot[] {
  return keysUnder(entries, path)
    .filter((id) => has(entries, path + segment(id) + PRESENT))
    .map((id) => ({ id, position: `${winner(entries, path + segment(id) + POSITION)?.value ?? 'a0'}` }))
    .sort((a, b) => compare(a.position, b.position));
}

/** Ends in random digits, so that concurrent inserts at one place differ and leave room between them. */
function between(edit: Edit, low: string | undefined, high: string | undefined): string {
  let key = generateKeyBetween(low, high);
  // Digits after a prefix of `high` could pass it. Going down, not up, keeps positions short at the head of a list.
  while (high?.startsWith(key)) key = generateKeyBetween(low, key);
  return key + edit.author.token(4).replace(/[-_0]/g, 'V');
}

function positionAt(edit: Edit, path: string, others: readonly Slot[], index: number): string {
  expect(path, Number.isInteger(index) && index >= 0 && index <= others.length, `an index from 0 to ${others.length}`);
  const low = others[index - 1]?.position;
  return between(edit, low, others.slice(index).find((slot) => slot.position !== low)?.position);
}

function place(edit: Edit, path: string, id: string, position: string): string {
  const at = path + segment(id);
  edit.put(at + PRESENT, true);
  edit.put(at + POSITION, position);
  return at + CONTENT;
}

const newId = (edit: Edit): string => `~${edit.author.token(10)}`;

export class ListDraft<F extends Field> extends BaseDraft<Items<F>, ListField<F>> {
  /** Returns the new item's id. */
  insert(index: number, value?: InputOf<F>): string {
    return this.#insert(slots(this.edit.entries, this.path), index, value);
  }

  push(value?: InputOf<F>): string {
    const others = slots(this.edit.entries, this.path);
    return this.#insert(others, others.length, value);
  }

  /** `index` is where the item ends up. */
  move(id: string, index: number): void {
    const { edit, path } = this;
    const others = slots(edit.entries, path).filter((slot) => slot.id !== id);
    edit.put(this.#locate(id) + POSITION, positionAt(edit, path, others, index));
  }

  remove(id: string): void {
    this.edit.clear(this.#locate(id));
    this.#tidy();
  }

  at(id: string): DraftOf<F> {
    return this.field.item.draft(this.edit, this.#locate(id) + CONTENT) as DraftOf<F>;
  }

  #insert(others: readonly Slot[], index: number, value: InputOf<F> | undefined): string {
    const { edit, path } = this;
    const id = newId(edit);
    const content = place(edit, path, id, positionAt(edit, path, others, index));
    try {
      this.field.item.assign(edit, content, value);
    } catch (error) {
      edit.clear(path + segment(id));
      throw error;
    }
    this.#tidy();
    return id;
  }

  #locate(id: string): string {
    const at = this.path + segment(checkKey(this.path, id));
    return has(this.edit.entries, at + PRESENT) ? at : failAt('not_found', this.path, `has no item "${id}".`);
  }

  /** Clears what moves and edits left under items that were removed at the same time. */
  #tidy(): void {
    const { edit, path } = this;
    for (const id of keysUnder(edit.entries, path)) {
      const at = path + segment(id);
      if (!has(edit.entries, at + PRESENT) && !has(edit.confirmed.entries, at + PRESENT)) edit.clear(at);
    }
  }
}

function asItem(input: unknown): ListItem<unknown> | undefined {
  const matches = isRecord(input) && typeof input.id === 'string' && ITEM_ID.test(input.id);
  return matches && Object.keys(input).every((key) => key === 'id' || key === 'value')
    ? (input as unknown as ListItem<unknown>)
    : undefined;
}

export function list<F extends Field>(item: F): ListField<F> {
  return {
    ...checkItem(item, "a list's items"),
    kind: 'list',
    item,
    child: (path, id) => [item, path + segment(checkKey(path, id)) + CONTENT],
    read: (entries, path) =>
      Object.freeze(
        slots(entries, path).map(({ id }) =>
          Object.freeze({ id, value: item.read(entries, path + segment(id) + CONTENT) as ValueOf<F> }),
        ),
      ),
    draft(edit, path) {
      return new ListDraft(this, edit, path);
    },
    assign(edit, path, input = []) {
      expect(path, Array.isArray(input), 'an array of items');
      const items = Array.from(input, (value: unknown) => asItem(value) ?? { id: newId(edit), value });
      const kept = new Set(items.map(({ id }) => id));
      expect(path, kept.size === items.length, 'each item once');
      const positions = new Map(slots(edit.entries, path).map((slot) => [slot.id, slot.position]));
      for (const id of positions.keys()) if (!kept.has(id)) edit.clear(path + segment(id));
      let last: string | undefined;
      for (const { id, value } of items) {
        const known = positions.get(id);
        last = known && known > (last ?? '') ? known : between(edit, last, undefined);
        item.assign(edit, place(edit, path, id, last), value);
      }
    },
    revert(edit, path, before, after) {
      for (const id of new Set([...keysUnder(before, path), ...keysUnder(after, path)])) {
        const at = path + segment(id);
        const [was, became, is] = [before, after, edit.entries].map((entries) =>
          has(entries, at + PRESENT) ? winner(entries, at + POSITION)?.value : undefined,
        );
        if (was && !became && !is) {
          edit.clear(at);
          revert(item, edit, place(edit, path, id, `${was}`), before, []);
        } else if (was && became && is) {
          if (was !== became && is === became) edit.put(at + POSITION, was);
          revert(item, edit, at + CONTENT, before, after);
        } else if (became && is && isUntouched(item, edit, at + CONTENT, after)) {
          edit.clear(at);
        }
      }
    },
  };
}
