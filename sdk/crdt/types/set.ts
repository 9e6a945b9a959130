/**
 * A set of strings or numbers.
 *
 * Conflict: with `remove: 'observed'` an add beats a concurrent remove; with `'forever'` the remove wins and the
 * element cannot return; with `'never'` nothing is removed.
 * Cost: one entry per element and concurrent adder. With `'forever'`, a removed element keeps one.
 */

import { compare } from '../../base/strings.ts';
import { at, type Entries, has, keysUnder } from '../document.ts';
import { BaseDraft, breaks, expect, type Field } from '../field.ts';
import { END, segment } from '../path.ts';
import { toAtom } from '../values.ts';

export type Element = string | number;
export type Removal = 'observed' | 'never' | 'forever';

export interface SetField<T extends Element, Draft = SetDraft<T>>
  extends Field<readonly T[], Draft, readonly T[], 'set'> {
  readonly remove: Removal;
}

/** Under an element's path: says that it was removed for ever. */
export const BANNED = END;

export function elementKey(path: string, element: Element): string {
  expect(path, typeof element === 'string' || typeof element === 'number', 'strings or numbers');
  return `${typeof element === 'string' ? 's' : 'n'}${toAtom(element, path)}`;
}

export function elementOf(key: string): Element {
  return key[0] === 'n' ? +key.slice(1) : key.slice(1);
}

export class SetDraft<T extends Element> extends BaseDraft<readonly T[], SetField<T, unknown>> {
  add(element: T): void {
    const path = this.path + segment(elementKey(this.path, element));
    if (has(this.edit.entries, path + BANNED)) breaks(this.path, 'closed to removed elements');
    this.edit.put(path, true);
  }

  remove(element: T): void {
    const path = this.path + segment(elementKey(this.path, element));
    if (this.field.remove === 'never') breaks(this.path, 'grow-only');
    if (this.field.remove === 'forever') this.edit.put(path + BANNED, true);
    else this.edit.clear(path);
  }

  clear(): void {
    if (this.field.remove === 'never') breaks(this.path, 'grow-only');
    if (this.field.remove === 'observed') this.edit.clear(this.path);
    else for (const element of this.value) this.remove(element);
  }
}

/** Numbers first, then strings. */
function elements<T extends Element>(entries: Entries, path: string): readonly T[] {
  const present = keysUnder(entries, path).filter((key) => !has(entries, path + segment(key) + BANNED));
  const order = (a: Element, b: Element): number => compare<string>(typeof a, typeof b) || compare(a, b);
  return Object.freeze(present.map(elementOf).sort(order) as T[]);
}

function without<T>(items: readonly T[], others: readonly T[]): T[] {
  const excluded = new Set(others);
  return items.filter((item) => !excluded.has(item));
}

export function set<T extends Element = string>(options: {
  readonly remove: 'never';
}): SetField<T, Omit<SetDraft<T>, 'remove' | 'clear'>>;
export function set<T extends Element = string>(options?: { readonly remove?: Removal }): SetField<T>;
export function set<T extends Element>({ remove = 'observed' }: { readonly remove?: Removal } = {}): SetField<T> {
  expect('', ['observed', 'never', 'forever'].includes(remove), "'observed', 'never' or 'forever' for `remove`");
  return {
    kind: 'set',
    remove,
    read: elements,
    draft(edit, path) {
      return new SetDraft(this, edit, path);
    },
    assign(edit, path, input = []) {
      expect(path, Array.isArray(input), 'an array of strings or numbers');
      const draft = this.draft(edit, path);
      for (const element of without(draft.value, input)) draft.remove(element);
      for (const element of input) draft.add(element);
    },
    revert(edit, path, before, after) {
      const draft = this.draft(edit, path);
      const was = elements<T>(before, path);
      const became = elements<T>(after, path);
      for (const element of without(was, became)) draft.add(element);
      for (const element of without(became, was)) {
        if (remove !== 'observed') breaks(path, 'irreversible');
        const adders = at(edit.entries, path + segment(elementKey(path, element)));
        if (adders.length === 1 && adders[0]?.dot.replica === edit.author.replica) draft.remove(element);
      }
    },
  };
}
