/** Queries. While one has subscribers it is kept up one changed document at a time, and never run again in full. */

import { Listeners } from '../../base/listeners.ts';
import { suggest } from '../../base/nearest.ts';
import { warn } from '../../base/options.ts';
import type { Cancel } from '../../base/platform.ts';
import type { Equality } from '../../schema/filter.ts';
import { refuse } from '../../schema/order.ts';
import type { Document } from '../../schema/schema.ts';
import type { OrderBy, WhereWithPaths } from '../../schema/where.ts';
import type { Reader } from './reader.ts';
import { select } from './selection.ts';
import { SortedList } from './sorted-list.ts';
import type { Watcher } from './watchers.ts';

/** As a method, so that options for one kind of document still pass for options in general. */
interface Filter<D> {
  test(doc: D): unknown;
}

export interface QueryOptions<D> {
  readonly where?: WhereWithPaths<D> | undefined;
  /** A further test of what `where` finds. It must depend on the document alone: only a change asks it again. */
  readonly filter?: Filter<D>['test'] | undefined;
  /** Only the documents of this group. */
  readonly group?: string | undefined;
  /** Earlier keys count first. Ties, and queries with no order, go by id. */
  readonly orderBy?: OrderBy<D> | undefined;
  /** Orders strings as this language does, and the numbers in them by value. Without it, by UTF-16 code unit. */
  readonly locale?: string | undefined;
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

export interface Query<D> {
  /** A frozen array, and the same one until the result changes. */
  get(): readonly D[];
  /** How many documents match, before `limit` and `offset`. */
  count(): number;
  /** Calls at once, and then once for each transaction or frame that changes the result. */
  subscribe(listener: (documents: readonly D[]) => void): Cancel;
}

const OPTIONS = ['where', 'filter', 'group', 'orderBy', 'locale', 'limit', 'offset'];

export function isSame(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((doc, index) => doc === b[index]);
}

export function createQuery(reader: Reader, options: QueryOptions<Document> = {}): Query<Document> {
  const { where, filter, group, orderBy = {}, locale, limit = Infinity, offset = 0 } = options;
  for (const name of Object.keys(options)) {
    if (!OPTIONS.includes(name)) refuse(`has no option "${name}".${suggest(name, OPTIONS)}`);
  }
  if (typeof options === 'function') warn('A query takes options, and ignores a function. Pass it as `filter`.');
  if (![limit, offset].every((count) => count >= 0 && Math.floor(count) === count)) {
    refuse('takes whole numbers from 0 as limit and offset.');
  }
  if (filter !== undefined && typeof filter !== 'function') refuse('takes a function as its filter. Use where.');
  const { table } = reader;
  const { matches, order, run } = select(reader, { where, group, orderBy, locale });

  const listeners = new Listeners<[readonly Document[]]>();
  let list = new SortedList<Document>([], order);
  let narrowest: Equality | undefined;
  /** Set while the query is live. */
  let unwatch: Cancel | undefined;
  let result: readonly Document[] = Object.freeze([]);
  /** The last result outside a transaction, which a rollback brings back. */
  let committed = result;
  let isStale = false;
  let isDue = false;
  let { tamperings } = reader;
  let ranAtVersion = -1;

  /** What the filter has passed, so that it need not say the same twice. */
  const kept = filter && new WeakSet<Document>();
  const keeps = (doc: Document): unknown => {
    try {
      return !filter || (filter(doc) && kept?.add(doc));
    } catch (error) {
      // A live query's filter runs inside somebody's write, which it must not break.
      if (!unwatch) throw error;
      (globalThis.reportError ?? console.error)(error);
      return false;
    }
  };

  const update = (): void => {
    if (unwatch) reader.settle();
    if (tamperings === reader.tamperings && (unwatch || ranAtVersion === table.version)) return;
    const [found, equality] = run();
    list = new SortedList(filter ? found.filter(keeps) : found, order);
    narrowest = equality;
    tamperings = reader.tamperings;
    ranAtVersion = table.version;
    isStale = true;
  };

  const refresh = (): readonly Document[] => {
    update();
    if (isStale) {
      const next = list.slice(offset, offset + limit);
      if (!isSame(next, result)) {
        result = committed !== result && isSame(next, committed) ? committed : Object.freeze(next);
        isDue = true;
      }
      isStale = false;
    }
    if (!reader.inTransaction()) committed = result;
    return result;
  };

  const get = (): readonly Document[] => {
    const known = result;
    reader.mend(known);
    // An index may hold documents whose dates were changed by those who got them from another query.
    return refresh() !== known && reader.mend(result) ? refresh() : result;
  };

  const watcher: Watcher = {
    move(doc, isNew) {
      if (!matches(doc) || !(isNew ? keeps(doc) : (kept?.delete(doc) ?? true))) return;
      if (isNew) list.add(doc);
      else list.remove(doc);
      // A change that sorts after a full window cannot alter it.
      isStale ||= result.length < limit || !limit || order(doc, result[limit - 1] as Document) <= 0;
    },
    notify() {
      refresh();
      if (!isDue) return;
      isDue = false;
      listeners.emit(result);
    },
  };

  return {
    get,
    count() {
      update();
      return list.size;
    },
    subscribe(listener) {
      const current = get();
      unwatch ??= reader.watchers.add(watcher, narrowest);
      return listeners.subscribe(listener, [current], () => {
        unwatch?.();
        unwatch = undefined;
        ranAtVersion = -1;
      });
    },
  };
}
