/** React hooks. Each renders its component again only when what it returns has changed. */

import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useContext,
  useMemo,
  useRef,
  useSyncExternalStore,
} from 'react';
import type { Database, Status } from '../api.ts';
import { refuse } from '../base/options.ts';
import { pair } from '../bindings/server-view.ts';
import {
  documentSource,
  followSource,
  presenceSource,
  querySource,
  type RejectedHost,
  rejectedSource,
  type Source,
  type StatusHost,
  statusSource,
} from '../bindings/sources.ts';
import type { Fields } from '../crdt/field.ts';
import type { Scope } from '../protocol/scope.ts';
import type { Collection } from '../replica/collection.ts';
import type { RejectedWrite } from '../replica/read/kept.ts';
import type { QueryOptions } from '../replica/read/query.ts';
import type { Document, Schema } from '../schema/schema.ts';
import type { Presence, Topic } from '../sync/topics.ts';

function useSource<T>(next: (previous: Source<T> | undefined, shown: T | undefined) => Source<T>): T {
  // A cache and not state: options that never repeat, such as `new Date()`, must not make a render loop.
  const source = useRef<Source<T> | undefined>(undefined);
  const shown = useRef<T | undefined>(undefined);
  source.current = next(source.current, shown.current);
  shown.current = useSyncExternalStore(source.current.subscribe, source.current.get, source.current.first);
  return shown.current;
}

/** A `null` id reads nothing. */
export function useDocument<F extends Fields>(collection: Collection<F>, id: string | null): Document<F> | undefined {
  return useSource<Document<F> | undefined>((previous) => documentSource(previous, collection, id));
}

/**
 * `options` may be written inline: it is compared by value. A `filter` cannot be, and may use new props, so a new
 * function runs the query again. The result is the same array all the same, unless it finds other documents.
 * `null` finds nothing.
 */
export function useQuery<F extends Fields>(
  collection: Collection<F>,
  options?: QueryOptions<Document<F>> | null,
): readonly Document<F>[] {
  return useSource<readonly Document<F>[]>((previous, shown) => querySource(previous, collection, options, shown));
}

/** Syncs the scope while the component is mounted. `null` follows nothing, and is never loaded. */
export function useFollow<S extends Schema>(
  db: Database<S>,
  scope: Scope<keyof S & string> | null,
): { readonly loaded: boolean } {
  const loaded = useSource<boolean>((previous) => followSource(previous, db, scope));
  return useMemo(() => ({ loaded }), [loaded]);
}

export function useStatus(db: StatusHost): Status {
  return useSource<Status>((previous) => statusSource(previous, db));
}

export function useRejected(db: RejectedHost): readonly RejectedWrite[] {
  return useSource<readonly RejectedWrite[]>((previous) => rejectedSource(previous, db));
}

export function usePresence<Message, State>(topic: Topic<Message, State> | null): readonly Presence<State>[] {
  return useSource<readonly Presence<State>[]>((previous) => presenceSource(previous, topic));
}

/** A provider and a hook that carry the schema's types. Call it once, outside any component. */
export function createDbContext<S extends Schema>(): {
  readonly DbProvider: (props: {
    readonly db: Database<S>;
    /** Holds the documents that the server rendered. The hooks read it on the server and during hydration. */
    readonly serverDb?: Database<S> | undefined;
    readonly children?: ReactNode;
  }) => ReactElement;
  readonly useDb: () => Database<S>;
} {
  const context = createContext<Database<S> | undefined>(undefined);
  return {
    DbProvider: ({ db, serverDb, children }) =>
      createElement(context.Provider, { value: pair(db, serverDb) }, children),
    useDb: () => useContext(context) ?? refuse('useDb needs a <DbProvider db={db}> above it.'),
  };
}
