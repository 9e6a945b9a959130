/** React hooks. Each renders its component again only when what it returns has changed. */

import { useCallback, useRef, useSyncExternalStore } from 'react';
import type { Database, Status } from '../api.ts';
import type { Fields } from '../crdt/field.ts';
import { equal } from '../crdt/values.ts';
import type { Collection } from '../replica/collection.ts';
import type { RejectedWrite } from '../replica/read/kept.ts';
import { isSame, type Query, type QueryOptions } from '../replica/read/query.ts';
import type { Document } from '../schema/schema.ts';
import type { Presence, Topic } from '../sync/topics.ts';

function useStore<T>(subscribe: (changed: () => void) => () => void, read: () => T): T {
  return useSyncExternalStore(subscribe, read, read);
}

export function useDocument<F extends Fields>(collection: Collection<F>, id: string): Document<F> | undefined {
  const subscribe = useCallback((changed: () => void) => collection.subscribe(id, changed), [collection, id]);
  return useStore(subscribe, () => collection.get(id));
}

interface Shown<D> {
  readonly collection: unknown;
  readonly key: unknown;
  readonly query: Query<D>;
  readonly read: () => readonly D[];
}

/** Reads a new query, and gives the array of the one before for as long as they find the same. */
function continuing<D>(query: Query<D>, previous: readonly D[] | undefined): () => readonly D[] {
  let twin: readonly D[] | undefined;
  let earlier = previous;
  return () => {
    const found = query.get();
    if (found !== twin && !(earlier && isSame(found, earlier))) earlier = found;
    twin = found;
    return earlier ?? found;
  };
}

/**
 * `options` may be written inline: it is compared by value. A `filter` cannot be, and may use new props, so a new
 * function runs the query again. The result is the same array all the same, unless it finds other documents.
 */
export function useQuery<F extends Fields>(
  collection: Collection<F>,
  options?: QueryOptions<Document<F>>,
): readonly Document<F>[] {
  // Equal objects can still order differently, since the order of the keys counts.
  const key = [options, Object.keys(options?.orderBy ?? {})];
  // A cache and not state: options that never repeat, such as `new Date()`, must not make a render loop.
  const cache = useRef<Shown<Document<F>> | undefined>(undefined);
  const shown = useRef<readonly Document<F>[] | undefined>(undefined);
  if (cache.current?.collection !== collection || !equal(cache.current.key, key)) {
    const query = collection.query(options);
    cache.current = { collection, key, query, read: continuing(query, shown.current) };
  }
  shown.current = useStore(cache.current.query.subscribe, cache.current.read);
  return shown.current;
}

export function useStatus(db: Pick<Database, 'status' | 'on'>): Status {
  const subscribe = useCallback((changed: () => void) => db.on('status', changed), [db]);
  return useStore(subscribe, () => db.status);
}

export function useRejected(db: Pick<Database, 'rejected' | 'on'>): readonly RejectedWrite[] {
  const subscribe = useCallback((changed: () => void) => db.on('rejected', changed), [db]);
  return useStore(subscribe, db.rejected);
}

export function usePresence<Message, State>(topic: Topic<Message, State>): readonly Presence<State>[] {
  return useStore(topic.onPresence, () => topic.presence);
}
