/** For frameworks that find a value's dependencies by watching what is read, as Vue and Svelte do. */

import type { Fields } from '../crdt/field.ts';
import { isDate, isRecord } from '../crdt/values.ts';
import type { Collection } from '../replica/collection.ts';
import { isSame, type QueryOptions } from '../replica/read/query.ts';
import type { Document } from '../schema/schema.ts';
import { NONE, querySource, type Source } from './sources.ts';

/** A copy of reactive state, which may change in place. Making it reads every part, so all become dependencies. */
export function plain<T>(value: T): T {
  if (Array.isArray(value)) return value.map(plain) as T;
  if (isDate(value)) return new Date(value.getTime()) as T;
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, plain(part)])) as T;
}

type Options<F extends Fields> = QueryOptions<Document<F>> | null | undefined;
type Found<F extends Fields> = readonly Document<F>[];

/**
 * The query without its filter and window. A filter may read reactive state, which the framework would not notice
 * inside a live query, since that runs it during a write. So `narrowing` runs it, where the framework is watching.
 */
export function unfilteredSource<F extends Fields>(
  previous: Source<Found<F>> | undefined,
  collection: Collection<F>,
  options: Options<F>,
): Source<Found<F>> {
  if (typeof options?.filter !== 'function') return querySource(previous, collection, plain(options));
  const { filter: _, limit, offset, ...rest } = options;
  // Throws if the window is not valid.
  collection.query({ limit, offset });
  return querySource(previous, collection, plain(rest));
}

/** Makes a function that applies what `unfilteredSource` left out, and gives the same array while it finds the same. */
export function narrowing<F extends Fields>(): (found: Found<F>, options: Options<F>) => Found<F> {
  let last: Found<F> = NONE;
  return (found, options) => {
    let next = found;
    if (options?.filter) {
      const { filter, offset = 0, limit = Infinity } = options;
      const kept: Document<F>[] = [];
      for (const document of found) {
        if (kept.length >= offset + limit) break;
        if (filter(document)) kept.push(document);
      }
      next = Object.freeze(kept.slice(offset));
    }
    if (next !== last && !isSame(next, last)) last = next;
    return last;
  };
}
