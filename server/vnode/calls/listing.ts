/** One vnode's stretch of a listing: from a position to the end of the arc that holds it, within a budget. */

import { fail } from '../../../sdk/base/errors.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { groupOf, PARTITIONS, partitionOf } from '../../../sdk/protocol/ring.ts';
import { readDocument } from '../../../sdk/schema/documents.ts';
import { compileWhere } from '../../../sdk/schema/filter.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import { Moved, type RowKey } from '../../core/remote.ts';
import { takesWrites } from '../../store/placement.ts';
import { compareText, type Row, rowBytes } from '../../store/row.ts';
import type { Shard } from '../sync/shard.ts';
import { standingsOf } from '../sync/standing.ts';
import { parseJson } from '../write/server-delta.ts';

/** A place in a collection that means the same in every ring. The empty id is the start of the partition. */
export interface Position extends RowKey {
  /** `id` names a memo that holds the real one, which the caller may not learn. */
  readonly isBookmark: boolean;
}

export interface ScanBudget {
  readonly documents: number;
  readonly rows: number;
  readonly bytes: number;
}

export interface ListRequest {
  readonly collection: string;
  readonly group: string | undefined;
  /** JSON text. */
  readonly where: string;
  readonly after: Position;
  readonly budget: ScanBudget;
}

export interface Stretch {
  /** Each as JSON text. */
  readonly documents: readonly string[];
  /** Undefined at the end of the listing. */
  readonly next: Position | undefined;
  /** What is left for the next arc, or undefined if the page ends here. */
  readonly budget: ScanBudget | undefined;
}

/** What any hidden document counts for that is large enough to have a base. */
const HIDDEN_LARGE_BYTES = 64 * 1024;
const KEEP_BOOKMARK_MS = 24 * 60 * 60 * 1000;
const bookmarkKey = (name: string): string => `bookmark1:${name}`;

/** A memo moves with its partition, so the bookmark survives a resize. */
function bookmark(shard: Shard, { partition, id }: RowKey): Position {
  const name = shard.host.token(22);
  const expires = shard.host.now() + KEEP_BOOKMARK_MS;
  shard.essential(() =>
    shard.memos.put({ key: bookmarkKey(name), partition, value: id, replica: '', stamp: 0, expires }),
  );
  return { partition, id: name, isBookmark: true };
}

function resolve({ memos }: Shard, { partition, id, isBookmark }: Position): RowKey {
  const real = isBookmark ? memos.get(bookmarkKey(id)) : id;
  return { partition, id: real ?? fail('invalid_value', 'The cursor has expired. Start the listing again.') };
}

/** With members, only the caller's groups are read, each whole, so that nothing depends on the others. */
function* candidates(
  shard: Shard,
  actor: Actor,
  { collection, group }: ListRequest,
  start: RowKey,
  end: number,
): Iterable<Row> {
  const parents = shard.policy.parentsOf(collection);
  if (actor === ADMIN || parents === undefined) {
    return yield* group ? shard.rows.inGroup(collection, group, start.id) : shard.rows.ordered(collection, start, end);
  }
  if (!group && !shard.roleBuilder.advance())
    fail('storage', 'The vnode is still indexing its members. Try again shortly.');
  const order = (a: RowKey, b: RowKey): number =>
    a.partition - b.partition || compareText(groupOf(a.id), groupOf(b.id));
  const groups = (group ? [group] : [...standingsOf(shard, actor, parents).keys()]).map((id) => ({
    partition: partitionOf(id),
    id,
  }));
  for (const key of groups.filter((it) => it.partition < end && order(it, start) >= 0).sort(order)) {
    if (shard.policy.roleIn(actor, { collection: parents, id: key.id }) === undefined) continue;
    yield* shard.rows.inGroup(collection, key.id, order(key, start) === 0 ? start.id : '');
  }
}

export function listDocuments(shard: Shard, actor: Actor, request: ListRequest): Stretch {
  const { policy, placement } = shard;
  const { collection, group, after, budget } = request;
  let end = after.partition;
  while (end < PARTITIONS && takesWrites(placement, end)) end++;
  if (end === after.partition) throw new Moved();

  const definition = collectionOf(policy.schema, collection);
  const matches = compileWhere(definition.fields, parseJson('`where`', request.where));
  const start = resolve(shard, after);
  const scan = candidates(shard, actor, request, start, end);
  const documents: string[] = [];
  let { rows, bytes } = budget;
  /** The last place that the caller may know of, and the last row since then that it may not. */
  let known = after;
  let hidden: RowKey | undefined;
  for (const row of scan) {
    if (rows <= 0 || bytes <= 0)
      return { documents, next: hidden ? bookmark(shard, hidden) : known, budget: undefined };
    rows--;
    const doc = row.live ? shard.documents.docOf(row) : EMPTY;
    const value = policy.canRead(actor, row, doc) ? readDocument(definition, row.id, doc) : undefined;
    // Where a page ends must not tell how large a hidden document is.
    bytes -= value ? rowBytes(row) : row.tail ? HIDDEN_LARGE_BYTES : 0;
    if (value && matches(value)) {
      // Looking for one more than the page holds spares the caller an empty last page.
      if (documents.length === budget.documents) return { documents, next: known, budget: undefined };
      const json = JSON.stringify(toJson(value));
      documents.push(json);
      // Defaults and escapes can make a document far larger than its row.
      bytes -= Math.max(json.length - rowBytes(row), 0);
    }
    hidden = !value && policy.isGuarded(collection) ? row : undefined;
    if (!hidden) known = { partition: row.partition, id: row.id, isBookmark: false };
  }
  return {
    documents,
    next: group || end === PARTITIONS ? undefined : { partition: end, id: '', isBookmark: false },
    budget: { documents: budget.documents - documents.length, rows, bytes },
  };
}
