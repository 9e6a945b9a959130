import { fail } from '../base/errors.ts';
import { checkName } from '../base/limits.ts';
import type { Fields } from '../crdt/field.ts';
import { type StructField, type StructValue, struct } from '../crdt/types/struct.ts';
import { getKey, isRecord } from '../crdt/values.ts';

export interface CollectionSchema<F extends Fields = Fields> {
  readonly fields: F;
  readonly root: StructField<F>;
}

export type Schema = Readonly<Record<string, CollectionSchema>>;

/** A document as it reads. */
export type Document<F extends Fields = Fields> = { readonly id: string } & StructValue<F>;

/** `DocumentOf<typeof schema, 'cards'>` */
export type DocumentOf<S extends Schema, Name extends keyof S> = Document<S[Name]['fields']>;

export function collection<F extends Fields & { readonly id?: never }>(fields: F): CollectionSchema<F> {
  const root = struct(fields);
  if (root.child('', 'id')) fail('invalid_value', 'Every document has an "id" already. Rename the field.');
  return { fields, root };
}

export function defineSchema<S extends Schema>(collections: S): S {
  if (!isRecord(collections)) fail('invalid_value', 'A schema is an object of collections. Use defineSchema.');
  for (const [name, value] of Object.entries(collections)) {
    checkName('Collection name', name);
    if (!value?.root) fail('invalid_value', `"${name}" is not a collection. Wrap its fields in collection().`);
  }
  return collections;
}

export function collectionOf(schema: Schema, name: string): CollectionSchema {
  return getKey(schema, name) ?? fail('not_found', `The schema has no collection "${String(name).slice(0, 200)}".`);
}
