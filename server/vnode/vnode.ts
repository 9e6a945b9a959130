/**
 * A vnode's logic, free of the Workers runtime. It keeps nothing in memory that it cannot rebuild, or have a client
 * send again. It is in one of three states:
 *
 * - unplaced: no ring has been installed. It stores nothing and serves nothing.
 * - placed: it serves the partitions that its ring gives it, to callers that name that same ring.
 * - erased: its space was deleted. It acts as unplaced, and refuses that ring for good.
 */

import { fail } from '../../sdk/base/errors.ts';
import { CLOSE_DELETED, CLOSE_EXPIRED, CLOSE_MOVED, CLOSE_UNAVAILABLE } from '../../sdk/protocol/handshake.ts';
import { encodeReply, RING } from '../../sdk/protocol/replies.ts';
import { type RingTable, type RingVersion, sameRing } from '../../sdk/protocol/ring.ts';
import type { HookOptions } from '../core/hooks.ts';
import { traceOf } from '../core/log.ts';
import type { PolicyOptions } from '../core/policy.ts';
import { Moved } from '../core/remote.ts';
import { classify, StorageFault } from '../store/faults.ts';
import { areUncounted, bury, lifeOf, type Placement, place } from '../store/placement.ts';
import { createTables, formatOf, readMeta, writeMeta } from '../store/tables.ts';
import { beginMigration, erasePage, migratePage } from '../store/upkeep.ts';
import { CHECKED, CHECKED_BY_RELEASE_1, Confirmation, UNCHECKED } from './sync/confirmation.ts';
import { type Admission, renew, Tickets, welcome } from './sync/door.ts';
import { receiveFrame } from './sync/frames.ts';
import type { Host, Socket } from './sync/host.ts';
import { closeSocket, Session } from './sync/session.ts';
import { type NamedRing, type RingMember, Shard } from './sync/shard.ts';

export type { Admission };

/** Runs at each alarm, and asks to be woken again by itself. */
export type Chore = (shard: Shard) => unknown;

/** Between two pages of upkeep, so that clients are served; and after one has failed. */
const PAGE_PAUSE_MS = 5;
const RETRY_MS = 30_000;

const isQuota = (error: unknown): boolean => error instanceof StorageFault && error.reason === 'quota_spent';

/** Tells a client which ring to use, and ends its socket. */
export function redirect(socket: Pick<Socket, 'send' | 'close'>, ring: RingTable): void {
  socket.send(encodeReply({ type: RING, ring }));
  closeSocket(socket, CLOSE_MOVED, 'The ring has changed.');
}

export class VnodeLogic implements RingMember {
  readonly chores: Chore[] = [(shard) => shard.hooks.deliver()];
  readonly tickets: Tickets;
  readonly #confirmation: Confirmation;
  readonly #host: Host;
  readonly #options: PolicyOptions & HookOptions;
  #shard: Shard | undefined;
  #awaitsQuota = false;

  constructor(host: Host, options: PolicyOptions & HookOptions) {
    this.#host = host;
    this.#options = options;
    this.tickets = new Tickets(host);
    this.#confirmation = new Confirmation(host, () => {
      const audience = this.shard?.audience;
      for (const session of audience?.all() ?? [])
        audience?.close(session, CLOSE_UNAVAILABLE, 'The ring has to be confirmed. Reconnect.');
    });
  }

  /** For the Worker to return with the Ring's answer. */
  get challenge(): string {
    return this.#confirmation.challenge;
  }

  get shard(): Shard | undefined {
    if (!this.#shard) this.#classified(() => this.#load());
    return this.#shard;
  }

  inRing<Args extends unknown[], Result>(
    call: (shard: Shard, ...args: Args) => Result,
  ): (ring: NamedRing, ...args: Args) => Result {
    return (ring, ...args) => {
      const { shard } = this;
      const confirmation = this.#confirmation;
      if (!shard || shard.placement.erased || !sameRing(shard.placement.ring, ring)) throw new Moved(this.challenge);
      confirmation.isGiven ||= confirmation.isOwn(ring.challenge);
      if (ring.source === 'cache' && !confirmation.isGiven) throw new Moved(this.challenge);
      return this.#classified(() => call(shard, ...args));
    };
  }

  knows(ring: RingVersion): boolean {
    const placement = this.shard?.placement;
    return !!placement && !placement.erased && placement.ring.id === ring.id && placement.ring.version >= ring.version;
  }

  install(space: string, index: number, ring: RingTable, challenge = ''): void {
    const isAnswer = this.#confirmation.isOwn(challenge) || !!this.tickets.get(challenge);
    if (!this.knows(ring) && !this.shard?.placement.buried.includes(ring.id)) this.#adopt(space, index, ring, isAnswer);
    this.#confirmation.isGiven ||= isAnswer && this.knows(ring);
  }

  erase(space: string, index: number, ring: RingTable): boolean {
    const known = this.shard?.placement;
    // A late repeat must not touch a space that has since been created again under this name.
    if (known && !known.erased && known.ring.id !== ring.id && lifeOf(known.ring) >= lifeOf(ring)) return true;
    const isBuried = known?.erased && known.buried.includes(ring.id);
    const shard = isBuried ? (this.shard as Shard) : this.#settle(bury(known, space, index, ring));
    for (const session of shard.audience.all()) shard.audience.close(session, CLOSE_DELETED, 'The space was deleted.');
    const isDone = erasePage(shard);
    if (!isDone) this.#host.wake(PAGE_PAUSE_MS);
    return isDone;
  }

  /** Returns a ticket for one socket. A renewal gives none, and says whether an open socket has taken the token. */
  admit(admission: Admission, isRenewal: boolean): string | boolean {
    return isRenewal ? !!this.shard && renew(this.shard, admission) : this.tickets.issue(admission);
  }

  /** What to `connect` with. Undefined if the Worker has to install the Ring's table first. */
  screen(admission: Admission, checked: string | undefined): Admission | undefined {
    const knows = this.knows(admission.ring) || checked === CHECKED_BY_RELEASE_1;
    if (this.#confirmation.isGiven) return knows || checked === CHECKED ? admission : undefined;
    if (!knows || (checked !== UNCHECKED && checked !== CHECKED_BY_RELEASE_1)) return undefined;
    this.#confirmation.expect();
    return { ...admission, isProvisional: true };
  }

  /** `accept` takes the socket. */
  connect(admission: Admission, accept: () => Socket): void {
    const { shard } = this;
    const socket = accept();
    if (!shard || shard.placement.erased) closeSocket(socket, CLOSE_UNAVAILABLE, 'The vnode is not in a ring.');
    else if (!sameRing(shard.placement.ring, admission.ring)) redirect(socket, shard.placement.ring);
    else welcome(shard, socket, admission);
  }

  receive(socket: Socket, frame: Uint8Array | string): void {
    const { shard } = this;
    const session = shard?.audience.get(socket);
    if (shard && session) receiveFrame(shard, session, frame);
    else closeSocket(socket, CLOSE_UNAVAILABLE, 'The session has ended. Reconnect.');
  }

  kick(user: string): void {
    const audience = this.shard?.audience;
    this.tickets.revoke(user);
    for (const session of audience?.all() ?? []) {
      if (session.state.user.id === user) audience?.close(session, CLOSE_EXPIRED, 'Ask for a token again.');
    }
  }

  disconnect(socket: Socket): void {
    const audience = this.shard?.audience;
    // After hibernation, a socket that has closed is no longer among the host's.
    const session = audience?.get(socket) ?? Session.restore(socket);
    if (!audience || !session) return;
    audience.add(session);
    audience.forget(session);
  }

  async alarm(): Promise<void> {
    const { shard } = this;
    if (!shard) return;
    const running = this.chores.map(async (chore) => chore(shard));
    this.#keepUp(shard);
    for (const outcome of await Promise.allSettled(running)) {
      if (outcome.status === 'fulfilled') continue;
      if (!isQuota(outcome.reason)) throw outcome.reason;
      this.#awaitQuota(shard);
    }
  }

  #adopt(space: string, index: number, ring: RingTable, isAnswer: boolean): void {
    const known = this.shard?.placement;
    const confirmation = this.#confirmation;
    if (known?.ring.id !== ring.id) {
      const livesLater = known ? lifeOf(ring) - lifeOf(known.ring) : 0;
      const isRival = !!known && !known.erased && areUncounted(known.ring, ring);
      // The call may be from before a deletion, of which a wipe has taken the record.
      if ((livesLater < 0 || isRival) && !isAnswer) throw new Moved(this.challenge);
      // What it holds is of a space that was deleted, if it missed the deletion or has not finished it.
      const isStale = known && (known.erased || livesLater > 0 || isRival);
      if (isStale && !this.erase(space, index, known.ring))
        fail('storage', 'The vnode is still deleting an earlier space.');
      confirmation.isGiven = false;
    }
    const placement = place(this.shard?.placement, space, index, ring, !confirmation.isGiven);
    const { audience, hooks } = this.#settle(placement, () => this.#shard?.hooks.keepOwned(placement));
    hooks.placed();
    this.#host.meter?.placed();
    // A vnode that woke as erased has not begun its upkeep.
    if (known?.erased) this.#host.wake(0);
    for (const session of audience.all()) {
      // Nobody is left to hear that this session's presence ends.
      session.state.topics.clear();
      audience.send(session, { type: RING, ring });
      audience.close(session, CLOSE_MOVED, 'The ring has changed.');
    }
  }

  /** One page of whatever long job the tables have. A failure never stops the vnode from serving. */
  #keepUp(shard: Shard): void {
    let delayMs: number | undefined;
    try {
      const isDone = shard.placement.erased ? erasePage(shard) : migratePage(shard) && shard.roleBuilder.advance();
      if (!isDone) delayMs = PAGE_PAUSE_MS;
    } catch (error) {
      if (!(error instanceof StorageFault)) shard.log('upkeep_failed', traceOf(error));
      if (isQuota(error)) this.#awaitQuota(shard);
      else delayMs = RETRY_MS;
    }
    if (delayMs !== undefined) this.#host.wake(delayMs);
  }

  /** With the quota spent, setting an alarm may fail too. So a timer tries a write, and wakes the vnode once one works. */
  #awaitQuota(shard: Shard): void {
    if (this.#awaitsQuota) return;
    this.#awaitsQuota = true;
    this.#host.wake(RETRY_MS);
    this.#host.after(RETRY_MS, () => {
      this.#awaitsQuota = false;
      try {
        shard.setSetting('probed', this.#host.now());
      } catch (error) {
        if (isQuota(error)) return this.#awaitQuota(shard);
      }
      this.#host.wake(0);
    });
  }

  #load(): void {
    const { sql } = this.#host;
    const format = formatOf(sql);
    if (!format) return;
    if (format === 1) beginMigration(sql);
    const shard = new Shard(this.#host, this.#options, readMeta(sql, 'placement') as Placement);
    this.#shard = shard;
    if (!shard.placement.erased) this.#keepUp(shard);
    shard.hooks.rearm();
  }

  #settle(placement: Placement, also?: () => void): Shard {
    const { sql } = this.#host;
    if (this.#shard) this.#shard.setPlacement(placement, also);
    else {
      this.#classified(() =>
        sql.transaction(() => {
          createTables(sql);
          writeMeta(sql, 'placement', placement);
        }),
      );
    }
    return this.shard as Shard;
  }

  #classified<T>(work: () => T): T {
    try {
      return work();
    } catch (cause) {
      const error = classify(cause);
      if (error !== cause && error instanceof StorageFault) this.#host.log(error.reason);
      throw error;
    }
  }
}
