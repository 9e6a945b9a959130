/** A vnode's store under the application's rules: all that deciding a write needs. */

import type { Log } from '../../core/log.ts';
import { Policy, type PolicyOptions } from '../../core/policy.ts';
import type { Placement } from '../../store/placement.ts';
import type { StoreHost } from '../../store/sql.ts';
import { Store } from '../../store/store.ts';
import { Changeset } from './changeset.ts';

export class Ledger extends Store {
  readonly policy: Policy;
  readonly log: Log;
  readonly #host: StoreHost;

  constructor(host: StoreHost & { readonly log: Log }, options: PolicyOptions, placement: Placement) {
    super(host, placement);
    this.#host = host;
    this.log = (event, fields) => host.log(event, { space: placement.space, vnode: placement.index, ...fields });
    this.policy = new Policy(options, placement.space, this.log);
  }

  changeset(): Changeset {
    return new Changeset(this.rows, this.policy, this.#host.now());
  }
}
