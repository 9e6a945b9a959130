import type { IDBPDatabase, IDBPTransaction } from 'idb';
import { Connection, STORE } from './connection.ts';
import type { Log, LogRecord, Storage } from './port.ts';

export interface IndexedDbOptions {
  /** Databases under different prefixes are different replicas, even on one page. Default `ringsync`. */
  readonly prefix?: string;
  /** `strict` waits for the disk, so that a power cut cannot undo a write that was `saved`. It is slower. */
  readonly durability?: 'default' | 'relaxed' | 'strict';
}

interface StoredRecord extends LogRecord {
  /** Random, so that an append whose connection was lost can find out whether it was committed. */
  readonly mark?: number;
}

type Transaction = IDBPTransaction<unknown, [typeof STORE], 'readwrite'>;

const beyond = (seq: number): IDBKeyRange => IDBKeyRange.lowerBound(seq, true);

/** A tab that was behind a compaction can leave a stray record before the snapshot. The next compaction removes it. */
function fromSnapshot(records: StoredRecord[]): StoredRecord[] {
  const last = records.findLastIndex((record) => record.snapshot);
  return records.slice(Math.max(last, 0));
}

/** Only `complete` means saved. A full disk arrives as an abort, whose error is the one that names the cause. */
async function commit(transaction: Transaction, requests: Promise<unknown>[]): Promise<void> {
  for (const request of requests) request.catch(() => {});
  transaction.commit();
  await transaction.done;
}

function webLock(name: string): Log['lock'] {
  const locks = globalThis.navigator?.locks;
  if (!locks) return undefined;
  return (granted, steal) => {
    const abort = new AbortController();
    const { signal } = abort;
    const hold = (): Promise<unknown> | undefined => {
      if (signal.aborted) return undefined;
      granted();
      return new Promise((release) => signal.addEventListener('abort', release));
    };
    locks.request(name, steal ? { steal } : { signal }, hold).catch(() => {});
    return () => abort.abort();
  };
}

export function indexedDbStorage({ prefix = 'ringsync', durability = 'default' }: IndexedDbOptions = {}): Storage {
  const begin = (db: IDBPDatabase): Transaction => {
    const transaction = db.transaction(STORE, 'readwrite', { durability });
    transaction.done.catch(() => {});
    return transaction;
  };
  return {
    async open(key, listener): Promise<Log> {
      const name = `${prefix}:${key}`;
      const connection = new Connection(name, listener.gone);
      await connection.use(() => {});
      let channel = globalThis.BroadcastChannel ? new BroadcastChannel(name) : undefined;
      channel?.addEventListener('message', (event) => listener.message(event.data));
      return {
        read: (after) => connection.use(async (db) => fromSnapshot(await db.getAll(STORE, beyond(after)))),
        append(after, build) {
          const mark = Math.random();
          let isFirstTry = true;
          return connection.use(async (db) => {
            // Usually no other tab has written. Then the transaction needs no script between its start and its
            // commit, which saves a round trip and means that a tab frozen now cannot hold up the others.
            if (isFirstTry) {
              isFirstTry = false;
              const record = { seq: after + 1, parts: build([]), mark };
              const guess = begin(db);
              const added = guess.store.add(record);
              const newer = guess.store.count(beyond(record.seq));
              try {
                await commit(guess, [added, newer]);
                if ((await newer) === 0) return;
              } catch (error) {
                if ((error as Error | null)?.name !== 'ConstraintError') throw error;
              }
            }
            const transaction = begin(db);
            const tail = fromSnapshot(await transaction.store.getAll(beyond(after)));
            if (tail.some((record) => record.mark === mark)) return;
            const record = { seq: (tail.at(-1)?.seq ?? after) + 1, parts: build(tail), mark };
            await commit(transaction, [transaction.store.add(record)]);
          });
        },
        compact: (seq, parts) =>
          connection.use((db) => {
            const transaction = begin(db);
            const { store } = transaction;
            return commit(transaction, [
              store.put({ seq, parts, snapshot: true }),
              store.delete(IDBKeyRange.upperBound(seq, true)),
            ]);
          }),
        post: (message) => channel?.postMessage(message),
        lock: webLock(name),
        close() {
          connection.close();
          channel?.close();
          channel = undefined;
        },
        destroy: () => connection.destroy(),
      };
    },
  };
}
