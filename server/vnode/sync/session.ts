/** One socket's state. Whatever has to outlive hibernation is kept in the socket's attachment, never in a row. */

import { MAX_FRAME_BURST, MAX_FRAMES_PER_SECOND } from '../../../sdk/base/limits.ts';
import { byteLength } from '../../../sdk/base/strings.ts';
import type { Atom } from '../../../sdk/crdt/document.ts';
import { Packer, Unpacker } from '../../../sdk/crdt/pack.ts';
import { atomBytes } from '../../../sdk/crdt/size.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import type { Request } from '../../../sdk/protocol/requests.ts';
import { groupOf } from '../../../sdk/protocol/ring.ts';
import type { ScopeKey } from '../../../sdk/protocol/scope.ts';
import { type Actor, ADMIN, type User } from '../../core/policy.ts';
import type { Socket } from './host.ts';

const ATTACHMENT_FORMAT = 2;
/** Of an attachment's 16 KB. The rest is for the parts of fixed size. */
const PACKED_BYTES = 14 * 1024;
/** The count of unacknowledged bytes is saved only when it has drifted this far. */
const UNACKED_DRIFT_BYTES = 16 * 1024;
const MAX_REASON_BYTES = 123;

export interface Identity {
  readonly replica: string;
  /** Replaced when the token is renewed. */
  user: User;
  readonly protocol: 1 | 2;
  readonly isAdmin: boolean;
  readonly access: string;
  /** Set for a socket that shares a relay with others. */
  readonly pulledBytes?: number;
  /** It was let in before the Ring had confirmed the vnode's ring. */
  readonly isProvisional?: true;
}

export interface Membership {
  listening: boolean;
  /** Others have been told of a presence. Unlike `presence`, this is kept however large the session is. */
  announced: boolean;
  presence: Atom;
}

export interface SessionState extends Identity {
  readonly format: number;
  readonly connectedAt: number;
  /** After an answer that is not final, batches are ignored until the client starts over. */
  halted: boolean;
  /** From the last `RESUME`. */
  floor: number;
  /** From the last `AUTHOR`. */
  writer: string;
  base: number;
  /** Frames are waiting their turn, or batches are waiting for room. Only this instance knows which. */
  hasBacklog: boolean;
  hasWaiting: boolean;
  /** The topics rule has refused this socket, and may not once the user's role has changed. */
  wasRefused: boolean;
  /** The last epoch that the client was told of. */
  epoch: string;
  unackedBytes: number;
  /** The client has been told that it fell behind, and has not acknowledged since. */
  lagging: boolean;
  /** The scopes that get live changes. */
  scopes: Set<ScopeKey>;
  topics: Map<string, Membership>;
  /** When presence was last set. */
  announcedAt: number;
  /** Scopes and presence did not fit in the attachment. The client is asked for them again after hibernation. */
  partial: boolean;
  /** Set on one session while changes are held back from any. An instance that finds it has all of them catch up. */
  marksHeldNews?: boolean;
}

/** What can be large is packed, because the size of the runtime's own serialization cannot be foretold. */
type Attachment = Omit<SessionState, 'user' | 'scopes' | 'topics'> & { readonly packed: Uint8Array };

/** Spares a session that is plainly too large the cost of being packed at every frame. */
function mayFit({ scopes, topics }: SessionState): boolean {
  let bytes = 0;
  for (const scope of scopes) bytes += scope.length;
  for (const { presence } of topics.values()) bytes += atomBytes(presence);
  return bytes <= PACKED_BYTES;
}

/** Without scopes and presence it always fits: the limits on the user and on topics see to that. */
function pack({ user, scopes, topics }: SessionState, whole: boolean): Uint8Array {
  const out = new Packer().put(JSON.stringify(user));
  out.list(whole ? [...scopes] : [], (scope) => out.put(scope));
  out.list([...topics], ([name, { listening, announced, presence }]) => {
    out.put(name).put(listening).put(announced);
    out.put(whole ? presence : null);
  });
  return out.finish();
}

function unpack({ packed, ...fixed }: Attachment): SessionState {
  const input = new Unpacker(packed);
  const topic = (): [string, Membership] => [
    input.text(),
    { listening: input.atom() === true, announced: input.atom() === true, presence: input.atom() },
  ];
  return {
    ...fixed,
    user: JSON.parse(input.text()) as User,
    scopes: new Set(input.list(() => input.text())),
    topics: new Map(input.list(topic)),
  };
}

export class Session {
  readonly socket: Socket;
  readonly state: SessionState;
  /** When this instance last heard from the client. */
  heardAt: number;
  /** What has come and is not dealt with yet: the rest of one frame, and the frames after it. */
  backlog: { requests: readonly Request[]; readonly frames: Uint8Array[]; bytes: number } | undefined;
  /** The partitions in which a batch waits for room, and so all later ones too. */
  readonly waiting = new Set<number>();
  #allowance = MAX_FRAME_BURST;
  #savedUnacked = -Infinity;

  private constructor(socket: Socket, state: SessionState, now: number) {
    this.socket = socket;
    this.state = state;
    this.heardAt = now;
  }

  static open(socket: Socket, identity: Identity, epoch: string, now: number): Session {
    const pushing = { halted: true, floor: 0, writer: '', base: 0, hasBacklog: false, hasWaiting: false };
    const reading = { unackedBytes: 0, lagging: false, scopes: new Set<string>(), partial: false };
    const topics = { topics: new Map(), announcedAt: 0, wasRefused: false };
    const session = new Session(
      socket,
      { format: ATTACHMENT_FORMAT, ...identity, epoch, connectedAt: now, ...pushing, ...reading, ...topics },
      now,
    );
    session.save();
    return session;
  }

  /** Undefined for a socket that was closed, or that code with another format accepted. */
  static restore(socket: Socket): Session | undefined {
    const attachment = socket.deserializeAttachment() as Attachment | null;
    return attachment?.format === ATTACHMENT_FORMAT ? new Session(socket, unpack(attachment), 0) : undefined;
  }

  get actor(): Actor {
    return this.state.isAdmin ? ADMIN : this.state.user;
  }

  follows({ collection, id }: Address): boolean {
    const { scopes } = this.state;
    if (scopes.has('/')) return true;
    const group = groupOf(id);
    return scopes.has(`/${collection}`) || scopes.has(`${group}/`) || scopes.has(`${group}/${collection}`);
  }

  /** Counts one frame against the rate limit, and says whether it is within it. */
  admitFrame(now: number): boolean {
    const earned = (Math.max(now - this.heardAt, 0) * MAX_FRAMES_PER_SECOND) / 1000;
    this.#allowance = Math.min(this.#allowance + earned, MAX_FRAME_BURST) - 1;
    this.heardAt = now;
    return this.#allowance >= 0;
  }

  /** False if the socket has gone. */
  send(frame: Uint8Array): boolean {
    try {
      this.socket.send(frame);
    } catch {
      return false;
    }
    this.state.unackedBytes += frame.length;
    if (Math.abs(this.state.unackedBytes - this.#savedUnacked) > UNACKED_DRIFT_BYTES) this.save();
    return true;
  }

  /** Call after changing `state`. */
  save(): void {
    const { state } = this;
    const { user, scopes, topics, ...fixed } = state;
    let packed = mayFit(state) ? pack(state, true) : undefined;
    const fits = !!packed && packed.length <= PACKED_BYTES;
    if (!packed || !fits) packed = pack(state, false);
    this.socket.serializeAttachment({ ...fixed, partial: fixed.partial || !fits, packed } satisfies Attachment);
    this.#savedUnacked = state.unackedBytes;
  }
}

/** Closes a socket that may have gone already, with as much of the reason as a close frame holds. */
export function closeSocket(socket: Pick<Socket, 'close'>, code: number, reason: string): void {
  let short = reason.slice(0, MAX_REASON_BYTES);
  while (byteLength(short) > MAX_REASON_BYTES) short = short.slice(0, -1);
  try {
    socket.close(code, short.toWellFormed());
  } catch {
    // It is closed, which is all that was wanted.
  }
}
