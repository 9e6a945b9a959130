/** The backend's queries. Outside a transaction they go round the ring a page at a time, as an HTTP listing does. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { checkGroup } from '../../../sdk/protocol/scope.ts';
import { compileWhere } from '../../../sdk/schema/filter.ts';
import { fromJson, toJson } from '../../../sdk/schema/json.ts';
import { compileOrder, type Order } from '../../../sdk/schema/order.ts';
import { collectionOf, type Document } from '../../../sdk/schema/schema.ts';
import type { BackendQuery } from '../../core/backend.ts';
import { MAX_PAGE_DOCUMENTS, PAGE_SCAN_BYTES, PAGE_SCAN_ROWS } from '../../core/limits.ts';
import type { ListRequest, Position, Stretch } from '../../vnode/calls/listing.ts';
import { type Access, checkKnown, reach } from './access.ts';

export interface CheckedQuery {
  readonly collection: string;
  readonly group: string | undefined;
  /** JSON text. */
  readonly where: string;
  readonly matches: (document: Document) => boolean;
  readonly filter: ((document: Document) => unknown) | undefined;
  readonly order: Order | undefined;
  readonly offset: number;
  /** The position after the last result. */
  readonly end: number;
}

const OPTIONS = ['where', 'filter', 'group', 'orderBy', 'locale', 'limit', 'offset'];
/** What a query with `orderBy` may hold at once. */
const MAX_SORTED_BYTES = 16 * 1024 * 1024;

export function checkQuery(access: Access, collection: string, options: BackendQuery<Document> = {}): CheckedQuery {
  const {
    where = {},
    filter,
    group,
    orderBy,
    locale,
    limit = Infinity,
    offset = 0,
  } = checkKnown('query', options, OPTIONS);
  const { fields } = collectionOf(access.options.schema, collection);
  if (![limit, offset].every((count) => count >= 0 && Math.floor(count) === count)) {
    fail('invalid_value', "A query's limit and offset are whole numbers from 0.");
  }
  if (filter !== undefined && typeof filter !== 'function') fail('invalid_value', "A query's filter is a function.");
  return {
    collection,
    matches: compileWhere(fields, where),
    where: JSON.stringify(toJson(where)),
    filter,
    group: group === undefined ? undefined : checkGroup(group),
    order: orderBy === undefined ? undefined : compileOrder(fields, orderBy, locale),
    offset,
    end: offset + limit,
  };
}

interface Match {
  readonly document: Document;
  readonly bytes: number;
}

async function* pages(access: Access, query: CheckedQuery, most: number): AsyncGenerator<Match[]> {
  const { collection, group, where, filter } = query;
  const budget = { documents: Math.min(most, MAX_PAGE_DOCUMENTS), rows: PAGE_SCAN_ROWS, bytes: PAGE_SCAN_BYTES };
  let after: Position | undefined = { partition: group ? partitionOf(group) : 0, id: '', isBookmark: false };
  while (after) {
    const request: ListRequest = { collection, group, where, after, budget };
    const { documents, next }: Stretch = await reach(access, after.partition, true, (vnode, ring) =>
      vnode.listDocuments(ring, access.actor, request),
    );
    yield documents
      .map((json) => ({ document: fromJson(JSON.parse(json)) as Document, bytes: json.length }))
      .filter(({ document }) => !filter || filter(document));
    after = next;
  }
}

export async function* list(access: Access, query: CheckedQuery): AsyncGenerator<Document> {
  const { order, filter, offset, end } = query;
  if (end === offset) return;
  let kept: Match[] = [];
  let position = 0;
  for await (const page of pages(access, query, order || filter ? Infinity : end)) {
    if (order) {
      kept = [...kept, ...page].sort((a, b) => order(a.document, b.document)).slice(0, end);
      const bytes = kept.reduce((sum, match) => sum + match.bytes, 0);
      checkLimit('The result of a query with orderBy', bytes, MAX_SORTED_BYTES);
      continue;
    }
    for (const { document } of page) {
      if (position++ >= offset) yield document;
      if (position === end) return;
    }
  }
  for (const { document } of kept.slice(offset)) yield document;
}
