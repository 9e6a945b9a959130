/** One IndexedDB connection that comes back when the browser drops it. */

import { deleteDB, type IDBPDatabase, openDB } from 'idb';
import { asError, fail, RingsyncError } from '../base/errors.ts';
import { DESTROYED } from './port.ts';

/** The IndexedDB version: the layout of stores. What is in the records has a format of its own. */
const LAYOUT = 1;
export const STORE = 'log';
const OPEN_TIMEOUT_MS = 8000;
const DELETE_TIMEOUT_MS = 2000;

/** Errors that say nothing about the operation, only that the connection has gone. */
const CONNECTION_LOST = ['InvalidStateError', 'UnknownError', 'AbortError'];

function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export class Connection {
  readonly #name: string;
  readonly #gone: (reason: RingsyncError) => void;
  #db: Promise<IDBPDatabase> | undefined;
  /** The names of the stores, one of which is random: a database deleted and made again is not the same one. */
  #identity: string | undefined;
  #closed = false;

  constructor(name: string, gone: (reason: RingsyncError) => void) {
    this.#name = name;
    this.#gone = gone;
  }

  /** Safari closes the connection while the page is in the background, and only says so on next use. */
  async use<T>(work: (db: IDBPDatabase) => Promise<T> | T): Promise<T> {
    for (let retried = false; ; retried = true) {
      if (this.#closed) fail('closed', 'The database is closed.');
      this.#db ??= this.#open();
      const db = this.#db;
      try {
        return await work(await db);
      } catch (error) {
        const isLost = CONNECTION_LOST.includes((error as Error | null)?.name as string);
        if (this.#db === db && (isLost || error instanceof RingsyncError)) this.#drop();
        if (retried || !isLost) throw asError(error, 'storage', 'IndexedDB failed');
      }
    }
  }

  close(): void {
    this.#closed = true;
    this.#drop();
  }

  async destroy(): Promise<void> {
    // A frozen tab can hold up the deletion, but must not keep the data. Either of the two is enough.
    const cleared = this.use((db) => db.clear(STORE));
    await within(DELETE_TIMEOUT_MS, cleared).catch(() => {});
    this.close();
    const deleted = deleteDB(this.#name);
    await within(DELETE_TIMEOUT_MS, deleted).catch(() => {});
    const isGone = Promise.any([cleared, deleted]).then(
      () => true,
      () => false,
    );
    if (!(await within(DELETE_TIMEOUT_MS, isGone))) {
      fail('storage', 'IndexedDB did not delete the local data. Close other tabs of this site, and try again.');
    }
  }

  /** Another tab has destroyed the database. */
  deleted(): void {
    this.#end(new RingsyncError('closed', DESTROYED));
  }

  #drop(): void {
    this.#db?.then((db) => db.close()).catch(() => {});
    this.#db = undefined;
  }

  #end(reason: RingsyncError): RingsyncError {
    const wasOpen = !this.#closed;
    this.close();
    if (wasOpen) this.#gone(reason);
    return reason;
  }

  async #open(): Promise<IDBPDatabase> {
    const newer = (): RingsyncError =>
      new RingsyncError(
        'storage',
        'A newer version of Ringsync has upgraded this database. Reload or upgrade the app.',
      );
    if (!globalThis.indexedDB) fail('storage', 'There is no IndexedDB here. Pass `storage: memoryStorage()`.');
    const opening = openDB(this.#name, LAYOUT, {
      upgrade(db) {
        db.createObjectStore(STORE, { keyPath: 'seq' });
        db.createObjectStore(`made ${Math.random()}`);
      },
      blocking: (_, version, event) => {
        (event.target as IDBDatabase).close();
        if (version) this.#end(newer());
        else this.deleted();
      },
    });
    const db = await within(OPEN_TIMEOUT_MS, opening).catch((error: Error) => {
      throw error.name === 'VersionError' ? this.#end(newer()) : asError(error, 'storage', 'IndexedDB did not open');
    });
    if (!db) {
      opening.then((late) => late.close()).catch(() => {});
      fail('storage', 'IndexedDB did not open in time. Close other tabs of this site, and reload.');
    }
    const identity = [...db.objectStoreNames].join();
    this.#identity ??= identity;
    if (identity === this.#identity) return db;
    db.close();
    throw this.#end(new RingsyncError('storage', `${DESTROYED} Open it again.`));
  }
}
