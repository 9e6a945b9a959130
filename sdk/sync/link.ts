/** The conversation with one vnode, over one socket after another. */

import { RingsyncError } from '../base/errors.ts';
import { MAX_MESSAGE_BYTES } from '../base/limits.ts';
import type { Cancel } from '../base/platform.ts';
import { CLOSE_EXPIRED, type Guarded, type Hello2 } from '../protocol/handshake.ts';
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
import { type RingTable, sameRing } from '../protocol/ring.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { VnodeState } from '../replica/log/meta.ts';
import { Dialer, type DialerContext } from './dialer.ts';
import { type Endpoint, FETCH_TIMEOUT_MS } from './endpoint.ts';
import { Fetcher } from './fetcher.ts';
import { Inbox } from './inbox.ts';
import { Puller } from './puller.ts';
import { Pusher } from './pusher.ts';
import { TopicRelay } from './topic-relay.ts';
import { countHeld } from './translate.ts';
import { Wire } from './wire.ts';

/** Acknowledgements are billed as messages, so they are rare. */
const ACK_BYTES = 256 * 1024;
/** Joining again is what makes the vnode look for devices that vanished without closing their socket. */
const BEATS_PER_ROSTER = 6;
/** Each frame costs billed rows, so keystrokes are sent together. */
const TYPING_MS = 50;
/** Nothing tells a vnode that its quota has been renewed. */
const NO_ROOM_MS = 30_000;
/** Well within what a timer can count. */
const DAY_MS = 86_400_000;

export interface LinkContext extends DialerContext {
  readonly journal: Journal;
  readonly endpoint: Endpoint;
  /** The latest barrier that anybody waits for. */
  readonly round: number;
  /** A tab is asking for a token, which its writes may need. */
  readonly awaitsToken: boolean;
  /** As the server last said. */
  guarded: Guarded | undefined;
  message(topic: string, member: Member): void;
  roster(topic: string): void;
  /** The link may no longer be needed. */
  idle(): void;
}

export class Link {
  readonly pusher = new Pusher();
  readonly puller: Puller;
  readonly fetcher = new Fetcher();
  readonly topics = new TopicRelay();
  readonly dialer: Dialer;
  /** The vnode's welcome is part of the state. */
  isOpen = false;
  /** The socket is being given a token that the application asked for. */
  isRenewing = false;
  /** The application has been told that batches wait for room, and none has been answered since. */
  lacksRoom = false;
  readonly #context: LinkContext;
  readonly #index: number;
  readonly #ring: RingTable;
  readonly #generation: number;
  readonly #timers = new Map<string, Cancel>();
  #wire: Wire | undefined;
  #protocol = 1;
  #token: string | undefined;
  #expiresAt = Infinity;
  #takesParts = true;
  /** Rises with each socket and with `close`, so that what an earlier one began comes to nothing. */
  #attempt = 0;
  #askedRound = 0;
  #passedRound = 0;
  #unackedBytes = 0;
  #beats = 0;

  constructor(context: LinkContext, index: number) {
    const { state } = context.journal;
    this.#context = context;
    this.#index = index;
    this.#ring = state.meta.ring as RingTable;
    this.#generation = state.meta.generation;
    this.puller = new Puller(this.#ring.version, (scope) => countHeld(state, scope, index));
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
    const isCurrent = this.isOpen && !this.isRenewing && this.#passedRound >= round && this.pusher.fenced.length === 0;
    return isCurrent && this.puller.isLive(this.#vnode as VnodeState, scope);
  }

  /** Sends whatever is due. */
  pump(): void {
    const wire = this.#wire;
    const vnode = this.#vnode;
    const { journal, round, awaitsToken, changed } = this.#context;
    if (!this.isOpen || !wire || this.isRenewing) return;
    if (vnode?.stream === undefined) {
      this.#misfit();
      return;
    }
    if (this.#protocol === 1) this.fetcher.jobs = [];
    while (wire.maySend) {
      const requests: Request[] = [];
      const { base, isTyping } = this.pusher;
      // Leaves room for the one request that may go past it.
      const room = ORDINARY_FRAME_BYTES - MAX_MESSAGE_BYTES - 1024;
      const left = this.topics.fill(requests, this.fetcher.fill(requests, this.puller.fill(requests, room, vnode)));
      const others = requests.length;
      if (left > 0 && !awaitsToken && (others || !isTyping || !this.#timers.has('typing'))) {
        this.pusher.fill(requests, left, journal.state.meta.lastStamp, this.#protocol);
        if (isTyping && requests.length > others) this.#after('typing', TYPING_MS, changed);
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

  /** Gives up the socket, and tries again after a while. */
  fail(...failure: Parameters<Dialer['failed']>): void {
    this.close();
    this.dialer.failed(...failure);
  }

  close(): void {
    this.#attempt++;
    this.isOpen = this.isRenewing = false;
    this.#wire?.close();
    this.#wire = undefined;
    this.dialer.stop();
    this.puller.reset();
    this.fetcher.reset();
    for (const cancel of this.#timers.values()) cancel();
    this.#timers.clear();
    for (const topic of this.topics.disconnected()) this.#context.roster(topic);
  }

  /** Has the socket use the present token. With `isEarly`, its own is about to expire, and writes need not wait. */
  async renew(isEarly = false): Promise<void> {
    const attempt = this.#attempt;
    // One that waits to try again may do better with this token.
    if (this.dialer.isWaiting) return this.#connect();
    this.isRenewing ||= !isEarly;
    try {
      const token = await this.dialer.token(isEarly);
      // One that has not got its token yet may be about to get this one.
      await this.#context.journal.flush();
      if (attempt === this.#attempt && token !== this.#token) {
        const pass =
          this.isOpen && this.#protocol > 1 && (await this.#pass({ ...this.#hello(token), renew: true }, attempt));
        if (attempt !== this.#attempt) return;
        if (pass !== true) return this.#connect();
        this.#token = token;
      }
    } catch (error) {
      if (attempt !== this.#attempt) return;
      // The socket's own token is good for a while yet, unless the application has asked for another.
      if (!isEarly) return this.#threw(error);
    }
    if (attempt !== this.#attempt) return;
    if (!isEarly) this.isRenewing = false;
    if (this.#wire) this.#watchExpiry();
    this.#context.changed();
  }

  #after(name: string, delayMs: number, task: () => void): void {
    this.#timers.get(name)?.();
    this.#timers.set(
      name,
      this.#context.platform.after(delayMs, () => this.#timers.delete(name) && task()),
    );
  }

  /** A token function may give the same token until shortly before its end, so it is asked ever more often. */
  #watchExpiry(): void {
    const leftMs = this.#expiresAt - this.#context.platform.elapsed();
    if (leftMs < 1000) this.#after('token', Math.max(leftMs, 0), () => this.fail(CLOSE_EXPIRED));
    else if (leftMs < DAY_MS) this.#after('token', leftMs * 0.7, () => this.renew(true));
    else if (leftMs < Infinity) this.#after('token', DAY_MS / 2, () => this.#watchExpiry());
  }

  #hello(token: string | undefined): Hello2 {
    const { id, version } = this.#ring;
    const { epoch = '', change = 0, access } = this.#vnode ?? {};
    return {
      secret: this.#context.journal.state.meta.secret,
      token,
      ring: { id, version },
      history: { epoch, change },
      access,
    };
  }

  /** Returns the ticket, or undefined from a server of version 1. On a refusal the link fails. */
  async #pass(hello: Hello2, attempt: number): Promise<string | boolean | undefined> {
    const context = this.#context;
    const pass = await context.endpoint.fetchPass(this.#index, hello);
    if (attempt !== this.#attempt) return undefined;
    if (pass && 'close' in pass) return void this.fail(pass.close, undefined, pass.reason);
    context.guarded = pass?.guarded ?? [];
    this.#expiresAt = context.platform.elapsed() + (pass?.lifetimeMs ?? Infinity);
    return pass?.ticket;
  }

  /** A delta did not fit what the device holds, so the next socket takes documents whole. */
  #misfit(): void {
    this.#takesParts = false;
    this.fail();
  }

  #threw(error: unknown): void {
    this.close();
    this.dialer.threw(error);
  }

  async #connect(): Promise<void> {
    const { journal, endpoint, platform, changed } = this.#context;
    if (this.#attempt) this.close();
    const attempt = ++this.#attempt;
    const isCurrent = (): boolean => attempt === this.#attempt;
    try {
      const token = await this.dialer.token();
      // The hello has to name the last point of history that the earlier socket delivered.
      await journal.flush();
      if (!isCurrent()) return;
      const hello = this.#hello(token);
      this.#token = token;
      this.#after('token', FETCH_TIMEOUT_MS, () => this.fail());
      const ticket = (await this.#pass(hello, attempt)) as string | undefined;
      if (!isCurrent()) return;
      this.#timers.get('token')?.();
      this.#watchExpiry();
      this.#protocol = ticket ? 2 : 1;
      this.puller.takesParts = !!ticket && this.#takesParts;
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
      // A large frame on a slow network looks like silence, so each failure in a row earns the next socket more time.
      const patience = Math.min(1 + this.dialer.failures / 4, 12) | 0;
      this.#wire = new Wire(endpoint.connect(this.#index, hello, ticket), platform, patience, {
        frame: (bytes) => this.#receive(inbox, bytes),
        closed: (code, reason) => this.fail(code, undefined, reason),
        ready: changed,
        beat: () => {
          if (++this.#beats % BEATS_PER_ROSTER === 0) this.topics.repeat(false);
          this.#context.idle();
        },
      });
    } catch (error) {
      if (isCurrent()) this.#threw(error);
    }
  }

  #receive(inbox: Inbox, bytes: Uint8Array): void {
    let reply: Reply;
    try {
      reply = decodeReply(bytes);
    } catch (error) {
      this.fail(0, 'protocol', (error as Error).message);
      return;
    }
    if (reply.type === RING && sameRing(reply.ring, this.#ring)) this.fail();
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
    this.#after('room', NO_ROOM_MS, () => {
      this.pusher.startOver(this.pusher.fenced);
      this.#context.changed();
    });
  }
}
