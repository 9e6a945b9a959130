import type { IDBPDatabase, IDBPTransaction } from 'idb';
import { checkOptions } from '../base/options.ts';
import { Connection, STORE } from './connection.ts';
import { DESTROYED, type Log, type LogRecord, type Storage } from './port.ts';

export interface IndexedDbOptions {
  /** Databases under different prefixes are different replicas, even on one page. Default `ringsync`. */
  readonly prefix?: string;
  /** `strict` waits for the disk, so that a power cut cannot undo a write that was `saved`. It is slower. */
  readonly durability?: 'default' | 'relaxed' | 'strict';
}

interface StoredRecord extends LogRecord {
  /**
   * Which append of which opening this is, so that one whose connection was lost can find out whether it was
   * committed. A snapshot keeps the last mark of each recent opening.
   */
  readonly marks: readonly (readonly [opening: number, append: number])[];
}

const MARKS_KEPT = 50;

type Transaction = IDBPTransaction<unknown, [typeof STORE], 'readwrite'>;

const beyond = (seq: number): IDBKeyRange => IDBKeyRange.lowerBound(seq, true);

/** A tab that was behind a compaction can leave a stray record before the snapshot. The next compaction removes it. */
function fromSnapshot(records: StoredRecord[]): StoredRecord[] {
  const last = records.findLastIndex((record) => record.snapshot);
  return records.slice(Math.max(last, 0));
}

/**
 * Only `complete` means saved. The commit is explicit, since an automatic one waits for this tab's script, and a tab
 * that froze meanwhile would hold up the others.
 */
async function commit(transaction: Pick<Transaction, 'commit' | 'done'>, requests: Promise<unknown>[]): Promise<void> {
  const outcomes = Promise.allSettled([...requests, transaction.done]);
  transaction.commit();
  const errors = (await outcomes).flatMap((outcome) =>
    outcome.status === 'rejected' ? (outcome.reason as Error) : [],
  );
  // One of them names the cause, such as a full disk. The rest say only that they were aborted.
  if (errors.length > 0) throw errors.find((error) => error.name !== 'AbortError') ?? errors[0];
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

export function indexedDbStorage(options: IndexedDbOptions = {}): Storage {
  checkOptions('indexedDbStorage', options, ['prefix', 'durability']);
  const { prefix = 'ringsync', durability = 'default' } = options;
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
      // A tab whose connection the browser has dropped is not told of a deletion by IndexedDB.
      channel?.addEventListener('message', ({ data }) =>
        data === DESTROYED ? connection.deleted() : listener.message(data),
      );
      const opening = Math.random();
      let appends = 0;
      const seenMarks = new Map<number, number>();
      const take = (records: StoredRecord[]): StoredRecord[] => {
        const tail = fromSnapshot(records);
        for (const [writer, append] of tail.flatMap((record) => record.marks)) {
          seenMarks.delete(writer);
          seenMarks.set(writer, append);
        }
        return tail;
      };
      return {
        read: (after) =>
          connection.use(async (db) => {
            const transaction = db.transaction(STORE);
            const records = transaction.store.getAll(beyond(after));
            await commit(transaction, [records]);
            return take(await records);
          }),
        append(after, build) {
          const append = ++appends;
          const marks = [[opening, append]];
          let isFirstTry = true;
          return connection.use(async (db) => {
            // Usually no other tab has written. Then the transaction needs no script between its start and its
            // commit, which saves a round trip and means that a tab frozen now cannot hold up the others.
            if (isFirstTry) {
              isFirstTry = false;
              const record = { seq: after + 1, parts: build([]), marks };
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
            const tail = take(await transaction.store.getAll(beyond(after)));
            if (seenMarks.get(opening) === append) return;
            const record = { seq: (tail.at(-1)?.seq ?? after) + 1, parts: build(tail), marks };
            await commit(transaction, [transaction.store.add(record)]);
          });
        },
        compact: (seq, parts) =>
          connection.use((db) => {
            const transaction = begin(db);
            const { store } = transaction;
            return commit(transaction, [
              store.put({ seq, parts, snapshot: true, marks: [...seenMarks].slice(-MARKS_KEPT) }),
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
        destroy() {
          channel?.postMessage(DESTROYED);
          return connection.destroy();
        },
      };
    },
  };
}
