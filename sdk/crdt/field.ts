/** What a type has to say: how its entries read, and which operations its verbs make. */

import { type Entries, holds, under } from './document.ts';
import type { Edit } from './edit.ts';
import { failAt } from './path.ts';
import { equal } from './values.ts';

/** A field of a schema: `Value` is how it reads, `Draft` how it changes, `Input` what `put` takes for it. */
export interface Field<Value = unknown, Draft = unknown, Input = Value, Kind extends string = string> {
  readonly kind: Kind;
  read(entries: Entries, path: string): Value;
  draft(edit: Edit, path: string): Draft;
  /** Makes the field read as `input`, or as its default if that is undefined. */
  assign(edit: Edit, path: string, input: Input | undefined): void;
  /** Takes back the change from `before` to `after`, and leaves others' changes. See `revert`. */
  revert?(edit: Edit, path: string, before: Entries, after: Entries): void;
  /** Containers: the field at a key, and its path. */
  child?(path: string, key: string): readonly [Field, string] | undefined;
}

export type Fields = Readonly<Record<string, Field>>;
export type ValueOf<F> = F extends Field ? ReturnType<F['read']> : never;
export type DraftOf<F> = F extends Field ? ReturnType<F['draft']> : never;
export type InputOf<F> = F extends Field ? Exclude<Parameters<F['assign']>[2], undefined> : never;

/** What all drafts but a struct's have. */
export class BaseDraft<Value, F extends Field = Field> {
  declare protected readonly field: F;
  declare protected readonly edit: Edit;
  declare protected readonly path: string;

  constructor(field: F, edit: Edit, path: string) {
    this.field = field;
    this.edit = edit;
    this.path = path;
  }

  /** How the field reads at this point of the change. */
  get value(): Value {
    return this.field.read(this.edit.entries, this.path) as Value;
  }
}

/** What other replicas have written under `path` that `after` does not hold. */
export function theirsSince(edit: Edit, path: string, after: Entries): Entries {
  return under(edit.entries, path).filter((item) => item.dot.replica !== edit.author.replica && !holds(after, item));
}

/** Whether the field still reads as it did in `after`, and no other replica has added to it. */
export function isUntouched(field: Field, edit: Edit, path: string, after: Entries): boolean {
  return theirsSince(edit, path, after).length === 0 && equal(field.read(after, path), field.read(edit.entries, path));
}

/**
 * Throws `conflict` if the change cannot be taken back. By default, a value that has changed since is left, and a
 * concurrent write that the change was hiding comes to light.
 */
export function revert(field: Field, edit: Edit, path: string, before: Entries, after: Entries): void {
  if (field.revert) field.revert(edit, path, before, after);
  else {
    const became = field.read(after, path);
    if (equal(became, field.read(before, path)) || !equal(became, field.read(edit.entries, path))) return;
    const theirs = theirsSince(edit, path, after);
    const wanted = field.read(theirs.length > 0 ? theirs : before, path);
    if (!equal(wanted, became)) field.assign(edit, path, wanted);
  }
}

export function expect(path: string, holds: boolean, what: string): asserts holds {
  if (!holds) failAt('invalid_value', path, `takes ${what}.`);
}

export function checkField(field: unknown, what: string): void {
  expect('', typeof (field as Field | undefined)?.read === 'function', `a type such as t.value('') for ${what}`);
}

export function checkKey(path: string, key: unknown): string {
  expect(path, typeof key === 'string' && key.isWellFormed(), 'keys that are well-formed strings');
  return key as string;
}

export function breaks(path: string, promise: string): never {
  return failAt('conflict', path, `is ${promise}, until its document or key is removed.`);
}
