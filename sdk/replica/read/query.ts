/** Queries. While one has subscribers it is kept up one changed document at a time, and never run again in full. */

import { fail } from '../../base/errors.ts';
import { Listeners } from '../../base/listeners.ts';
import type { Cancel } from '../../base/platform.ts';
import { compare } from '../../base/strings.ts';
import { isRecord } from '../../crdt/values.ts';
import { groupOf } from '../../protocol/ring.ts';
import { checkGroup } from '../../protocol/scope.ts';
import { checkFieldName, compareValues, compileWhere, type Where } from '../../schema/filter.ts';
import type { Document } from '../../schema/schema.ts';
import type { Reader, Watcher } from './reader.ts';
import { SortedList } from './sorted-list.ts';

export interface QueryOptions<D> {
  readonly where?: Where<D> | undefined;
  /** Only the documents of this group. */
  readonly group?: string | undefined;
  /** Earlier keys count first. Ties, and queries with no order, go by id. */
  readonly orderBy?: { readonly [K in keyof D]?: 'asc' | 'desc' } | undefined;
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

export interface Query<D> {
  /** A frozen array, and the same one until the result changes. */
  get(): readonly D[];
  /** Calls at once, and then once for each transaction or frame that changes the result. */
  subscribe(listener: (documents: readonly D[]) => void): Cancel;
}

function refuse(problem: string): never {
  return fail('invalid_value', `A query ${problem}.`);
}

const byId = (a: Document, b: Document): number => compare(a.id, b.id);

function compileOrder(reader: Reader, orderBy: unknown): (a: Document, b: Document) => number {
  if (!isRecord(orderBy)) refuse("takes an orderBy such as { votes: 'desc' }");
  const keys = Object.entries(orderBy).flatMap(([name, direction]) => {
    checkFieldName(reader.schema.fields, name);
    if (direction === undefined) return [];
    return { name, sign: direction === 'asc' ? 1 : direction === 'desc' ? -1 : refuse("orders by 'asc' or 'desc'") };
  });
  if (keys.length === 0) return byId;
  return (a, b) => {
    for (const { name, sign } of keys) {
      const order = compareValues(a[name], b[name]);
      if (order) return order * sign;
    }
    return byId(a, b);
  };
}

function isSame(a: readonly Document[], b: readonly Document[]): boolean {
  return a.length === b.length && a.every((doc, index) => doc === b[index]);
}

export function createQuery(reader: Reader, options: QueryOptions<Document> = {}): Query<Document> {
  const { where, group, orderBy = {}, limit = Infinity, offset = 0, ...unknown } = options;
  for (const name in unknown) refuse(`has no option "${name}"`);
  if (![limit, offset].every((count) => count >= 0 && Math.floor(count) === count)) {
    refuse('takes whole numbers from 0 as limit and offset');
  }
  if (group !== undefined) checkGroup(group);
  const { table } = reader;
  const passes = compileWhere(reader.schema.fields, where);
  const order = compileOrder(reader, orderBy);
  const matches = (doc: Document | undefined): doc is Document =>
    !!doc && (group === undefined || groupOf(doc.id) === group) && passes(doc);

  const listeners = new Listeners<[readonly Document[]]>();
  let list: SortedList<Document> | undefined;
  let result: readonly Document[] = Object.freeze([]);
  /** The last result outside a transaction, which a rollback brings back. */
  let committed = result;
  let isStale = false;
  let isDue = false;
  let { tamperings } = reader;
  let ranAtVersion = -1;

  const run = (): Document[] => {
    const found: Document[] = [];
    for (const slot of group === undefined ? table.slots.values() : table.where(groupOf, group)) {
      const doc = reader.read(slot);
      if (matches(doc)) found.push(doc);
    }
    return found.sort(order);
  };

  const refresh = (): readonly Document[] => {
    if (list) reader.settle();
    if (tamperings !== reader.tamperings) {
      list &&= new SortedList(run(), order);
      tamperings = reader.tamperings;
      isStale = true;
    }
    if (isStale || (!list && ranAtVersion !== table.version)) {
      const next = (list ?? run()).slice(offset, offset + limit);
      if (!isSame(next, result)) {
        result = committed !== result && isSame(next, committed) ? committed : Object.freeze(next);
        isDue = true;
      }
      isStale = false;
      ranAtVersion = list ? -1 : table.version;
    }
    if (!reader.inTransaction()) committed = result;
    return result;
  };

  const get = (): readonly Document[] => {
    reader.mend(result);
    return refresh();
  };

  const watcher: Watcher = {
    replace(before, after) {
      for (const doc of [before, after]) {
        if (!matches(doc)) continue;
        if (doc === before) list?.remove(doc);
        else list?.add(doc);
        // A change that sorts after a full window cannot alter it.
        isStale ||= result.length < limit || !limit || order(doc, result[limit - 1] as Document) <= 0;
      }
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
    subscribe(listener) {
      if (!list) {
        list = new SortedList(run(), order);
        isStale = true;
        reader.watchers.add(watcher);
      }
      return listeners.subscribe(listener, [get()], () => {
        reader.watchers.delete(watcher);
        list = undefined;
      });
    },
  };
}
