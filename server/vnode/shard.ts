/** A vnode that has a place in a ring: its tables, its sessions and the rules, for the modules that serve it. */

import type { Log } from '../log.ts';
import { Policy, type PolicyOptions } from '../policy.ts';
import { Audience } from './audience.ts';
import { Changeset } from './changeset.ts';
import { History } from './history.ts';
import type { Host } from './host.ts';
import { Memos } from './memos.ts';
import type { Placement } from './placement.ts';
import { Rows } from './rows.ts';
import { writeMeta } from './tables.ts';
import { withdraw } from './topics.ts';

export class Shard {
  readonly host: Host;
  readonly policy: Policy;
  readonly audience: Audience;
  readonly memos: Memos;
  readonly history: History;
  readonly rows: Rows;
  readonly log: Log;
  #placement: Placement;

  constructor(host: Host, options: PolicyOptions, placement: Placement) {
    this.host = host;
    this.#placement = placement;
    this.log = (event, fields) => host.log(event, { space: placement.space, vnode: placement.index, ...fields });
    this.policy = new Policy(options, placement.space, this.log);
    this.memos = new Memos(host);
    this.history = new History(host);
    this.rows = new Rows(host.sql, this.history);
    this.audience = new Audience(host, (session) => {
      for (const topic of session.state.topics.keys()) withdraw(this, session, topic);
    });
    this.audience.restore(({ state, actor }) => state.access === this.policy.accessOf(actor));
  }

  get placement(): Placement {
    return this.#placement;
  }

  setPlacement(placement: Placement): void {
    writeMeta(this.host.sql, 'placement', placement);
    this.#placement = placement;
  }

  changeset(): Changeset {
    return new Changeset(this.rows, this.policy, this.host.now());
  }

  transaction<T>(work: () => T): T {
    const rewind = this.history.checkpoint();
    try {
      return this.host.sql.transaction(work);
    } catch (error) {
      rewind();
      throw error;
    }
  }
}
