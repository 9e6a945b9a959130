/**
 * Counts a space's documents. The Ring makes the calls, a bounded number at a time, since a Worker's one invocation
 * may not reach 1,024 vnodes. Counts are by partition, so those taken under different versions of the ring add up.
 */

import type { RingTable } from '../../sdk/protocol/ring.ts';
import { inTurn } from '../core/in-turn.ts';
import { Moved, type Remote } from '../core/remote.ts';
import type { PartitionLoad, VnodeCalls } from '../vnode/calls/index.ts';

/** Each costs up to three calls. */
const VNODES_PER_CALL = 128;

/** Counts some of the partitions. Ask again for those that the answer leaves out. */
export async function countSome(
  space: string,
  partitions: readonly number[],
  table: () => RingTable,
  vnode: (index: number) => Remote<VnodeCalls>,
): Promise<PartitionLoad[]> {
  const { owners } = table();
  const indexes = [...new Set(partitions.map((partition) => owners[partition] as number))];
  const counted = await inTurn(indexes.slice(0, VNODES_PER_CALL), async (index) => {
    // Read for each vnode, because a resize can make a new version faster than all of them answer.
    const ring = table();
    const wanted = partitions.filter((partition) => owners[partition] === index && ring.owners[partition] === index);
    const count = (): Promise<PartitionLoad[] | undefined> =>
      vnode(index)
        .load({ id: ring.id, version: ring.version }, wanted)
        .catch((error: unknown) => (error instanceof Moved ? undefined : Promise.reject(error)));
    const first = await count();
    if (first) return first;
    await vnode(index).install(space, index, ring);
    return (await count()) ?? [];
  });
  return counted.flat();
}
