/** Pages of whole documents, from a cursor. The vnode remembers nothing between two pages. */

import { digest } from '../../../sdk/base/hash.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { GONE, HIDDEN, type Item, WHOLE } from '../../../sdk/protocol/items.ts';
import { PAGE, type Page } from '../../../sdk/protocol/replies.ts';
import { ORDINARY_FRAME_BYTES } from '../../../sdk/protocol/requests.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { type Cursor, FROM_ZERO, parseScope, type ScopeKey } from '../../../sdk/protocol/scope.ts';
import type { Actor } from '../../core/policy.ts';
import { type Row, rowBytes } from '../../store/rows.ts';
import type { Shard } from './shard.ts';

/** What the pulls of one frame may still send and read. */
export interface Budget {
  sendBytes: number;
  readBytes: number;
}

export function frameBudget(): Budget {
  return { sendBytes: ORDINARY_FRAME_BYTES, readBytes: 8 * ORDINARY_FRAME_BYTES };
}

/** Up to this many changes, reading them all is cheaper than reading a group. */
const FEW_CHANGES = 32;
/** A larger group is read like any other scope, since its own index is not in order of change. */
const SMALL_GROUP_BYTES = 4 * ORDINARY_FRAME_BYTES;

/** A group's rows in order of change, unless it is large. */
function smallGroup({ rows, policy }: Shard, group: string, collection: string, budget: Budget): Row[] | undefined {
  const found: Row[] = [];
  let bytes = 0;
  for (const name of collection ? [collection] : Object.keys(policy.schema)) {
    for (const row of rows.inGroup(name, group)) {
      found.push(row);
      bytes += rowBytes(row);
      if (bytes > SMALL_GROUP_BYTES) return undefined;
    }
  }
  budget.readBytes -= bytes;
  return found.sort((a, b) => a.change - b.change);
}

/** `mayHold`: the reader could have an earlier version of the row, so it has to hear if it cannot have this one. */
function itemFor({ policy }: Shard, user: Actor, row: Row, mayHold: boolean): Item | undefined {
  const { collection, id, revision } = row;
  const doc = row.live ? decodeDoc(row.state) : EMPTY;
  if (policy.canRead(user, row, doc)) return { type: WHOLE, collection, id, revision, doc };
  if (!mayHold) return undefined;
  const isOpen = Object.hasOwn(policy.schema, collection) && !policy.hasReadRule(collection);
  return isOpen ? { type: GONE, collection, id } : { type: HIDDEN, collection, id: digest(id) };
}

export function readPage(shard: Shard, user: Actor, scope: ScopeKey, cursor: Cursor, budget: Budget): Page {
  const { head } = shard.history;
  const { ring, ownedSince } = shard.placement;
  const items: Item[] = [];
  const page = { type: PAGE, head, scope, items } as const;
  if (budget.sendBytes <= 0 || budget.readBytes <= 0) return { ...page, cursor, first: false, sweep: undefined };

  const { group, collection } = parseScope(scope);
  const since = (partition: number): number => ownedSince[partition] as number;
  const owned = (group ? [partitionOf(group)] : [...ownedSince.keys()]).filter(since);
  // The cursor says nothing of partitions that came after it. They are scanned from zero, with the rest filtered.
  const fresh = owned.filter((partition) => since(partition) > cursor.ring);
  const scanRing = Math.max(0, ...fresh.map(since));
  const first = scanRing > 0 && scanRing !== cursor.scanRing;
  const horizon = first ? head : cursor.horizon;
  let position = first ? 0 : scanRing ? cursor.position : cursor.change;
  const start = position;
  const oldestNeeded = Math.min(scanRing ? horizon : head, fresh.length < owned.length ? cursor.change : head);
  const tombstonesAfter = Math.max(start, oldestNeeded);

  const grouped = group && head - start > FEW_CHANGES ? smallGroup(shard, group, collection, budget) : undefined;
  const candidates =
    grouped?.filter((row) => row.change > (row.live ? start : tombstonesAfter)) ??
    (start < head ? shard.rows.changed(start, tombstonesAfter) : []);
  for (const row of candidates) {
    const bytes = rowBytes(row);
    if (position > start && (budget.sendBytes < bytes || budget.readBytes <= 0)) {
      const next = scanRing
        ? { ...cursor, scanRing, position, horizon }
        : { ...FROM_ZERO, change: position, ring: ring.version };
      return { ...page, cursor: next, first, sweep: undefined };
    }
    position = row.change;
    if (!grouped) budget.readBytes -= bytes;
    const isFresh = since(row.partition) > cursor.ring;
    const inScope = (!collection || row.collection === collection) && (!group || groupOf(row.id) === group);
    if (!inScope || !since(row.partition) || (!isFresh && row.change <= cursor.change)) continue;
    const item = itemFor(shard, user, row, !isFresh || row.change > horizon);
    if (!item) continue;
    items.push(item);
    budget.sendBytes -= bytes;
  }
  return { ...page, cursor: { ...FROM_ZERO, change: head, ring: ring.version }, first, sweep: fresh };
}
