/** A vnode's store under the application's rules: all that deciding a write needs. */

import type { Log } from '../../core/log.ts';
import { Policy, type PolicyOptions } from '../../core/policy.ts';
import { StorageFault } from '../../store/faults.ts';
import type { Placement } from '../../store/placement.ts';
import { OLD_REJECTIONS } from '../../store/refusals.ts';
import type { StoreHost } from '../../store/sql.ts';
import { Store } from '../../store/store.ts';
import { Changeset, type Observer, type Touched } from './changeset.ts';
import { RoleBuilder } from './role-index.ts';

export class Ledger extends Store {
  readonly policy: Policy;
  readonly roleBuilder: RoleBuilder;
  readonly log: Log;
  observer: Observer | undefined;
  readonly #host: StoreHost;

  constructor(host: StoreHost & { readonly log: Log }, options: PolicyOptions, placement: Placement) {
    super(host, placement);
    this.#host = host;
    this.log = (event, fields) => host.log(event, { space: placement.space, vnode: placement.index, ...fields });
    this.policy = new Policy(options, {
      space: placement.space,
      log: this.log,
      stored: (address) => this.documents.get(address).doc,
      claimRead: (name) => this.claimRead(name),
    });
    this.roleBuilder = new RoleBuilder(this, this.policy);
  }

  changeset(): Changeset {
    const host = this.#host;
    const token = (length: number): string => host.token(length);
    return new Changeset({ store: this, policy: this.policy, observer: this.observer, now: host.now(), token });
  }

  /** Stores the changes, and whatever `also` writes, in one transaction. Returns the documents that changed. */
  commit(changes: Changeset, also?: () => void): Touched[] {
    const work = (): Touched[] => {
      also?.();
      return changes.save();
    };
    return changes.grows ? this.transaction(work) : this.essential(work);
  }

  /** The replica has stored the answers to its batches before `floor`, so release 1's memos of them can expire. */
  confirmRejections(replica: string, floor: number): void {
    try {
      if (this.memos.hasAny(OLD_REJECTIONS)) this.essential(() => this.memos.confirm(replica, floor));
    } catch (error) {
      // They only stay longer.
      if (!(error instanceof StorageFault)) throw error;
    }
  }

  /** Told of each claim that a read rule looks at. */
  protected claimRead(_name: string): void {}

  protected override faulted({ reason }: StorageFault): void {
    this.log(reason);
  }
}
