/** How a document reads, and which operations each way of writing one makes. Shared by the client and HTTP. */

import { type Doc, exists } from '../crdt/document.ts';
import type { Edit } from '../crdt/edit.ts';
import { expect, type Field, type Fields, type InputOf } from '../crdt/field.ts';
import { EXISTS, failAt, keyAt } from '../crdt/path.ts';
import { noSuchField, type StructDraft, type StructInput } from '../crdt/types/struct.ts';
import { traitsOf, verified } from '../crdt/types/traits.ts';
import { isRecord } from '../crdt/values.ts';
import type { CollectionSchema, Document } from './schema.ts';

/** What `insert` and `put` take. Fields that are left out read as their defaults. */
export type Values<F extends Fields> = StructInput<F> & { readonly id?: string };

/** New values for some of the value and flag fields. */
export type Patch<F extends Fields> = {
  readonly [K in keyof F]?: F[K]['kind'] extends 'value' | 'flag' ? InputOf<F[K]> | undefined : never;
};

export type Change<F extends Fields> = ((draft: StructDraft<F>) => unknown) | Patch<F>;

export function readDocument({ root }: CollectionSchema, id: string, doc: Doc): Document | undefined {
  return exists(doc) ? (root.read(doc.entries, '', { id }) as Document) : undefined;
}

/** How one of the schema's fields reads. */
export function readField({ root }: CollectionSchema, name: string, doc: Doc): unknown {
  const [field, path] = root.child('', name) ?? noSuchField('', name);
  return field.read(doc.entries, path);
}

/** The names of the schema's fields whose reading depends on what is stored at `path`. */
export function fieldsAt({ fields }: CollectionSchema, path: string): string[] {
  const key = keyAt(path, 0);
  return Object.keys(fields).filter((name) => {
    const { formerly, sources } = traitsOf(fields[name] as Field);
    return key === undefined || key === (formerly?.[0] ?? name) || sources?.some((source) => source.name === key);
  });
}

/** Makes the document exist, even against a concurrent delete. */
export function createDocument(edit: Edit): void {
  edit.put(EXISTS, true);
  // Said twice, it tells the vnode that the author had not seen a delete. Nothing else in a delta always does.
  if (edit.existed) edit.put(EXISTS, true);
}

export function deleteDocument(edit: Edit): void {
  edit.clear('');
}

/** Fields that this schema does not know are left as they are. */
export function replaceDocument({ root }: CollectionSchema, edit: Edit, id: string, values: unknown): void {
  expect('', isRecord(values), 'a plain object of values');
  expect('', values.id === undefined || values.id === id, 'no "id" but its own');
  createDocument(edit);
  verified(root, edit, () => root.assign(edit, '', 'id' in values ? { ...values, id: undefined } : values));
}

export function changeDocument(schema: CollectionSchema, edit: Edit, change: unknown): void {
  verified(schema.root, edit, () => runChange(schema, edit, change));
}

function runChange({ root, fields }: CollectionSchema, edit: Edit, change: unknown): void {
  if (typeof change === 'function') {
    edit.perform(change as (draft: unknown) => unknown, root.draft(edit, ''));
    return;
  }
  expect('', isRecord(change), 'a function or a patch as its change');
  for (const name of Object.keys(change)) {
    if (change[name] === undefined) continue;
    const [field, path] = root.child('', name) ?? noSuchField('', name, Object.keys(fields));
    if (field.kind !== 'value' && field.kind !== 'flag') {
      const verb = field.kind === 'counter' || field.kind === 'bounded' ? 'increment' : 'one of its verbs';
      failAt('invalid_value', path, `is a ${field.kind} and cannot be patched. Pass a function that calls ${verb}.`);
    }
    field.assign(edit, path, change[name]);
  }
}
