/** Vue composables. Each argument is a value, a ref or a getter, and each result is a ref that cannot be written. */

import {
  type App,
  type ComputedRef,
  computed,
  getCurrentInstance,
  type InjectionKey,
  inject,
  type MaybeRefOrGetter,
  onMounted,
  provide,
  shallowRef,
  ssrContextKey,
  toRaw,
  toValue,
  triggerRef,
  watch,
} from 'vue';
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

/** A database that is kept in a `ref` comes as a proxy, which would wrap all that it returns. */
const raw = <T>(given: MaybeRefOrGetter<T>): T => toRaw(toValue(given));

function useSource<T>(next: (previous: Source<T> | undefined) => Source<T>): ComputedRef<T> {
  const source = computed(next);
  const instance = getCurrentInstance();
  if (instance && inject(ssrContextKey, null)) return computed(() => source.value.first());

  // Only a component that is being hydrated has its element before its first render.
  const isHydrating = shallowRef(!!instance?.vnode.el && !instance.isMounted);
  if (isHydrating.value) {
    onMounted(() => {
      isHydrating.value = false;
    });
  }
  const changes = shallowRef();
  watch(
    source,
    ({ subscribe }, _, onCleanup) => {
      onCleanup(subscribe(() => triggerRef(changes)));
      // The new source may have been read, and then changed, before this watcher had its turn.
      triggerRef(changes);
    },
    { immediate: true },
  );
  return computed(() => {
    void changes.value;
    return isHydrating.value ? source.value.first() : source.value.get();
  });
}

/** A `null` id reads nothing. */
export function useDocument<F extends Fields>(
  collection: MaybeRefOrGetter<Collection<F>>,
  id: MaybeRefOrGetter<string | null>,
): ComputedRef<Document<F> | undefined> {
  return useSource<Document<F> | undefined>((previous) => documentSource(previous, raw(collection), toValue(id)));
}

/** `options` is compared by value, and its `filter` may read reactive state. `null` finds nothing. */
export function useQuery<F extends Fields>(
  collection: MaybeRefOrGetter<Collection<F>>,
  options?: MaybeRefOrGetter<QueryOptions<Document<NoInfer<F>>> | null | undefined>,
): ComputedRef<readonly Document<F>[]> {
  const given = computed(() => toValue(options));
  const found = useSource<readonly Document<F>[]>((previous) =>
    unfilteredSource(previous, raw(collection), given.value),
  );
  const narrow = narrowing<F>();
  return computed(() => narrow(found.value, given.value));
}

/** Syncs the scope until the component or effect scope ends. `null` follows nothing, and is never loaded. */
export function useFollow<S extends Schema>(
  db: MaybeRefOrGetter<Database<S>>,
  scope: MaybeRefOrGetter<Scope<keyof NoInfer<S> & string> | null>,
): { readonly loaded: ComputedRef<boolean> } {
  return { loaded: useSource<boolean>((previous) => followSource(previous, raw(db), plain(toValue(scope)))) };
}

export function useStatus(db: MaybeRefOrGetter<StatusHost>): ComputedRef<Status> {
  return useSource<Status>((previous) => statusSource(previous, raw(db)));
}

export function useRejected(db: MaybeRefOrGetter<RejectedHost>): ComputedRef<readonly RejectedWrite[]> {
  return useSource<readonly RejectedWrite[]>((previous) => rejectedSource(previous, raw(db)));
}

export function usePresence<Message, State>(
  topic: MaybeRefOrGetter<Topic<Message, State> | null>,
): ComputedRef<readonly Presence<State>[]> {
  return useSource<readonly Presence<State>[]>((previous) => presenceSource(previous, raw(topic)));
}

/** A provider and a composable that carry the schema's types. Call it once, outside any component. */
export function createDbContext<S extends Schema>(): {
  /** Gives `db` to the calling component's descendants, or to all of `app`. */
  readonly provideDb: (
    db: Database<S>,
    options?: {
      /** Holds the documents that the server rendered. It is read on the server and during hydration. */
      readonly serverDb?: Database<S> | undefined;
      readonly app?: App | undefined;
    },
  ) => void;
  readonly useDb: () => Database<S>;
} {
  const key: InjectionKey<Database<S>> = Symbol('Ringsync');
  return {
    provideDb(db, { serverDb, app } = {}) {
      const provided = pair(toRaw(db), toRaw(serverDb));
      if (app) app.provide(key, provided);
      else provide(key, provided);
    },
    useDb: () => inject(key, null) ?? refuse('useDb needs provideDb(db) in a component above it, or for the app.'),
  };
}
