/**
 * What each hook reads, for every framework. Each function takes the source that it gave last time, and returns that
 * again if the arguments mean the same, so a framework subscribes anew only when it gets another object.
 */

import type { Database, Status } from '../api.ts';
import { refuse } from '../base/options.ts';
import type { Cancel } from '../base/platform.ts';
import type { Fields } from '../crdt/field.ts';
import { equal } from '../crdt/values.ts';
import type { Scope } from '../protocol/scope.ts';
import type { Collection } from '../replica/collection.ts';
import type { RejectedWrite } from '../replica/read/kept.ts';
import { isSame, type Query, type QueryOptions } from '../replica/read/query.ts';
import type { Document, Schema } from '../schema/schema.ts';
import type { Presence, Topic } from '../sync/topics.ts';
import { hasServerDb, onServer } from './server-view.ts';

interface Reads<T> {
  /** May call at once, and when nothing has changed. */
  readonly subscribe: (changed: () => void) => Cancel;
  /** The same value until it changes. */
  readonly get: () => T;
  /** The value on a server and during hydration. */
  readonly first: () => T;
}

export interface Source<T> extends Reads<T> {
  readonly owner: unknown;
  readonly key: unknown;
}

export type StatusHost = Pick<Database, 'status' | 'on'>;
export type RejectedHost = Pick<Database, 'rejected' | 'on'>;

export const NONE: readonly never[] = /* @__PURE__ */ Object.freeze([]);
/** A server's own connection and outbox say nothing about the device, so they are never rendered. */
const UNCONNECTED: Status = /* @__PURE__ */ Object.freeze({ connection: 'offline', pending: 0, caughtUp: false });

function keep<T>(previous: Source<T> | undefined, owner: unknown, key: unknown, make: () => Reads<T>): Source<T> {
  return previous && previous.owner === owner && equal(previous.key, key) ? previous : { owner, key, ...make() };
}

function constant<T>(value: T): Reads<T> {
  return { subscribe: () => () => {}, get: () => value, first: () => value };
}

export function documentSource<F extends Fields>(
  previous: Source<Document<F> | undefined> | undefined,
  collection: Collection<F>,
  id: string | null,
): Source<Document<F> | undefined> {
  return keep(previous, collection, id, () =>
    id === null
      ? constant(undefined)
      : {
          subscribe: (changed) => collection.subscribe(id, changed),
          get: () => collection.get(id),
          first: () => onServer(collection)?.get(id),
        },
  );
}

/** Gives `shown` in place of what `read` finds, for as long as they hold the same documents. */
function continuing<D>(read: () => readonly D[], shown: readonly D[]): () => readonly D[] {
  let twin: readonly D[] | undefined;
  let earlier = shown;
  return () => {
    const found = read();
    if (found !== twin && !isSame(found, earlier)) earlier = found;
    twin = found;
    return earlier;
  };
}

/** `shown` is the array on show, which a new query keeps if it finds the same. */
export function querySource<F extends Fields>(
  previous: Source<readonly Document<F>[]> | undefined,
  collection: Collection<F>,
  options: QueryOptions<Document<F>> | null | undefined,
  shown: readonly Document<F>[] = NONE,
): Source<readonly Document<F>[]> {
  // Equal objects can still order differently, since the order of the keys counts.
  return keep(previous, collection, [options, Object.keys(options?.orderBy ?? {})], () => {
    if (options === null) return constant(NONE);
    const query = collection.query(options);
    let rendered: Query<Document<F>> | undefined;
    const first = (): readonly Document<F>[] => {
      rendered ??= onServer(collection)?.query(options);
      return rendered?.get() ?? NONE;
    };
    return { subscribe: query.subscribe, get: continuing(query.get, shown), first: continuing(first, shown) };
  });
}

export function statusSource(previous: Source<Status> | undefined, db: StatusHost): Source<Status> {
  return keep(previous, db, null, () => ({
    subscribe: (changed) => db.on('status', changed),
    get: () => db.status,
    first: () => UNCONNECTED,
  }));
}

export function rejectedSource(
  previous: Source<readonly RejectedWrite[]> | undefined,
  db: RejectedHost,
): Source<readonly RejectedWrite[]> {
  return keep(previous, db, null, () => ({
    subscribe: (changed) => db.on('rejected', changed),
    get: continuing(db.rejected, NONE),
    first: () => NONE,
  }));
}

export function presenceSource<Message, State>(
  previous: Source<readonly Presence<State>[]> | undefined,
  topic: Topic<Message, State> | null,
): Source<readonly Presence<State>[]> {
  return keep(previous, topic, null, () =>
    topic === null
      ? constant(NONE)
      : { subscribe: topic.onPresence, get: continuing(() => topic.presence, NONE), first: () => NONE },
  );
}

/** Follows the scope while it has a subscriber, and reads whether it is loaded. */
export function followSource<S extends Schema>(
  previous: Source<boolean> | undefined,
  db: Database<S>,
  scope: Scope<keyof S & string> | null,
): Source<boolean> {
  return keep(previous, db, scope, () => {
    if (scope === null) return constant(false);
    // To `loaded`, a scope that is left out is the whole space, which nobody means to follow by a slip.
    if (scope === undefined) refuse('useFollow takes a scope, or null to follow nothing.');
    return {
      subscribe(changed) {
        const { stop } = db.follow(scope);
        const cancel = db.on('loaded', changed);
        return () => {
          cancel();
          stop();
        };
      },
      get: () => db.loaded(scope),
      first: () => hasServerDb(db),
    };
  });
}
