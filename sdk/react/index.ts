/** React hooks. Each renders its component again only when what it returns has changed. */

import { useCallback, useRef, useSyncExternalStore } from 'react';
import type { Database, Status } from '../api.ts';
import type { Fields } from '../crdt/field.ts';
import { equal } from '../crdt/values.ts';
import type { Collection } from '../replica/collection.ts';
import type { RejectedWrite } from '../replica/read/kept.ts';
import type { Query, QueryOptions } from '../replica/read/query.ts';
import type { Document } from '../schema/schema.ts';
import type { Presence, Topic } from '../sync/topics.ts';

function useStore<T>(subscribe: (changed: () => void) => () => void, read: () => T): T {
  return useSyncExternalStore(subscribe, read, read);
}

export function useDocument<F extends Fields>(collection: Collection<F>, id: string): Document<F> | undefined {
  const subscribe = useCallback((changed: () => void) => collection.subscribe(id, changed), [collection, id]);
  return useStore(subscribe, () => collection.get(id));
}

/** `options` may be written inline: it is compared by value. */
export function useQuery<F extends Fields>(
  collection: Collection<F>,
  options?: QueryOptions<Document<F>>,
): readonly Document<F>[] {
  // Equal objects can still order differently, since the order of the keys counts.
  const key = [options, Object.keys(options?.orderBy ?? {})];
  // A cache and not state: options that never repeat, such as `new Date()`, must not make a render loop.
  const cache = useRef<{ collection: Collection<F>; key: unknown; query: Query<Document<F>> } | undefined>(undefined);
  if (cache.current?.collection !== collection || !equal(cache.current.key, key)) {
    cache.current = { collection, key, query: collection.query(options) };
  }
  const { query } = cache.current;
  return useStore(query.subscribe, query.get);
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
