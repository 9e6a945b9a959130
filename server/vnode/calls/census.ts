/** How much a vnode holds. No call reads more than a bounded number of rows. */

import { stateBytes } from '../../store/row.ts';
import type { Store } from '../../store/store.ts';

export type PartitionLoad = readonly [partition: number, documents: number, bytes: number];

const EXACT_DOCUMENTS = 20_000;
const WEIGHED_ROWS = 5000;

/** Exact for a small vnode. For a large one the sums are, unless partitions are moving, but not their spread. */
export function load({ rows, placement }: Store, partitions: readonly number[]): PartitionLoad[] {
  const { totals, old } = rows;
  const counted = [
    ...(totals.documents <= EXACT_DOCUMENTS ? rows.census() : []),
    ...(old?.census(EXACT_DOCUMENTS) ?? []),
  ];
  const loads = new Map(partitions.map((partition) => [partition, [partition, 0, 0] as [number, number, number]]));
  const add = ([partition, documents, bytes]: PartitionLoad): void => {
    const known = loads.get(partition);
    if (known) loads.set(partition, [partition, known[1] + documents, known[2] + bytes]);
  };
  for (const row of counted) add(row);
  const owned =
    totals.documents > EXACT_DOCUMENTS ? [...placement.ownedSince.keys()].filter((at) => placement.ownedSince[at]) : [];
  for (const [index, partition] of owned.entries()) {
    const share = (total: number): number => Math.floor((total + index) / owned.length);
    add([partition, share(totals.documents), share(totals.bytes)]);
  }
  return [...loads.values()];
}

/** Bytes by partition for one page of rows. `next` is the `after` of the page that follows. */
export function weigh({ rows }: Store, after = 0): { bytes: Map<number, number>; next: number | undefined } {
  const bytes = new Map<number, number>();
  let count = 0;
  for (const row of rows.everythingAfter(after)) {
    if (row.live) bytes.set(row.partition, (bytes.get(row.partition) ?? 0) + stateBytes(row));
    if (++count === WEIGHED_ROWS) return { bytes, next: row.change };
  }
  return { bytes, next: undefined };
}
