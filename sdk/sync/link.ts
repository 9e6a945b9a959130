/** The conversation with one vnode, over one socket after another. */

import { RingsyncError } from '../base/errors.ts';
import { MAX_MESSAGE_BYTES } from '../base/limits.ts';
import {
  AGAIN,
  BEHIND,
  decodeReply,
  FETCHED,
  MESSAGE,
  type Member,
  PASSED,
  PRESENCE,
  REFUSED,
  type Reply,
  RING,
  WELCOME,
} from '../protocol/replies.ts';
import { ACK, BARRIER, encodeRequests, ORDINARY_FRAME_BYTES, type Request } from '../protocol/requests.ts';
import { sameRing } from '../protocol/ring.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import type { VnodeState } from '../replica/log/meta.ts';
import { Fetcher } from './fetcher.ts';
import { Inbox } from './inbox.ts';
import { Line, type LineContext } from './line.ts';
import { Puller } from './puller.ts';
import { Pusher } from './pusher.ts';
import { TopicRelay } from './topic-relay.ts';
import { countHeld } from './translate.ts';
import type { WireEvents } from './wire.ts';

/** Acknowledgements are billed as messages, so they are rare. */
const ACK_BYTES = 256 * 1024;
/** Joining again is what makes the vnode look for devices that vanished without closing their socket. */
const BEATS_PER_ROSTER = 6;
/** Each frame costs billed rows, so keystrokes are sent together. */
const TYPING_MS = 50;
/** Nothing tells a vnode that its quota has been renewed. */
const NO_ROOM_MS = 30_000;

export interface LinkContext extends LineContext {
  /** The latest barrier that anybody waits for. */
  readonly round: number;
  /** A tab is asking for a token, which its writes may need. */
  readonly awaitsToken: boolean;
  message(topic: string, member: Member): void;
  roster(topic: string): void;
  /** The link may no longer be needed. */
  idle(): void;
}

export class Link extends Line {
  readonly pusher = new Pusher();
  readonly puller: Puller;
  readonly fetcher = new Fetcher();
  readonly topics = new TopicRelay();
  /** The application has been told that batches wait for room, and none has been answered since. */
  lacksRoom = false;
  readonly #context: LinkContext;
  readonly #index: number;
  readonly #generation: number;
  #takesParts = true;
  #askedRound = 0;
  #passedRound = 0;
  #unackedBytes = 0;
  #beats = 0;

  constructor(context: LinkContext, index: number) {
    super(context, index);
    const { state } = context.journal;
    this.#context = context;
    this.#index = index;
    this.#generation = state.meta.generation;
    this.puller = new Puller(this.ring.version, (scope) => countHeld(state, scope, index));
  }

  get isNeeded(): boolean {
    return this.pusher.batches.size + this.puller.wanted.size > 0 || !this.topics.isIdle;
  }

  /** Whether all that the vnode held of the scope when `round` began has arrived. */
  hasPassed(round: number, scope: ScopeKey): boolean {
    const isCurrent = this.isOpen && !this.isRenewing && this.#passedRound >= round && this.pusher.fenced.length === 0;
    return isCurrent && this.puller.isLive(this.vnode as VnodeState, scope);
  }

  /** Sends whatever is due. */
  pump(): void {
    const wire = this.wire;
    const vnode = this.vnode;
    const { journal, round, awaitsToken, changed } = this.#context;
    if (!this.isOpen || !wire || this.isRenewing) return;
    if (vnode?.stream === undefined) {
      this.#misfit();
      return;
    }
    if (this.protocol === 1) this.fetcher.jobs = [];
    while (wire.maySend) {
      const requests: Request[] = [];
      const { base, isTyping } = this.pusher;
      // Leaves room for the one request that may go past it.
      const room = ORDINARY_FRAME_BYTES - MAX_MESSAGE_BYTES - 1024;
      const left = this.topics.fill(requests, this.fetcher.fill(requests, this.puller.fill(requests, room, vnode)));
      const others = requests.length;
      if (left > 0 && !awaitsToken && (others || !isTyping || !this.timers.has('typing'))) {
        this.pusher.fill(requests, left, journal.state.meta.lastStamp, this.protocol);
        if (isTyping && requests.length > others) this.after('typing', TYPING_MS, changed);
      }
      if (this.#askedRound < round) {
        this.#askedRound = round;
        requests.push({ type: BARRIER, value: round });
      }
      if (this.#unackedBytes >= ACK_BYTES) {
        requests.push({ type: ACK, value: this.#unackedBytes });
        this.#unackedBytes = 0;
      }
      if (requests.length === 0) break;
      wire.send(encodeRequests(requests, base));
    }
    if (this.#passedRound > 0 && this.puller.caughtUp) this.dialer.failures = 0;
  }

  override close(): void {
    super.close();
    this.puller.reset();
    this.fetcher.reset();
    for (const topic of this.topics.disconnected()) this.#context.roster(topic);
  }

  protected listen(isCurrent: () => boolean): Pick<WireEvents, 'frame' | 'beat'> {
    const { journal } = this.#context;
    this.puller.takesParts = this.protocol > 1 && this.#takesParts;
    this.#takesParts = true;
    this.#askedRound = this.#passedRound = this.#unackedBytes = 0;
    const inbox = new Inbox({
      journal,
      fetcher: this.fetcher,
      vnode: this.#index,
      generation: this.#generation,
      isCurrent,
      handle: (reply, bytes) => this.#handle(reply, bytes),
      compared: ({ scope }, held, missing) => this.puller.compared(scope, held, missing),
      misfit: () => this.#misfit(),
    });
    return {
      frame: (bytes) => this.#receive(inbox, bytes),
      beat: () => {
        if (++this.#beats % BEATS_PER_ROSTER === 0) this.topics.repeat(false);
        this.#context.idle();
      },
    };
  }

  /** A delta did not fit what the device holds, so the next socket takes documents whole. */
  #misfit(): void {
    this.#takesParts = false;
    this.fail();
  }

  #receive(inbox: Inbox, bytes: Uint8Array): void {
    let reply: Reply;
    try {
      reply = decodeReply(bytes);
    } catch (error) {
      this.fail(0, 'protocol', (error as Error).message);
      return;
    }
    if (reply.type === RING && sameRing(reply.ring, this.ring)) this.fail();
    else inbox.receive(reply, bytes);
  }

  #handle(reply: Reply, bytes: number): void {
    const context = this.#context;
    this.#unackedBytes += bytes;
    if (reply.type === WELCOME) {
      this.isOpen = true;
      this.dialer.admitted();
      this.pusher.startOver(reply.fenced);
    } else if (reply.type === AGAIN) this.pusher.startOver(reply.fenced);
    else if (reply.type === PASSED) this.#passedRound = reply.value;
    else if (reply.type === FETCHED) this.fetcher.answered(reply.count);
    else if ('scope' in reply) this.puller.replied(reply.scope);
    else if (reply.type === BEHIND) {
      this.puller.replied();
      this.topics.repeat(true);
    } else if (reply.type === MESSAGE) for (const member of reply.members) context.message(reply.topic, member);
    else if (reply.type === PRESENCE) {
      this.topics.updateRoster(reply.topic, reply.members, reply.replace);
      context.roster(reply.topic);
    } else if (reply.type === REFUSED) {
      if (reply.topic || !this.lacksRoom) context.error(new RingsyncError(reply.code, reply.message));
      if (!reply.topic) this.#waitForRoom();
    }
    context.changed();
  }

  #waitForRoom(): void {
    this.lacksRoom = true;
    this.after('room', NO_ROOM_MS, () => {
      this.pusher.startOver(this.pusher.fenced);
      this.#context.changed();
    });
  }
}
