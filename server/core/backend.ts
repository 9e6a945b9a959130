/** The backend's client, as applications see it. */

import type { Fields } from '../../sdk/crdt/field.ts';
import type { Change, Values } from '../../sdk/schema/documents.ts';
import type { Document, Schema } from '../../sdk/schema/schema.ts';
import type { OrderBy, WhereWithPaths } from '../../sdk/schema/where.ts';

export interface SpaceOptions {
  /** The user whose rules apply. Without it the client is the admin. */
  readonly as?: { readonly id: string; readonly claims?: Readonly<Record<string, unknown>> | undefined };
}

export interface WriteOptions {
  /** For 24 hours, a further write to the document with this key changes nothing. */
  readonly idempotencyKey?: string | undefined;
}

export interface TransactOptions {
  /** For 24 hours, a further transaction on the group with this key gives the first one's result. */
  readonly idempotencyKey?: string | undefined;
  /** How long to go on trying while others change what the function reads. Default 10,000. */
  readonly timeoutMs?: number | undefined;
}

export interface BackendQuery<D> {
  readonly where?: WhereWithPaths<D> | undefined;
  /** A further test of what `where` finds. It runs in the Worker. */
  readonly filter?: ((document: D) => unknown) | undefined;
  readonly group?: string | undefined;
  /** Every match is read before the first is given. */
  readonly orderBy?: OrderBy<D> | undefined;
  readonly locale?: string | undefined;
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

/** Each write resolves to the document as it left it. A change function may run more than once. */
export interface BackendCollection<F extends Fields = Fields, Options = WriteOptions> {
  readonly name: string;
  get(id: string): Promise<Document<F> | undefined>;
  /** Creates a document under a new id, in `group` if one is given. */
  insert(
    values?: Omit<Values<F>, 'id'>,
    options?: Options & { readonly group?: string | undefined },
  ): Promise<Document<F>>;
  /** Creates or replaces. Fields that are left out go back to their defaults. */
  put(id: string, values: Values<F>, options?: Options): Promise<Document<F>>;
  /** Rejects with `not_found` if there is no such document. */
  update(id: string, change: Change<F>, options?: Options): Promise<Document<F>>;
  upsert(id: string, change: Change<F>, options?: Options): Promise<Document<F>>;
  /** Resolves to the document that it deleted, or to undefined if there was none. */
  delete(id: string, options?: Options): Promise<Document<F> | undefined>;
  /** Without `orderBy`, in the ring's order, which within a group is that of the ids. */
  query(options?: BackendQuery<Document<F>>): AsyncIterable<Document<F>>;
}

/** It sees its own writes, and only documents of its group. */
export interface BackendTransaction<S extends Schema = Schema> {
  collection<Name extends keyof S & string>(
    name: Name,
  ): BackendCollection<S[Name]['fields'], { readonly idempotencyKey?: never }>;
}

export interface Backend<S extends Schema = Schema> {
  readonly space: string;
  collection<Name extends keyof S & string>(name: Name): BackendCollection<S[Name]['fields']>;
  /** Serializable. `work` runs again whenever something that it read has changed, so it must have no other effects. */
  transact<Result>(
    group: string,
    work: (tx: BackendTransaction<S>) => Result | Promise<Result>,
    options?: TransactOptions,
  ): Promise<Result>;
  /** Deletes the group's documents in every collection, and resolves to how many there were. */
  deleteGroup(group: string): Promise<number>;
  /** Reaches those who subscribe now, at most once. */
  publish(topic: string, value: unknown): Promise<void>;
  /** Closes the user's sockets, so that `auth` judges them again. */
  kick(user: string): Promise<void>;
}
