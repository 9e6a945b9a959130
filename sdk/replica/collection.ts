import { fail } from '../base/errors.ts';
import { checkId } from '../base/limits.ts';
import { checkOptions, refuse } from '../base/options.ts';
import type { Cancel } from '../base/platform.ts';
import { EMPTY } from '../crdt/document.ts';
import type { Fields } from '../crdt/field.ts';
import type { StructDraft } from '../crdt/types/struct.ts';
import { conflicts } from '../crdt/types/value.ts';
import { checkGroup } from '../protocol/scope.ts';
import {
  type Change,
  changeDocument,
  createDocument,
  deleteDocument,
  replaceDocument,
  type Values,
} from '../schema/documents.ts';
import type { Document } from '../schema/schema.ts';
import { createQuery, type Query, type QueryOptions } from './read/query.ts';
import type { Reader } from './read/reader.ts';
import { resultOf, type WriteResult } from './write/transaction.ts';
import { withoutUnchanged } from './write/unchanged.ts';
import type { Changer, Writer } from './write/writer.ts';

export interface UpdateOptions {
  /** Leaves out a patch's fields that read the same and have no conflict, unless the document has pending writes. */
  readonly skipUnchanged?: boolean | undefined;
}

/** Reads and writes are synchronous. A write that throws changes nothing. */
export interface Collection<F extends Fields = Fields> {
  readonly name: string;
  /** Frozen, and the same object until the document changes. */
  get(id: string): Document<F> | undefined;
  /** In order of id, which for inserted documents is the order in which they were made. */
  all(): readonly Document<F>[];
  /** Creates a document under a new id, in `group` if one is given. */
  insert(values?: Omit<Values<F>, 'id'>, options?: { readonly group?: string | undefined }): WriteResult;
  /** Creates or replaces. Fields that are left out go back to their defaults. */
  put(id: string, values: Values<F>): WriteResult;
  /** Throws `not_found` if there is no such document, and loses to a concurrent delete. */
  update(id: string, change: Change<F>, options?: UpdateOptions): WriteResult;
  /** Like `update`, but creates the document if need be and survives a concurrent delete. */
  upsert(id: string, change: Change<F>): WriteResult;
  delete(id: string): WriteResult;
  query(options?: QueryOptions<Document<F>>): Query<Document<F>>;
  /** Calls at once and on each change. Returns the function that ends the subscription. */
  subscribe(id: string, listener: (document: Document<F> | undefined) => void): Cancel;
  subscribe(listener: (documents: readonly Document<F>[]) => void): Cancel;
  /** The values that lost a concurrent write to a `t.value`, latest first. Give a path of keys for a nested one. */
  conflicts(id: string, field: (keyof F & string) | readonly string[]): unknown[];
  /** Whether this device has writes to the document that no vnode has answered. Ask again when `status` changes. */
  isPending(id: string): boolean;
  /** Reads through a draft and writes nothing, as in `peek(id, (event) => event.seats.rights)`. */
  peek<T>(id: string, read: (draft: StructDraft<F>) => T): T | undefined;
}

/** The database of each collection, for editor bindings, which are given only the collection. */
export const databaseOf: WeakMap<object, unknown> = /* @__PURE__ */ new WeakMap();

export function createCollection(reader: Reader, writer: Writer): Collection {
  const { table, schema } = reader;
  reader.inTransaction = () => writer.inTransaction;
  const everything = createQuery(reader);
  const write = (id: string, change: Changer): WriteResult => resultOf(writer.write(table, checkId(id), change), id);
  const put = (id: string, values: unknown): WriteResult =>
    write(id, (edit) => replaceDocument(schema, edit, id, values));
  return {
    name: table.name,
    get: (id) => reader.get(id),
    all: everything.get,
    insert(values = {}, options = {}) {
      checkOptions('insert', options, ['group']);
      const { group } = options;
      return put((group === undefined ? '' : `${checkGroup(group)}/`) + writer.newId(), values);
    },
    put,
    update: (id, change, options) =>
      write(id, (edit) => {
        if (!edit.existed) fail('not_found', `"${table.name}" has no document "${id}". Use upsert to create it.`);
        checkOptions('update', options, ['skipUnchanged']);
        const skips = options?.skipUnchanged;
        if (skips && typeof change === 'function') refuse('`skipUnchanged` takes a patch, not a function.');
        // A pending write may yet be refused, and then the field would not read the same.
        const isSettled = skips && !table.slots.get(id)?.pending.length;
        changeDocument(schema, edit, isSettled ? withoutUnchanged(schema, edit.author, edit.view, change) : change);
      }),
    upsert: (id, change, options?: unknown) =>
      write(id, (edit) => {
        checkOptions('upsert', options, []);
        createDocument(edit);
        changeDocument(schema, edit, change);
      }),
    delete: (id) => write(id, (edit) => edit.existed && deleteDocument(edit)),
    query: (options) => createQuery(reader, options),
    subscribe: (
      first: string | ((documents: readonly Document[]) => void),
      listener?: (document?: Document) => void,
    ) => (typeof first === 'function' ? everything.subscribe(first) : reader.subscribe(first, listener as () => void)),
    conflicts: (id, field) => conflicts(schema.root, (table.slots.get(id)?.view ?? EMPTY).entries, field),
    isPending: (id) => !!table.slots.get(id)?.pending.length,
    peek<T>(id: string, read: (draft: StructDraft<Fields>) => T) {
      let result: T | undefined;
      writer.inspect(table.slots.get(id), (edit) => {
        if (edit.existed) result = read(schema.root.draft(edit, ''));
      });
      return result;
    },
  };
}
