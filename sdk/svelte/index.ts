/** For Svelte 5. Each argument is a value or a getter, and each result has a reactive `current`. It needs no compiler. */

import { getContext, onMount, setContext, untrack } from 'svelte';
import { createSubscriber } from 'svelte/reactivity';
import { toStore } from 'svelte/store';
import type { Database, Status } from '../api.ts';
import { refuse } from '../base/options.ts';
import { pair } from '../bindings/server-view.ts';
import { narrowing, plain, unfilteredSource } from '../bindings/signals.ts';
import {
  documentSource,
  followSource,
  presenceSource,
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
import { useServerView } from './hydration.ts';

type Given<T> = T | (() => T);
type Live<T> = { readonly current: T };

const read = <T>(given: Given<T>): T => (typeof given === 'function' ? (given as () => T)() : given);

/** Subscribes for as long as an effect or a template reads the source. */
function tracker<T>({ subscribe, get }: Source<T>): () => void {
  return createSubscriber((update) => {
    let last = get();
    return subscribe(() => {
      const was = last;
      last = get();
      // A write may come from inside an effect, which must not come to depend on this.
      if (last !== was) untrack(update);
    });
  });
}

function useSource<T>(next: (previous: Source<T> | undefined) => Source<T>): Live<T> {
  const showsServerView = useServerView();
  let held: { readonly source: Source<T>; readonly track: () => void } | undefined;
  return {
    get current() {
      const source = next(held?.source);
      if (source !== held?.source) held = { source, track: tracker(source) };
      if (showsServerView()) return source.first();
      held.track();
      return source.get();
    },
  };
}

/** A `null` id reads nothing. */
export function useDocument<F extends Fields>(
  collection: Given<Collection<F>>,
  id: Given<string | null>,
): Live<Document<F> | undefined> {
  return useSource<Document<F> | undefined>((previous) => documentSource(previous, read(collection), read(id)));
}

/** `options` is compared by value, and its `filter` may read reactive state. `null` finds nothing. */
export function useQuery<F extends Fields>(
  collection: Given<Collection<F>>,
  options?: Given<QueryOptions<Document<NoInfer<F>>> | null | undefined>,
): Live<readonly Document<F>[]> {
  let given: QueryOptions<Document<F>> | null | undefined;
  const found = useSource<readonly Document<F>[]>((previous) => {
    given = read(options);
    return unfilteredSource(previous, read(collection), given);
  });
  const narrow = narrowing<F>();
  return {
    get current() {
      return narrow(found.current, given);
    },
  };
}

/** Syncs the scope while the calling component is mounted. `null` follows nothing, and is never loaded. */
export function useFollow<S extends Schema>(
  db: Given<Database<S>>,
  scope: Given<Scope<keyof NoInfer<S> & string> | null>,
): { readonly loaded: boolean } {
  const loaded = useSource<boolean>((previous) => followSource(previous, read(db), plain(read(scope))));
  // This stands for an `$effect`, so that the scope is followed even if nothing reads `loaded`.
  onMount(() => toStore(() => loaded.current).subscribe(() => {}));
  return {
    get loaded() {
      return loaded.current;
    },
  };
}

export function useStatus(db: Given<StatusHost>): Live<Status> {
  return useSource<Status>((previous) => statusSource(previous, read(db)));
}

export function useRejected(db: Given<RejectedHost>): Live<readonly RejectedWrite[]> {
  return useSource<readonly RejectedWrite[]>((previous) => rejectedSource(previous, read(db)));
}

export function usePresence<Message, State>(
  topic: Given<Topic<Message, State> | null>,
): Live<readonly Presence<State>[]> {
  return useSource<readonly Presence<State>[]>((previous) => presenceSource(previous, read(topic)));
}

/** A provider and a getter that carry the schema's types. Call it once, outside any component. */
export function createDbContext<S extends Schema>(): {
  /** Gives `db` to the calling component and its descendants. */
  readonly provideDb: (
    db: Database<S>,
    options?: {
      /** Holds the documents that the server rendered. It is read on the server and during hydration. */
      readonly serverDb?: Database<S> | undefined;
    },
  ) => void;
  readonly useDb: () => Database<S>;
} {
  const key = Symbol('Ringsync');
  return {
    provideDb(db, { serverDb } = {}) {
      setContext(key, pair(db, serverDb));
      // Components that come later, such as another route's, then know that hydration is over.
      useServerView();
    },
    useDb: () =>
      getContext<Database<S> | undefined>(key) ?? refuse('useDb needs provideDb(db) in a component above it.'),
  };
}
