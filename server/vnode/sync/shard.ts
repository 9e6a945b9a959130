/** A vnode that has a place in a ring: its tables, its sessions and the rules, for the modules that serve it. */

import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import type { PolicyOptions } from '../../core/policy.ts';
import type { Placement } from '../../store/placement.ts';
import { Ledger } from '../write/ledger.ts';
import { Audience } from './audience.ts';
import type { Host } from './host.ts';
import { withdraw } from './topics.ts';

export class Shard extends Ledger {
  readonly host: Host;
  readonly audience: Audience;

  constructor(host: Host, options: PolicyOptions, placement: Placement) {
    super(host, options, placement);
    this.host = host;
    this.audience = new Audience(host, (session) => {
      for (const topic of session.state.topics.keys()) withdraw(this, session, topic);
    });
    this.audience.restore(({ state, actor }) => state.access === this.policy.accessOf(actor));
  }
}

/** A vnode, as its calls see it. */
export interface RingMember {
  /** False if the client's ring may be newer than this vnode's, which may have been restored. */
  knows(ring: RingVersion): boolean;
  /** Takes a table that comes straight from the Ring. This is what opens a partition that was copied in. */
  install(space: string, index: number, ring: RingTable): void;
  /** Closes a user's sockets as if their token had expired. */
  kick(user: string): void;
  /** Ends a deleted space, and deletes a page of it. Says whether nothing is left. */
  erase(space: string, index: number, ring: RingTable): boolean;
  /**
   * Makes a call that names a ring first, and throws `Moved` unless that is this vnode's. The caller then has to ask
   * the Ring, install its answer and try again.
   */
  inRing<Args extends unknown[], Result>(
    call: (shard: Shard, ...args: Args) => Result,
  ): (ring: RingVersion, ...args: Args) => Result;
}
