/** Everything that the Worker and the Ring may ask of a vnode. All of it is synchronous: nothing can come between. */

import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { Admission } from '../sync/door.ts';
import type { RingMember } from '../sync/shard.ts';
import { backendCalls } from './backend.ts';
import { backupCalls } from './backup/index.ts';
import { load, type PartitionLoad } from './census.ts';
import { documentCalls } from './documents.ts';
import { copyIn, copyOut, discard, fence } from './handoff.ts';
import { hookCalls } from './hooks.ts';
import { pipelineCalls } from './pipeline/index.ts';

export type { PartitionLoad };

/** A vnode, as the Worker's calls see it. */
interface Admitting extends RingMember {
  admit(admission: Admission, isRenewal: boolean): string | boolean;
}

/** The calls that keep a ring running. */
export function ringMemberCalls(vnode: RingMember) {
  return {
    install: (space: string, index: number, ring: RingTable, challenge?: string): void =>
      vnode.install(space, index, ring, challenge),
    erase: (space: string, index: number, ring: RingTable): boolean => vnode.erase(space, index, ring),
    /** Opens the vnode's storage, and changes nothing. */
    ping: (ring: RingVersion): boolean => vnode.knows(ring),
    kick: (user: string): void => vnode.kick(user),
    /** Differs after any change. */
    mark: vnode.inRing(({ history }) => `${history.epoch}:${history.head}`),
    load: vnode.inRing(load),
    copyOut: vnode.inRing(copyOut),
    copyIn: vnode.inRing(copyIn),
    fence: vnode.inRing(fence),
    discard: vnode.inRing(discard),
  };
}

export function vnodeCalls(vnode: Admitting, options: ServerOptions) {
  return {
    ...ringMemberCalls(vnode),
    admit: (admission: Admission, isRenewal: boolean): string | boolean => vnode.admit(admission, isRenewal),
    ...documentCalls(vnode),
    ...backendCalls(vnode),
    ...hookCalls(vnode),
    ...backupCalls(vnode),
    ...pipelineCalls(vnode, options),
  };
}

export type VnodeCalls = ReturnType<typeof vnodeCalls>;
