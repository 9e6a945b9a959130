/** Joins the replica and the sync client into the object that applications hold, and tells them what has changed. */

import type { Database, DbEvents, Status } from './api.ts';
import { type Deferred, deferred } from './base/deferred.ts';
import { fail, RingsyncError } from './base/errors.ts';
import { Listeners } from './base/listeners.ts';
import { suggest } from './base/nearest.ts';
import { checkOptions, refuse, warn } from './base/options.ts';
import type { Platform } from './base/platform.ts';
import { refuseAsync } from './crdt/edit.ts';
import { equal, getKey } from './crdt/values.ts';
import { firstWrite } from './protocol/batch.ts';
import { ownerOf } from './protocol/ring.ts';
import { type Scope, type ScopeKey, scopeKey } from './protocol/scope.ts';
import { type Collection, createCollection, databaseOf } from './replica/collection.ts';
import { dismissEvent, forgetEvent } from './replica/log/events.ts';
import { isLoaded } from './replica/log/holdings.ts';
import type { Journal } from './replica/log/journal.ts';
import { exportReplica, listRejected } from './replica/read/kept.ts';
import { Reader } from './replica/read/reader.ts';
import { type Commit, commitOf } from './replica/write/transaction.ts';
import { type Step, UndoHistory } from './replica/write/undo.ts';
import { Writer } from './replica/write/writer.ts';
import { collectionOf, type Schema } from './schema/schema.ts';
import { DESTROYED, type Log } from './storage/port.ts';
import { SyncClient } from './sync/client.ts';
import type { Endpoint } from './sync/endpoint.ts';
import type { TabMessage } from './sync/tabs.ts';
import type { Topic } from './sync/topics.ts';

export interface Parts {
  readonly schema: Schema;
  readonly space: string;
  readonly scopes: readonly ScopeKey[];
  readonly endpoint: Endpoint | undefined;
  readonly platform: Platform;
  readonly log: Log;
  readonly journal: Journal;
}

export interface Running {
  readonly db: Database;
  receive(message: TabMessage): void;
  /** The storage has ended under this tab. */
  gone(reason: RingsyncError): void;
}

export function checkScope(schema: Schema, scope: Scope, say = warn): ScopeKey {
  if (typeof scope !== 'object' || !scope || Array.isArray(scope)) say("A scope is an object, such as { group: 'a' }.");
  const remedy = ' A whole collection or group is synced: divide documents into groups, and filter with a query.';
  checkOptions('A scope', scope, ['collection', 'group'], say, remedy);
  if (scope.collection !== undefined) collectionOf(schema, scope.collection);
  return scopeKey(scope);
}

export function createDatabase(parts: Parts): Running {
  const { schema, space, platform, log, journal } = parts;
  const { state } = journal;
  const events: { [Event in keyof DbEvents]: Listeners<DbEvents[Event]> } = {
    status: new Listeners(),
    error: new Listeners(),
    reset: new Listeners(),
    rejected: new Listeners(),
    loaded: new Listeners(),
  };
  const readers = new Map<string, Reader>();
  const collections = new Map<string, Collection>();
  const history = new UndoHistory(schema, platform.now);
  const writer = new Writer(journal, platform, (ended) => notify(history.record(ended)));
  /** Errors wait for `notify`, so that a listener finds the rollback done. */
  const errors: RingsyncError[] = [];
  const report = (error: RingsyncError): void => {
    errors.push(error);
    queueMicrotask(() => notify());
  };
  const sync = new SyncClient({ ...parts, id: writer.id, changed, error: report });
  journal.setOffline(sync.connection === 'offline');

  let status: Status = Object.freeze({ connection: sync.connection, pending: journal.pending, caughtUp: false });
  let announced = status;
  let { resets, loadings } = state;
  let refusalsVersion = state.refusals.version;
  let loaded = new Map(state.meta.loaded);
  let rejected = listRejected(schema, journal);
  let drained: Deferred | undefined;
  let closing: Promise<void> | undefined;
  let destroying: Promise<void> | undefined;
  let isNotifying = false;
  let mustRepeat = false;

  function changed(): void {
    journal.setOffline(sync.connection === 'offline');
    notify();
  }

  function currentStatus(): Status {
    const { connection, caughtUp } = sync;
    const { pending } = journal;
    if (connection !== status.connection || pending !== status.pending || caughtUp !== status.caughtUp) {
      status = Object.freeze({ connection, pending, caughtUp });
    }
    return status;
  }

  /** A listener that writes is heard in a further round, so that nobody gets values out of order. */
  function notify(cause: Step | null = null): void {
    mustRepeat = true;
    if (isNotifying || writer.inTransaction) return;
    isNotifying = true;
    history.cause = cause;
    try {
      while (mustRepeat) {
        mustRepeat = false;
        announce();
      }
    } finally {
      isNotifying = false;
      history.cause = undefined;
    }
  }

  function announce(): void {
    const hasNewRejections = refusalsVersion !== state.refusals.version;
    if (hasNewRejections) {
      refusalsVersion = state.refusals.version;
      rejected = listRejected(schema, journal);
    }
    for (const table of state.tables.values()) {
      const reader = readers.get(table.name);
      if (reader) reader.notify();
      else table.forgetChanges();
    }
    if (hasNewRejections) events.rejected.emit(rejected);
    if (resets !== state.resets) {
      resets = state.resets;
      events.reset.emit();
    }
    if (loadings !== state.loadings) {
      loadings = state.loadings;
      const [was, is] = [loaded, new Map(state.meta.loaded)];
      loaded = is;
      if (was.size !== is.size || [...is].some(([key, holes]) => !equal(holes, was.get(key)))) events.loaded.emit();
    }
    while (errors.length > 0) events.error.emit(errors.shift() as RingsyncError);
    if (events.status.size > 0 && announced !== currentStatus()) {
      announced = status;
      events.status.emit(status);
    }
    if (drained && (journal.closed || journal.pending === 0)) {
      drained.settle(journal.closed);
      drained = undefined;
    }
  }

  function end(reason: RingsyncError): void {
    sync.close(reason);
    journal.close(reason);
    log.close();
    // After a logout, nothing of the user's stays on show.
    if (reason.message === DESTROYED) state.restart();
    notify();
  }

  journal.settled.add(notify);
  journal.failed.add((error) => {
    report(error);
    queueMicrotask(() => journal.closed && end(error));
  });
  state.answered.add((batch, error) => {
    // One error stands for a whole chain.
    if (error && !state.refusals.all.get(firstWrite(batch).stamp)?.head) errors.push(error);
  });
  notify();

  const isDestroyed = (): boolean => journal.closed?.message === DESTROYED;
  function travel(from: Step[], to: Step[]): Commit | undefined {
    const transaction = history.travel(writer, from, to);
    return transaction && commitOf(transaction);
  }

  const db: Database = {
    get status() {
      return currentStatus();
    },
    get replicaId() {
      return state.replica;
    },
    get canUndo() {
      return history.undoable.length > 0;
    },
    get canRedo() {
      return history.redoable.length > 0;
    },
    collection(name) {
      if (!collections.has(name)) {
        const definition = collectionOf(schema, name);
        const reader = new Reader(state.table(name), definition);
        readers.set(name, reader);
        const collection = createCollection(reader, writer);
        collections.set(name, collection);
        databaseOf.set(collection, db);
      }
      return collections.get(name) as Collection;
    },
    transact(work, options) {
      refuseAsync(work);
      checkOptions('transact', options, ['acrossGroups', 'undo']);
      const undo = options?.undo;
      if (undo !== undefined && typeof undo !== 'boolean' && typeof undo !== 'string') {
        refuse('`undo` takes false, or a string that names the step.');
      }
      return commitOf(writer.transact(() => work(), options?.acrossGroups, undo));
    },
    async synced() {
      await sync.catchUp();
      if (journal.pending === 0) return;
      drained ??= deferred();
      const { promise } = drained;
      notify();
      await promise;
    },
    on(event, listener) {
      if (!getKey<unknown>(events, event))
        fail('invalid_value', `There is no event "${event}".${suggest(`${event}`, Object.keys(events))}`);
      if (events.status.size === 0) announced = currentStatus();
      return events[event].add(listener);
    },
    follow(scope) {
      const key = checkScope(schema, scope);
      const unfollow = sync.follow(key);
      const ready = deferred();
      sync.catchUp([key]).then(ready.settle, ready.settle);
      return {
        ready: ready.promise,
        stop() {
          unfollow();
          ready.settle();
        },
      };
    },
    loaded(scope = {}) {
      const key = checkScope(schema, scope, refuse);
      const names = scope.collection === undefined ? Object.keys(schema) : [];
      return isLoaded(state.meta, key) || (names.length > 0 && names.every((name) => isLoaded(state.meta, key + name)));
    },
    forget: (scope) => journal.append(forgetEvent(checkScope(schema, scope, refuse), sync.followed())),
    pause: () => sync.tabs?.setPaused(true),
    resume: () => sync.resume(),
    refreshAuth: () => sync.refreshAuth(),
    undo: () => travel(history.undoable, history.redoable),
    redo: () => travel(history.redoable, history.undoable),
    topic: <Message, State>(name: string) => sync.topics.get(name) as Topic<Message, State>,
    rejected: () => rejected,
    async dismissRejected() {
      await Promise.all(rejected.map((write) => write.dismiss()));
    },
    export: () => exportReplica(schema, space, state),
    dismissSetAside: () => journal.append(dismissEvent(0)),
    vnodeOf: (id) => state.meta.ring && ownerOf(state.meta.ring, id),
    persist: async () => (await globalThis.navigator?.storage?.persist?.()) ?? false,
    close() {
      const reason = new RingsyncError('closed', 'The database is closed.');
      sync.close(reason);
      writer.refusal = reason;
      const finish = (): void => end(reason);
      closing ??= journal.finish().then(finish, finish);
      return closing;
    },
    async destroy(options = {}) {
      checkOptions('destroy', options, ['force']);
      const { force } = options;
      // Only a deletion that failed is tried again.
      if (isDestroyed()) return destroying?.catch(() => log.destroy());
      if (closing) fail('closed', 'The database is closed. Open it again to destroy it.');
      await journal.refresh().catch((error: unknown) => force || isDestroyed() || Promise.reject(error));
      if (isDestroyed()) return destroying;
      if (journal.pending > 0 && !force) {
        fail(
          'conflict',
          `${journal.pending} writes are pending. Await synced(), or pass { force: true } to lose them.`,
        );
      }
      const reason = new RingsyncError('closed', DESTROYED);
      sync.close(reason);
      journal.close(reason);
      destroying = log.destroy().finally(() => end(reason));
      await destroying;
    },
  };
  return {
    db,
    receive: (message) => sync.tabs?.receive(message),
    gone(reason) {
      errors.push(reason);
      end(reason);
    },
  };
}
