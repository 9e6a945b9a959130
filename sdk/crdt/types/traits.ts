/**
 * What `t.required`, `t.renamed` and `t.migrated` add to a field. They bring the code that containers need for them
 * along, so an app that uses none of them bundles none of it.
 */

import type { Entries } from '../document.ts';
import type { Edit } from '../edit.ts';
import { checkField, expect, type Field, type Fields } from '../field.ts';

/** One change to a document, as the check for required fields needs it. */
export interface Written {
  readonly before: Entries;
  readonly after: Entries;
  /** Whether the document existed before. */
  readonly existed: boolean;
  /** Where it has operations. */
  readonly ops: readonly { readonly path: string }[];
}

/** A sibling that a migrated field reads through a function. */
export interface Source {
  readonly name: string;
  readonly convert: (old: unknown) => unknown;
}

export interface Traits extends Field {
  readonly required?: true;
  /** The names that it has had. It is stored under the first. */
  readonly formerly?: readonly string[];
  readonly sources?: readonly Source[];
  /** Makes the struct that holds it take the old names too. */
  readonly widen?: <S extends Field & { readonly fields: Fields }>(struct: S) => S;
  /** On a required field and on all that hold one. Throws if a change leaves one out. */
  readonly verify?: ((root: Field, written: Written) => void) | undefined;
  /** On a renamed field and on all that hold one. Runs a write, and puts the new names into its error. */
  readonly naming?: ((root: Field, write: () => void) => void) | undefined;
}

export const traitsOf = (field: Field): Traits => field;

/** Checks the type of a map's values or a list's items, and returns what the container takes over from it. */
export function checkItem(item: Traits, what: string): Pick<Traits, 'verify' | 'naming'> {
  checkField(item, what);
  expect('', !item.widen, `t.renamed and t.migrated for named fields only, not for ${what}`);
  return { verify: item.verify, naming: item.naming };
}

/** Runs `write`, and throws if it has left a required field out. */
export function verified(root: Traits, edit: Edit, write: () => void): void {
  if (root.naming) root.naming(root, () => verify(root, edit, write));
  else verify(root, edit, write);
}

function verify(root: Traits, edit: Edit, write: () => void): void {
  const before = root.verify && edit.entries.slice();
  write();
  if (before) root.verify?.(root, { before, after: edit.entries, existed: edit.existed, ops: edit.ops });
}
