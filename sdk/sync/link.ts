/** The conversation with one vnode, over one socket after another. */

import { asError, RingsyncError } from '../base/errors.ts';
import { MAX_MESSAGE_BYTES } from '../base/limits.ts';
import {
  AGAIN,
  BEHIND,
  COPIED,
  decodeReply,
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
import { type RingTable, sameRing } from '../protocol/ring.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import { frameEvent } from '../replica/log/events.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { VnodeState } from '../replica/log/meta.ts';
import { Dialer, type DialerContext } from './dialer.ts';
import { Puller } from './puller.ts';
import { Pusher } from './pusher.ts';
import { TopicRelay } from './topic-relay.ts';
import { Wire } from './wire.ts';

/** Acknowledgements are billed as messages, so they are rare. */
const ACK_BYTES = 256 * 1024;
/** Joining again is what makes the vnode look for devices that vanished without closing their socket. */
const BEATS_PER_ROSTER = 6;

export interface LinkContext extends DialerContext {
  readonly journal: Journal;
  /** The latest barrier that anybody waits for. */
  readonly round: number;
  message(topic: string, member: Member): void;
  roster(topic: string): void;
  /** The link may no longer be needed. */
  idle(): void;
}

export class Link {
  readonly pusher = new Pusher();
  readonly puller = new Puller();
  readonly topics = new TopicRelay();
  readonly dialer: Dialer;
  /** The vnode's welcome is part of the state. */
  isOpen = false;
  readonly #context: LinkContext;
  readonly #index: number;
  readonly #ring: RingTable;
  readonly #generation: number;
  #wire: Wire | undefined;
  /** Rises with each socket and with `close`, so that what an earlier one began comes to nothing. */
  #attempt = 0;
  #askedRound = 0;
  #passedRound = 0;
  #unackedBytes = 0;
  #beats = 0;

  constructor(context: LinkContext, index: number) {
    const { ring, generation } = context.journal.state.meta;
    this.#context = context;
    this.#index = index;
    this.#ring = ring as RingTable;
    this.#generation = generation;
    this.dialer = new Dialer(context, () => this.#connect());
    this.#connect();
  }

  get isNeeded(): boolean {
    return this.pusher.batches.size + this.puller.wanted.size > 0 || !this.topics.isIdle;
  }

  get #vnode(): VnodeState | undefined {
    return this.#context.journal.state.meta.vnodes.get(this.#index);
  }

  /** Whether all that the vnode held of the scope when `round` began has arrived. */
  hasPassed(round: number, scope: ScopeKey): boolean {
    const isCurrent = this.isOpen && this.#passedRound >= round && this.pusher.fenced.length === 0;
    return isCurrent && this.puller.isLive(this.#vnode as VnodeState, scope);
  }

  /** Sends whatever is due. */
  pump(): void {
    const wire = this.#wire;
    const vnode = this.#vnode;
    if (!this.isOpen || !wire) return;
    if (vnode?.stream === undefined) {
      this.fail();
      return;
    }
    while (wire.maySend) {
      const requests: Request[] = [];
      const { base } = this.pusher;
      // Leaves room for the one request that may go past it.
      const room = ORDINARY_FRAME_BYTES - MAX_MESSAGE_BYTES - 1024;
      const left = this.topics.fill(requests, this.puller.fill(requests, room, vnode));
      if (left > 0) this.pusher.fill(requests, left, this.#context.journal.state.meta.lastStamp);
      if (this.#askedRound < this.#context.round) {
        this.#askedRound = this.#context.round;
        requests.push({ type: BARRIER, value: this.#askedRound });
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

  /** Gives up the socket, and tries again after a while. */
  fail(...failure: Parameters<Dialer['failed']>): void {
    this.close();
    this.dialer.failed(...failure);
  }

  close(): void {
    this.#attempt++;
    this.isOpen = false;
    this.#wire?.close();
    this.#wire = undefined;
    this.dialer.stop();
    this.puller.reset();
    for (const topic of this.topics.disconnected()) this.#context.roster(topic);
  }

  async #connect(): Promise<void> {
    const { journal, endpoint, platform } = this.#context;
    const attempt = ++this.#attempt;
    try {
      const token = await this.dialer.token();
      // The hello has to name the last point of history that the earlier socket delivered.
      await journal.flush();
      if (attempt !== this.#attempt) return;
      const { id, version } = this.#ring;
      const { epoch = '', change = 0 } = this.#vnode ?? {};
      const hello = { secret: journal.state.meta.secret, token, ring: { id, version }, history: { epoch, change } };
      this.#askedRound = this.#passedRound = this.#unackedBytes = 0;
      // A large frame on a slow network looks like silence, so each failure in a row earns the next socket more time.
      this.#wire = new Wire(
        endpoint.connect(this.#index, hello),
        platform,
        Math.min(1 + this.dialer.failures / 4, 12) | 0,
        {
          frame: (bytes) => this.#receive(bytes),
          closed: (code, reason) => this.fail(code, undefined, reason),
          ready: this.#context.changed,
          beat: () => {
            if (++this.#beats % BEATS_PER_ROSTER === 0) this.topics.repeat(false);
            this.#context.idle();
          },
        },
      );
    } catch (error) {
      if (attempt !== this.#attempt) return;
      this.#context.error(asError(error, 'unauthorized', 'Could not get a token or open a socket'));
      this.fail();
    }
  }

  #receive(bytes: Uint8Array): void {
    const { journal } = this.#context;
    const attempt = this.#attempt;
    let reply: Reply;
    try {
      reply = decodeReply(bytes);
    } catch (error) {
      this.fail(0, 'protocol', (error as Error).message);
      return;
    }
    if (reply.type === RING && sameRing(reply.ring, this.#ring)) {
      this.fail();
      return;
    }
    const stored =
      reply.type <= COPIED ? journal.append(frameEvent(this.#generation, this.#index, bytes, reply)) : journal.flush();
    // A commit that fails ends every link, through the hub.
    stored.then(
      () => {
        if (attempt !== this.#attempt) return;
        this.#unackedBytes += bytes.length;
        this.#handle(reply);
        this.#context.changed();
      },
      () => {},
    );
  }

  /** The reply, and all before it, are part of the state. */
  #handle(reply: Reply): void {
    const context = this.#context;
    if (reply.type === WELCOME) {
      this.isOpen = true;
      this.dialer.admitted();
      this.pusher.startOver(reply.fenced);
    } else if (reply.type === AGAIN) this.pusher.startOver(reply.fenced);
    else if (reply.type === PASSED) this.#passedRound = reply.value;
    else if ('scope' in reply) this.puller.replied(reply.scope);
    else if (reply.type === BEHIND) {
      this.puller.replied();
      this.topics.repeat(true);
    } else if (reply.type === MESSAGE) for (const member of reply.members) context.message(reply.topic, member);
    else if (reply.type === PRESENCE) {
      this.topics.updateRoster(reply.topic, reply.members, reply.replace);
      context.roster(reply.topic);
    } else if (reply.type === REFUSED) context.error(new RingsyncError(reply.code, reply.message));
  }
}
