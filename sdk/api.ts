/** The database as applications see it. */

import type { RingsyncError } from './base/errors.ts';
import type { Cancel } from './base/platform.ts';
import type { Scope } from './protocol/scope.ts';
import type { Collection } from './replica/collection.ts';
import type { RejectedWrite } from './replica/read/kept.ts';
import type { Commit } from './replica/write/transaction.ts';
import type { Schema } from './schema/schema.ts';
import type { Storage } from './storage/port.ts';
import type { Connection } from './sync/dialer.ts';
import type { EndpointOptions } from './sync/endpoint.ts';
import type { Topic } from './sync/topics.ts';

export interface DbOptions<S extends Schema = Schema> extends EndpointOptions {
  readonly schema: S;
  readonly space: string;
  /** The scopes to sync. Default: everything. */
  readonly follow?: readonly Scope<keyof S & string>[] | undefined;
  /** Default: IndexedDB, with no silent fallback. */
  readonly storage?: Storage | undefined;
  /** In place of `Date.now`. */
  readonly now?: (() => number) | undefined;
}

export interface Status {
  readonly connection: Connection;
  /** Transactions of this device that no vnode has answered yet. */
  readonly pending: number;
  /** Everything that is followed has been read, and is live. */
  readonly caughtUp: boolean;
}

export interface DbEvents {
  status: [status: Status];
  /** A write was refused or could not be saved, or the server turned a socket away. */
  error: [error: RingsyncError];
  /** The server has lost history. What it no longer has is set aside, and is in `export()`. */
  reset: [];
  /** The list of refused writes has changed. */
  rejected: [rejected: readonly RejectedWrite[]];
  /** What `loaded` says of some scope has changed. */
  loaded: [];
}

export interface Follow {
  /** Resolves when all that the server held of the scope at the call has arrived, or on `stop`. */
  readonly ready: Promise<void>;
  /** The scope's documents stay on the device as they last were, until `forget`. */
  stop(): void;
}

export interface TransactOptions {
  /** Lets it write to several groups, each of which the server decides apart. */
  readonly acrossGroups?: boolean | undefined;
  /** `false` keeps it out of the history. A string joins it to a step of that name that is under a second old. */
  readonly undo?: boolean | string | undefined;
}

type Synchronous<T> = T extends PromiseLike<unknown> ? 'A transaction must be synchronous' : unknown;

export interface Database<S extends Schema = Schema> {
  /** Frozen, and the same object until it changes. */
  readonly status: Status;
  /** This device. It changes if the server is restored or the profile turns out to be a copy. */
  readonly replicaId: string;
  readonly canUndo: boolean;
  readonly canRedo: boolean;
  collection<Name extends keyof S & string>(name: Name): Collection<S[Name]['fields']>;
  /** Atomic, here and on the server. `work` cannot be async. */
  transact<T>(work: () => T & Synchronous<T>, options?: TransactOptions): Commit;
  /** Resolves when the outbox is empty and all that the server held at the call has arrived. */
  synced(): Promise<void>;
  /** Returns the function that removes the listener. */
  on<Event extends keyof DbEvents>(event: Event, listener: (...args: DbEvents[Event]) => void): Cancel;
  follow(scope: Scope<keyof S & string>): Follow;
  /** Whether this device has ever held all of the scope, so that an empty result means that there is nothing. */
  loaded(scope?: Scope<keyof S & string>): boolean;
  /** Drops the scope's documents from the device, apart from those with pending writes and what any tab follows. */
  forget(scope: Scope<keyof S & string>): Promise<void>;
  /** Takes every tab of this device offline, until `resume` or the last of them closes. */
  pause(): void;
  /** Goes online, and tries again at once where the server had refused or was out of reach. */
  resume(): void;
  /** Asks `token` again, for every tab. Resolves when the sockets use its answer, or at once when offline. */
  refreshAuth(): Promise<void>;
  /** Takes back this tab's latest step that can be. Returns undefined if there is none. */
  undo(): Commit | undefined;
  redo(): Commit | undefined;
  topic<Message = unknown, State = unknown>(name: string): Topic<Message, State>;
  /** Refused writes, oldest first, until they are dismissed. The same array until it changes. */
  rejected(): readonly RejectedWrite[];
  /** Takes every refused write off the list, in every tab. */
  dismissRejected(): Promise<void>;
  /** Everything on this device as JSON Lines that the server can import, documents set aside included. */
  export(): string;
  /** Deletes the documents that were set aside at a `reset`. */
  dismissSetAside(): Promise<void>;
  /** Which vnode holds an id, group or topic, by the ring that this device knows. Undefined before first contact. */
  vnodeOf(id: string): number | undefined;
  /** Asks the browser not to evict this site's storage, and says whether it agreed. */
  persist(): Promise<boolean>;
  /** Saves what is unsaved, and lets go of storage and sockets. Pending writes go out at the next opening. */
  close(): Promise<void>;
  /** Logout: ends every tab's use and deletes the local data. Refuses while writes are pending, unless forced. */
  destroy(options?: { readonly force?: boolean }): Promise<void>;
}
