/** Which documents a query matches and in what order, and the cheapest way to find them. */

import { warn } from '../../base/options.ts';
import { groupOf } from '../../protocol/ring.ts';
import { checkGroup } from '../../protocol/scope.ts';
import type { FieldPath } from '../../schema/field-path.ts';
import { type Equality, planWhere, type Test } from '../../schema/filter.ts';
import { compileOrder, type Order } from '../../schema/order.ts';
import type { Document } from '../../schema/schema.ts';
import { keysOf } from './buckets.ts';
import { SearchIndex, ValueIndex } from './indexes.ts';
import type { Reader } from './reader.ts';

/** Up to this many documents, a search is quick without an index of its own. */
const FEW_DOCUMENTS = 1000;

/** No field has the empty name. */
const GROUP: FieldPath = { name: '', shape: { kind: 'value' }, get: (doc) => groupOf((doc as Document).id) };

export interface Criteria {
  readonly where: unknown;
  readonly group: string | undefined;
  readonly orderBy: unknown;
  readonly locale: unknown;
}

export interface Selection {
  readonly matches: Test;
  readonly order: Order;
  /** The matches in order, and the equality that left the fewest documents to test. */
  run(): [found: Document[], narrowest: Equality | undefined];
}

/** The documents that may have one of the values: how many there are at most, and how to get them. */
function lookUp(reader: Reader, [path, values]: Equality): [size: number, read: () => Document[]] {
  const keys = keysOf(values);
  if (path === GROUP || path.name === 'id') {
    const ids = path === GROUP ? Array.from(reader.table.where(groupOf, keys[0] as string), ({ id }) => id) : keys;
    return [ids.length, () => ids.map((id) => reader.get(id as string)).filter((doc) => !!doc)];
  }
  const index = reader.index(path.name, (all) => new ValueIndex(path, all));
  const read = (): Document[] => {
    const found: Document[] = [];
    for (const key of keys) for (const doc of index.at(key)) found.push(doc);
    // Mending drops the indexes, which were built on what the application has changed since.
    return reader.mend(found) ? lookUp(reader, [path, values])[1]() : found;
  };
  return [keys.reduce((size: number, key) => size + index.sizeAt(key), 0), read];
}

export function select(reader: Reader, { where, group, orderBy, locale }: Criteria): Selection {
  const { fields } = reader.schema;
  if (group !== undefined) checkGroup(group);
  const plan = planWhere(fields, where, warn);
  const { test, equalities, columns } = plan;
  const isSearch = columns.some(([, terms]) => terms);
  const order = compileOrder(fields, orderBy, locale);
  const orderName = isSearch ? `\0${JSON.stringify([orderBy, locale])}` : '';
  const matches: Test = group === undefined ? test : (doc, row) => test(doc, row) && groupOf(doc.id) === group;
  // Ids and groups can be looked up without reading the rest of the collection.
  const byId = equalities.filter(([path]) => path.name === 'id');
  const lookups = byId.length > 0 ? byId : group === undefined ? equalities : [[GROUP, [group]] as const];

  return {
    matches,
    order,
    run() {
      let narrowest: Equality | undefined;
      let fewest = lookups.length > 0 ? 0 : reader.table.size;
      let read = (): Document[] => reader.readAll();
      for (const equality of lookups) {
        const found = lookUp(reader, equality);
        if (narrowest && found[0] >= fewest) continue;
        narrowest = equality;
        [fewest, read] = found;
      }
      const found =
        isSearch && fewest > FEW_DOCUMENTS
          ? reader.index(orderName, (all) => new SearchIndex(order, all)).find(matches, plan)
          : read()
              .filter((doc) => matches(doc))
              .sort(order);
      return [found, narrowest];
    },
  };
}
