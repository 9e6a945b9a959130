/** A Ringsync collection as a TanStack DB collection, for joins and aggregates. */

import type { SyncConfig } from '@tanstack/db';
import type { Database } from '../api.ts';
import { fail } from '../base/errors.ts';
import { checkOptions, refuse } from '../base/options.ts';
import { checkDb } from '../bindings/server-view.ts';
import type { Fields } from '../crdt/field.ts';
import { type Collection, databaseOf } from '../replica/collection.ts';
import type { Commit } from '../replica/write/transaction.ts';
import type { Document, DocumentOf, Schema } from '../schema/schema.ts';
import { writeDifference } from './difference.ts';

interface Mutations {
  readonly mutations: readonly {
    readonly type: 'insert' | 'update' | 'delete';
    readonly key: unknown;
    readonly original: object;
    readonly modified: object;
    readonly collection: { readonly utils: Record<string, unknown> };
  }[];
}

type Utils = {
  /** Writes this collection's part of a transaction made with `createTransaction`. Call it in `mutationFn`. */
  readonly acceptMutations: (transaction: Mutations) => Commit;
};

type Handler = (params: { readonly transaction: Mutations }) => Promise<void>;

interface Options<D extends object> {
  readonly getKey: (document: D) => string;
  /** TanStack DB infers the wider key as soon as the options name one of its index classes. */
  readonly sync: SyncConfig<D, string | number> & SyncConfig<D, string>;
  readonly onInsert: Handler;
  readonly onUpdate: Handler;
  readonly onDelete: Handler;
  readonly utils: Utils;
}

/** What TanStack DB adds to the rows that it returns, which come along when one is copied. */
const VIRTUAL = ['$hasPendingWrites', '$synced', '$origin', '$key', '$collectionId'];

const fieldsOf = (row: object): object =>
  Object.fromEntries(Object.entries(row).filter(([name]) => name !== 'id' && !VIRTUAL.includes(name)));

/** An unchanged document is the same object, and most changes leave both ends of the list as they were. */
function changedParts<D>(before: readonly D[], after: readonly D[]): [readonly D[], readonly D[]] {
  const shorter = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  return [before.slice(head, before.length - tail), after.slice(head, after.length - tail)];
}

/** Mirrors what the device shows, pending writes included, so a refused write leaves as any other change does. */
function mirror(collection: Collection): SyncConfig<Document, string> {
  return {
    rowUpdateMode: 'full',
    sync({ begin, write, commit, markReady }) {
      let sent: readonly Document[] = [];
      const cancel = collection.subscribe((documents) => {
        const [before, after] = changedParts(sent, documents);
        const left = new Map(before.map((document) => [document.id, document]));
        sent = documents;
        begin();
        for (const value of after) {
          const was = left.get(value.id);
          if (was !== value) write({ type: was ? 'update' : 'insert', value });
          left.delete(value.id);
        }
        for (const key of left.keys()) write({ type: 'delete', key });
        commit();
      });
      markReady();
      return cancel;
    },
  };
}

function apply(collection: Collection, { type, key, original, modified }: Mutations['mutations'][number]): void {
  const id = key as string;
  if (type === 'delete') collection.delete(id);
  else if (type === 'update') {
    collection.update(id, (draft) => writeDifference(draft, fieldsOf(original), fieldsOf(modified)));
  } else {
    if (collection.get(id)) fail('conflict', `"${collection.name}" has a document "${id}" already. Update it.`);
    collection.upsert(id, (draft) => writeDifference(draft, undefined, fieldsOf(modified)));
  }
}

/** Options for `createCollection`. `collection` is a name in the schema, or what `db.collection` returns. */
export function ringsyncCollectionOptions<S extends Schema, F extends Fields>(options: {
  readonly db: Database<S>;
  readonly collection: Collection<F>;
}): Options<Document<F>>;
export function ringsyncCollectionOptions<S extends Schema, Name extends keyof S & string>(options: {
  readonly db: Database<S>;
  readonly collection: Name;
}): Options<DocumentOf<S, Name>>;
export function ringsyncCollectionOptions(options: {
  readonly db: Database;
  readonly collection: string | Collection;
}): Options<Document> {
  const remedy = " Spread the result into TanStack DB's own options.";
  checkOptions('ringsyncCollectionOptions', options, ['db', 'collection'], refuse, remedy);
  const { db, collection: given } = options;
  checkDb('`db`', db);
  const collection = typeof given === 'string' ? db.collection(given) : given;
  if (databaseOf.get(collection) !== db) refuse('`collection` must be a collection of `db`, or the name of one.');

  const acceptMutations = ({ mutations }: Mutations): Commit => {
    const own = mutations.filter((mutation) => mutation.collection.utils.acceptMutations === acceptMutations);
    return db.transact(() => own.forEach((mutation) => void apply(collection, mutation)), { acrossGroups: true });
  };
  // TanStack DB holds back all other changes until a handler ends, so it must not wait for the network.
  const save: Handler = ({ transaction }) => acceptMutations(transaction).saved;
  return {
    getKey: ({ id }) => id,
    sync: mirror(collection) as Options<Document>['sync'],
    onInsert: save,
    onUpdate: save,
    onDelete: save,
    utils: { acceptMutations },
  };
}
