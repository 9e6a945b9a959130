/** A collection as a source. The driver keeps the place, so a scan outlives an eviction and can change vnode. */

import { PARTITIONS, partitionOf, type RingTable } from '../../../../sdk/protocol/ring.ts';
import { readDocument } from '../../../../sdk/schema/documents.ts';
import { compileWhere } from '../../../../sdk/schema/filter.ts';
import { collectionOf } from '../../../../sdk/schema/schema.ts';
import { BATCH_READ_BYTES } from '../../../core/pipeline/limits.ts';
import type { Plan } from '../../../core/pipeline/plan.ts';
import type { Range, Scan } from '../../../core/pipeline/step.ts';
import { rowBytes } from '../../../store/row.ts';
import type { Shard } from '../../sync/shard.ts';
import type { Batch } from './batch.ts';
import type { Lane } from './lane.ts';

export function wholeRange(group: string | undefined): Range {
  const partition = group === undefined ? 0 : partitionOf(group);
  return { after: { partition, id: '' }, end: group === undefined ? PARTITIONS : partition + 1 };
}

/** Cuts ranges where their owner changes. */
export function byOwner({ owners }: RingTable, ranges: readonly Range[]): Map<number, Range[]> {
  const owned = new Map<number, Range[]>();
  for (const range of ranges) {
    for (let { after } = range; after.partition < range.end; ) {
      const vnode = owners[after.partition] as number;
      let end = after.partition + 1;
      while (end < range.end && owners[end] === vnode) end++;
      owned.set(vnode, [...(owned.get(vnode) ?? []), { after, end }]);
      after = { partition: end, id: '' };
    }
  }
  return owned;
}

/** Reads documents into the lane until the batch is full, and returns what is left of the ranges. */
export function scanInto(lane: Lane, batch: Batch, shard: Shard, plan: Plan, { ranges, group, where }: Scan): Range[] {
  const name = plan.collection as string;
  const collection = collectionOf(shard.policy.schema, name);
  const tests = [plan.where, where].map((part) => compileWhere(plan.fields, part));
  const counts = batch.counts(batch.source);
  let readBytes = 0;
  for (const [index, range] of ranges.entries()) {
    let { after } = range;
    const rows =
      group === undefined ? shard.rows.ordered(name, after, range.end) : shard.rows.inGroup(name, group, after.id);
    for (const row of rows) {
      if (!batch.hasRoom || readBytes >= BATCH_READ_BYTES) {
        return [{ after, end: range.end }, ...ranges.slice(index + 1)];
      }
      after = { partition: row.partition, id: row.id };
      readBytes += rowBytes(row);
      // A tombstone takes room too, or a deleted collection would be read in one call.
      batch.taken++;
      const document = row.live ? readDocument(collection, row.id, shard.documents.docOf(row)) : undefined;
      if (!document) continue;
      counts.processed++;
      const matches = tests.every((test) => test(document));
      batch.charge(batch.source);
      if (!matches) continue;
      counts.emitted++;
      lane.enter(batch, document, { document: row.id });
    }
  }
  return [];
}
