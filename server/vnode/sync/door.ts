/** Letting sockets in: the tickets that stand for a checked token, and the welcome. */

import type { HistoryPoint } from '../../../sdk/protocol/handshake.ts';
import { WELCOME } from '../../../sdk/protocol/replies.ts';
import type { RingVersion } from '../../../sdk/protocol/ring.ts';
import { ADMIN, type User } from '../../core/policy.ts';
import type { Host, Socket } from './host.ts';
import { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { reviewTopics } from './topics.ts';

/** What the Worker has established about a socket. */
export interface Admission {
  readonly replica: string;
  readonly user: User;
  readonly isAdmin: boolean;
  readonly ring: RingVersion;
  readonly history: HistoryPoint;
  /** Default 1. */
  readonly protocol?: 1 | 2;
  readonly access?: string | undefined;
  /** A relay's bound on the pages that answer one frame. */
  readonly pulledBytes?: number | undefined;
  /** Set by the vnode, while the Ring has not confirmed its ring. */
  readonly isProvisional?: true;
}

/** A browser opens its sockets to one host one after another, so the last of many is long in coming. */
const TICKET_MS = 60_000;
/** Past this many unspent, the oldest goes. */
const MAX_TICKETS = 4096;

/** Only in memory. A client whose ticket is lost asks for another. */
export class Tickets {
  readonly #host: Host;
  readonly #held = new Map<string, { readonly admission: Admission; cancel(): void }>();

  constructor(host: Host) {
    this.#host = host;
  }

  issue(admission: Admission): string {
    const ticket = this.#host.token(22);
    if (this.#held.size >= MAX_TICKETS) this.spend(this.#held.keys().next().value as string);
    this.#held.set(ticket, { admission, cancel: this.#host.after(TICKET_MS, () => this.#held.delete(ticket)) });
    return ticket;
  }

  get(ticket: string): Admission | undefined {
    return this.#held.get(ticket)?.admission;
  }

  spend(ticket: string): void {
    this.#held.get(ticket)?.cancel();
    this.#held.delete(ticket);
  }

  revoke(user: string): void {
    for (const [ticket, { admission }] of this.#held) if (admission.user.id === user) this.spend(ticket);
  }
}

export function welcome(shard: Shard, socket: Socket, admission: Admission): void {
  const { replica, user, isAdmin, history, protocol = 1, access: presented, pulledBytes, isProvisional } = admission;
  const { head, epoch } = shard.history;
  const actor = isAdmin ? ADMIN : user;
  const isKnown = shard.history.includes(history);
  const holds = presented && shard.access.holds(presented, actor);
  const access = holds ? presented : shard.access.issue(actor);
  const identity = {
    replica,
    user,
    isAdmin,
    protocol,
    access,
    ...(pulledBytes && { pulledBytes }),
    ...(isProvisional && { isProvisional }),
  };
  const session = Session.open(socket, identity, epoch, shard.host.now());
  const told = protocol === 1 ? shard.access.essence(access) : access;
  shard.audience.add(session);
  shard.audience.send(session, {
    type: WELCOME,
    head,
    epoch,
    reset: isKnown === false,
    // A device whose point is too old to check may hold what a restore has lost, so it compares everything.
    access: isKnown === undefined ? `${told}.${shard.host.token(4)}` : told,
    fenced: shard.placement.fenced,
  });
}

/**
 * Gives a replica's open sockets its user's new token. False if there is none, or any would read differently: the
 * request does not say which is the caller's, and the others may be dead, or a copied profile's.
 */
export function renew(shard: Shard, { replica, user, isAdmin }: Admission): boolean {
  const own = [...shard.audience.all()].filter((it) => it.state.replica === replica && shard.audience.isValid(it));
  if (!own.every(({ state }) => shard.access.holds(state.access, isAdmin ? ADMIN : user))) return false;
  for (const session of own) {
    session.state.user = user;
    reviewTopics(shard, session, () => true);
    session.save();
  }
  return own.length > 0;
}
