/** Everything that the Worker and the Ring may ask of a vnode. All of it is synchronous: nothing can come between. */

import type { RingTable } from '../../sdk/protocol/ring.ts';
import type { ServerOptions } from '../options.ts';
import { pipelineCalls } from '../pipeline/calls.ts';
import { backupCalls } from './backup-calls.ts';
import { documentCalls } from './document-calls.ts';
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

/** The calls that keep a ring running. */
export function ringMemberCalls(vnode: VnodeLogic) {
  return {
    install: (space: string, index: number, ring: RingTable): void => vnode.install(space, index, ring),
    erase: (space: string, index: number, ring: RingTable): void => vnode.erase(space, index, ring),
    load: vnode.inRing(load),
    copyOut: vnode.inRing(copyOut),
    copyIn: vnode.inRing(copyIn),
    fence: vnode.inRing(fence),
    discard: vnode.inRing(discard),
  };
}

export function vnodeCalls(vnode: VnodeLogic, options: ServerOptions) {
  return {
    ...ringMemberCalls(vnode),
    ...documentCalls(vnode),
    ...backupCalls(vnode),
    ...pipelineCalls(vnode, options),
  };
}

export type VnodeCalls = ReturnType<typeof vnodeCalls>;
