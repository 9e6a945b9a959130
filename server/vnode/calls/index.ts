/** Everything that the Worker and the Ring may ask of a vnode. All of it is synchronous: nothing can come between. */

import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { RingMember, Shard } from '../sync/shard.ts';
import { backupCalls } from './backup/index.ts';
import { documentCalls } from './documents.ts';
import { copyIn, copyOut, discard, fence } from './handoff.ts';
import { pipelineCalls } from './pipeline/index.ts';

export type PartitionLoad = readonly [partition: number, documents: number, bytes: number];

function load({ rows }: Shard, partitions: readonly number[]): PartitionLoad[] {
  const census = new Map(rows.census().map((counts) => [counts[0], counts]));
  return partitions.map((partition) => census.get(partition) ?? [partition, 0, 0]);
}

/** The calls that keep a ring running. */
export function ringMemberCalls(vnode: RingMember) {
  return {
    install: (space: string, index: number, ring: RingTable): void => vnode.install(space, index, ring),
    erase: (space: string, index: number, ring: RingTable): boolean => vnode.erase(space, index, ring),
    /** Opens the vnode's storage, and changes nothing. */
    ping: (ring: RingVersion): boolean => vnode.knows(ring),
    kick: (user: string): void => vnode.kick(user),
    load: vnode.inRing(load),
    copyOut: vnode.inRing(copyOut),
    copyIn: vnode.inRing(copyIn),
    fence: vnode.inRing(fence),
    discard: vnode.inRing(discard),
  };
}

export function vnodeCalls(vnode: RingMember, options: ServerOptions) {
  return {
    ...ringMemberCalls(vnode),
    ...documentCalls(vnode),
    ...backupCalls(vnode),
    ...pipelineCalls(vnode, options),
  };
}

export type VnodeCalls = ReturnType<typeof vnodeCalls>;
