/**
 * What a page shows on the server, and in the browser while it hydrates. The two have to be the same, whatever the
 * device holds.
 */

import type { Database } from '../api.ts';
import { refuse } from '../base/options.ts';
import type { Fields } from '../crdt/field.ts';
import { type Collection, databaseOf } from '../replica/collection.ts';

const serverDbs = /* @__PURE__ */ new WeakMap<object, Pick<Database, 'collection'>>();

export function checkDb(what: string, db: unknown): void {
  if (typeof (db as Partial<Database> | undefined)?.collection === 'function') return;
  refuse(`${what} must be a database${db instanceof Promise ? ', not a promise of one. Await openDb()' : ''}.`);
}

export const isServer = (): boolean => typeof document === 'undefined';

/** Notes that `serverDb` holds what the server rendered in place of `db`, and returns the database to provide. */
export function pair<D extends object>(db: D, serverDb: D | undefined): D {
  checkDb('`db`', db);
  if (serverDb === undefined) return db;
  checkDb('`serverDb`', serverDb);
  // A server's `db` may be shared by requests that render in turns, so it must not lead to the documents of any.
  const provided = isServer() ? serverDb : db;
  serverDbs.set(provided, serverDb as unknown as Database);
  return provided;
}

export const hasServerDb = (db: object): boolean => serverDbs.has(db);

/** A browser that has not been told what the server held takes it to have held nothing. */
export function onServer<F extends Fields>(collection: Collection<F>): Collection<F> | undefined {
  const serverDb = serverDbs.get(databaseOf.get(collection) as object);
  if (serverDb) return serverDb.collection(collection.name) as unknown as Collection<F>;
  return isServer() ? collection : undefined;
}
