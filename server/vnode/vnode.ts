/**
 * A vnode's logic, free of the Workers runtime. It calls no other object and keeps nothing in memory that it
 * cannot rebuild. It is in one of three states:
 *
 * - unplaced: no ring has been installed. It stores nothing and serves nothing.
 * - placed: it serves the partitions that its ring gives it, to callers that name that same ring.
 * - erased: its space was deleted. It acts as unplaced, and refuses that ring for good.
 */

import { RingsyncError } from '../../sdk/base/errors.ts';
import { MAX_FRAMES_PER_SECOND } from '../../sdk/base/limits.ts';
import { malformed } from '../../sdk/crdt/pack.ts';
import {
  CLOSE_DELETED,
  CLOSE_EXPIRED,
  CLOSE_MALFORMED,
  CLOSE_MOVED,
  CLOSE_TOO_FAST,
  CLOSE_TOO_LARGE,
  CLOSE_UNAVAILABLE,
  type HistoryPoint,
} from '../../sdk/protocol/handshake.ts';
import { encodeReply, RING, WELCOME } from '../../sdk/protocol/replies.ts';
import { type RingTable, type RingVersion, sameRing } from '../../sdk/protocol/ring.ts';
import { traceOf } from '../core/log.ts';
import { ADMIN, type PolicyOptions, type User } from '../core/policy.ts';
import { Moved } from '../core/remote.ts';
import { bury, type Placement, place } from '../store/placement.ts';
import { createTables, hasTables, readMeta, writeMeta } from '../store/tables.ts';
import { handleFrame } from './sync/frames.ts';
import type { Host, Socket } from './sync/host.ts';
import { closeSocket, Session } from './sync/session.ts';
import { type RingMember, Shard } from './sync/shard.ts';

/** What the Worker has established about a socket. */
export interface Admission {
  readonly replica: string;
  readonly user: User;
  readonly isAdmin: boolean;
  readonly ring: RingVersion;
  readonly history: HistoryPoint;
}

/** Tells a client which ring to use, and ends its socket. */
export function redirect(socket: Pick<Socket, 'send' | 'close'>, ring: RingTable): void {
  socket.send(encodeReply({ type: RING, ring }));
  closeSocket(socket, CLOSE_MOVED, 'The ring has changed.');
}

export class VnodeLogic implements RingMember {
  readonly #host: Host;
  readonly #options: PolicyOptions;
  #shard: Shard | undefined;

  constructor(host: Host, options: PolicyOptions) {
    this.#host = host;
    this.#options = options;
  }

  inRing<Args extends unknown[], Result>(
    call: (shard: Shard, ...args: Args) => Result,
  ): (ring: RingVersion, ...args: Args) => Result {
    return (ring, ...args) => {
      const shard = this.#load();
      if (!shard || shard.placement.erased || !sameRing(shard.placement.ring, ring)) throw new Moved();
      return call(shard, ...args);
    };
  }

  knows(ring: RingVersion): boolean {
    const placement = this.#load()?.placement;
    return !!placement && !placement.erased && placement.ring.id === ring.id && placement.ring.version >= ring.version;
  }

  install(space: string, index: number, ring: RingTable): void {
    if (this.knows(ring)) return;
    const previous = this.#load()?.placement;
    if (previous?.buried.includes(ring.id)) return;
    const { audience } = this.#settle(place(previous, space, index, ring));
    for (const session of audience.all()) {
      // Nobody is left to hear that this session's presence ends.
      session.state.topics.clear();
      audience.send(session, { type: RING, ring });
      audience.close(session, CLOSE_MOVED, 'The ring has changed.');
    }
  }

  erase(space: string, index: number, ring: RingTable): boolean {
    const previous = this.#load()?.placement;
    // A late repeat must not touch a space that has since been created again under this name.
    if (previous && !previous.erased && previous.ring.id !== ring.id) return true;
    const shard = this.#settle(bury(previous, space, index, ring));
    for (const session of shard.audience.all()) shard.audience.close(session, CLOSE_DELETED, 'The space was deleted.');
    shard.erase();
    return true;
  }

  /** Call `knows` first, and install the Ring's table if it says no. `accept` takes the socket. */
  connect({ replica, user, isAdmin, ring, history }: Admission, accept: () => Socket): void {
    const shard = this.#load();
    const socket = accept();
    if (!shard || shard.placement.erased) closeSocket(socket, CLOSE_UNAVAILABLE, 'The vnode is not in a ring.');
    else if (!sameRing(shard.placement.ring, ring)) redirect(socket, shard.placement.ring);
    else {
      const { head, epoch } = shard.history;
      const { fenced } = shard.placement;
      const access = shard.policy.accessOf(isAdmin ? ADMIN : user);
      const session = Session.open(socket, { replica, user, isAdmin, access }, epoch, this.#host.now());
      shard.audience.add(session);
      shard.audience.send(session, {
        type: WELCOME,
        head,
        epoch,
        reset: !shard.history.includes(history),
        access,
        fenced,
      });
    }
  }

  receive(socket: Socket, frame: Uint8Array | string): void {
    const shard = this.#load();
    const session = shard?.audience.get(socket);
    if (!shard || !session) {
      closeSocket(socket, CLOSE_UNAVAILABLE, 'The session has ended. Reconnect.');
      return;
    }
    const refuse = (code: number, reason: string, fields = {}): void => {
      shard.log('socket_closed', { code, replica: session.state.replica, ...fields });
      shard.audience.close(session, code, reason);
    };
    try {
      if (!shard.audience.isValid(session)) return;
      if (session.admitFrame(this.#host.now())) {
        handleFrame(shard, session, typeof frame === 'string' ? malformed('frames are binary') : frame);
      } else refuse(CLOSE_TOO_FAST, `Over the limit of ${MAX_FRAMES_PER_SECOND} frames a second.`);
    } catch (error) {
      if (!(error instanceof RingsyncError) || error.code === 'storage') {
        refuse(CLOSE_UNAVAILABLE, 'The vnode failed. Try again.', traceOf(error));
      } else refuse(error.code === 'too_large' ? CLOSE_TOO_LARGE : CLOSE_MALFORMED, error.message);
    }
  }

  kick(user: string): void {
    const audience = this.#load()?.audience;
    for (const session of audience?.all() ?? []) {
      if (session.state.user.id === user) audience?.close(session, CLOSE_EXPIRED, 'Ask for a token again.');
    }
  }

  disconnect(socket: Socket): void {
    const audience = this.#load()?.audience;
    // After hibernation, a socket that has closed is no longer among the host's.
    const session = audience?.get(socket) ?? Session.restore(socket);
    if (!audience || !session) return;
    audience.add(session);
    audience.forget(session);
  }

  #load(): Shard | undefined {
    const { sql } = this.#host;
    if (!this.#shard && hasTables(sql)) {
      this.#shard = new Shard(this.#host, this.#options, readMeta(sql, 'placement') as Placement);
    }
    return this.#shard;
  }

  #settle(placement: Placement): Shard {
    const { sql } = this.#host;
    if (this.#shard) this.#shard.setPlacement(placement);
    else {
      sql.transaction(() => {
        createTables(sql);
        writeMeta(sql, 'placement', placement);
      });
    }
    return this.#load() as Shard;
  }
}
