/** Everything that the Worker and the Ring may ask of a vnode. All of it is synchronous: nothing can come between. */

import type { RingTable, RingVersion } from '../../sdk/protocol/ring.ts';
import { copyIn, copyOut, discard, fence } from './handoff.ts';
import { owns } from './placement.ts';
import type { Shard } from './shard.ts';
import type { VnodeLogic } from './vnode.ts';

export interface Load {
  readonly documents: number;
  readonly bytes: number;
}

function load({ rows, placement }: Shard): Load {
  const owned = rows.census().filter(([partition]) => owns(placement, partition));
  return {
    documents: owned.reduce((all, [, documents]) => all + documents, 0),
    bytes: owned.reduce((all, [, , bytes]) => all + bytes, 0),
  };
}

export function vnodeCalls(vnode: VnodeLogic) {
  /** Makes a call that names a ring first, and throws `Moved` unless that is the vnode's. */
  const inRing =
    <Args extends unknown[], Result>(call: (shard: Shard, ...args: Args) => Result) =>
    (ring: RingVersion, ...args: Args): Result =>
      call(vnode.at(ring), ...args);
  return {
    install: (space: string, index: number, ring: RingTable): void => vnode.install(space, index, ring),
    erase: (space: string, index: number, ring: RingTable): void => vnode.erase(space, index, ring),
    load: inRing(load),
    copyOut: inRing(copyOut),
    copyIn: inRing(copyIn),
    fence: inRing(fence),
    discard: inRing(discard),
  };
}

export type VnodeCalls = ReturnType<typeof vnodeCalls>;
