/** A vnode that has a place in a ring: its tables, its sessions and the rules, for the modules that serve it. */

import { exists } from '../../../sdk/crdt/document.ts';
import { AGAIN } from '../../../sdk/protocol/replies.ts';
import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import type { HookOptions } from '../../core/hooks.ts';
import type { PolicyOptions } from '../../core/policy.ts';
import type { Placement } from '../../store/placement.ts';
import { Hooks } from '../hooks/index.ts';
import type { Changeset, Touched } from '../write/changeset.ts';
import { Ledger } from '../write/ledger.ts';
import { Access } from './access.ts';
import { Audience } from './audience.ts';
import type { Host } from './host.ts';
import type { Session } from './session.ts';
import { withdraw } from './topics.ts';

export class Shard extends Ledger {
  readonly host: Host;
  readonly access: Access;
  readonly audience: Audience;
  readonly hooks: Hooks;
  /** The sessions that have batches waiting for room. */
  readonly waiting = new Set<Session>();

  constructor(host: Host, options: PolicyOptions & HookOptions, placement: Placement) {
    super(host, options, placement);
    this.host = host;
    this.hooks = new Hooks(host, this, options);
    this.observer = this.hooks;
    this.access = new Access(this);
    this.audience = new Audience(host, {
      gone: (session) => {
        this.waiting.delete(session);
        for (const topic of session.state.topics.keys()) withdraw(this, session, topic);
      },
      sending: () => this.access.save(),
    });
    this.audience.restore((session) => this.#holds(session));
    for (const session of this.audience.all()) if (session.state.hasWaiting) this.halt(session);
  }

  override commit(changes: Changeset, also?: () => void): Touched[] {
    // What is held back has to leave while its readers may still read it.
    if (this.audience.isGathering && changes.changed.some((it) => this.#mayHide(it))) this.audience.releaseAll();
    const changed = super.commit(changes, also);
    this.hooks.committed();
    if (changed.length > 0) this.relieve();
    return changed;
  }

  /** There may be room now, so the batches that wait for it are asked for again. */
  relieve(): void {
    for (const session of this.waiting) this.halt(session);
  }

  /** Has the client send its outbox from the start, apart from what is fenced. */
  halt(session: Session): void {
    this.waiting.delete(session);
    session.state.halted = true;
    session.save();
    this.audience.send(session, { type: AGAIN, fenced: this.placement.fenced });
  }

  protected override claimRead(name: string): void {
    this.access.learn(name, () =>
      [...this.audience.all()].every((session) => session.state.protocol === 1 || this.#holds(session)),
    );
  }

  #mayHide({ collection, after }: Touched): boolean {
    const { policy } = this;
    return !exists(after.doc) || policy.members.has(collection) || policy.hasReadRule(collection);
  }

  #holds({ state, actor }: Session): boolean {
    return this.access.holds(state.access, actor);
  }
}

/** The ring that a caller names, and where it got that. The Ring itself, and older Workers, do not say. */
export interface NamedRing extends RingVersion {
  readonly source?: 'cache' | 'ring' | undefined;
  /** From a `Moved` of this vnode's, if the Ring was asked after that. */
  readonly challenge?: string | undefined;
}

/** A vnode, as its calls see it. */
export interface RingMember {
  /** False if the client's ring may be newer than this vnode's, which may have been restored. */
  knows(ring: RingVersion): boolean;
  /**
   * Takes a table that comes straight from the Ring. This is what opens a partition that was copied in. `challenge` is
   * one of this vnode's, or a ticket, from before the Ring was asked. Without it, a table that may be of a deleted space
   * gets `Moved`.
   */
  install(space: string, index: number, ring: RingTable, challenge?: string): void;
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
  ): (ring: NamedRing, ...args: Args) => Result;
}
