/** One socket after another to a vnode: opening each with a token, and keeping that token fresh. */

import { RingsyncError } from '../base/errors.ts';
import type { Cancel } from '../base/platform.ts';
import {
  CLOSE_EXPIRED,
  type Guarded,
  type Hello2,
  PROTOCOL_2,
  subprotocols,
  TICKET_PREFIX,
} from '../protocol/handshake.ts';
import { CLOSE_GO_DIRECT, type Granted } from '../protocol/relay.ts';
import type { RingTable } from '../protocol/ring.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { VnodeState } from '../replica/log/meta.ts';
import { Dialer, type DialerContext } from './dialer.ts';
import { type Endpoint, FETCH_TIMEOUT_MS } from './endpoint.ts';
import type { Openings } from './openings.ts';
import type { Trunk } from './trunk.ts';
import { Wire, type WireEvents } from './wire.ts';

/** Well within what a timer can count. */
const DAY_MS = 86_400_000;

export interface LineContext extends DialerContext {
  readonly journal: Journal;
  readonly endpoint: Endpoint;
  /** As the server last said. */
  guarded: Guarded | undefined;
  readonly openings: Openings;
  /** Undefined while the device needs few vnodes. */
  trunkFor(vnode: number): Trunk | undefined;
}

export abstract class Line {
  readonly dialer: Dialer;
  /** The vnode's welcome is part of the state. */
  isOpen = false;
  /** The socket is being given a token that the application asked for. */
  isRenewing = false;
  protected readonly ring: RingTable;
  protected readonly timers = new Map<string, Cancel>();
  protected wire: Wire | undefined;
  protected protocol = 1;
  readonly #context: LineContext;
  readonly #index: number;
  #token: string | undefined;
  #expiresAt = Infinity;
  /** Rises with each socket and with `close`, so that what an earlier one began comes to nothing. */
  #attempt = 0;

  constructor(context: LineContext, index: number) {
    this.#context = context;
    this.#index = index;
    this.ring = context.journal.state.meta.ring as RingTable;
    this.dialer = new Dialer(context, () => this.#connect());
    this.#connect();
  }

  /** A socket is about to open, never before the constructor has returned. `isCurrent` is false once it is given up. */
  protected abstract listen(isCurrent: () => boolean): Pick<WireEvents, 'frame' | 'beat'>;

  protected get vnode(): VnodeState | undefined {
    return this.#context.journal.state.meta.vnodes.get(this.#index);
  }

  /** Gives up the socket, and tries again after a while. */
  fail(...failure: Parameters<Dialer['failed']>): void {
    this.close();
    this.dialer.failed(...failure);
  }

  close(): void {
    this.#attempt++;
    this.isOpen = this.isRenewing = false;
    this.#context.openings.delete(this);
    this.wire?.close();
    this.wire = undefined;
    this.dialer.stop();
    for (const cancel of this.timers.values()) cancel();
    this.timers.clear();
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
          this.isOpen && this.protocol > 1 && (await this.#pass({ ...this.#hello(token), renew: true }, attempt));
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
    if (this.wire) this.#watchExpiry();
    this.#context.changed();
  }

  protected after(name: string, delayMs: number, task: () => void): void {
    this.timers.get(name)?.();
    this.timers.set(
      name,
      this.#context.platform.after(delayMs, () => this.timers.delete(name) && task()),
    );
  }

  /** A token function may give the same token until shortly before its end, so it is asked ever more often. */
  #watchExpiry(): void {
    const leftMs = this.#expiresAt - this.#context.platform.elapsed();
    if (leftMs < 1000) this.after('token', Math.max(leftMs, 0), () => this.fail(CLOSE_EXPIRED));
    else if (leftMs < DAY_MS) this.after('token', leftMs * 0.7, () => this.renew(true));
    else if (leftMs < Infinity) this.after('token', DAY_MS / 2, () => this.#watchExpiry());
  }

  #hello(token: string | undefined): Hello2 {
    const { id, version } = this.ring;
    const { epoch = '', change = 0, access } = this.vnode ?? {};
    const { options } = this.#context.endpoint;
    return {
      user: options.user,
      version: options.version,
      secret: this.#context.journal.state.meta.secret,
      token,
      ring: { id, version },
      history: { epoch, change },
      access,
    };
  }

  /** Returns the ticket, or what `fetchPass` gives in place of a pass. On a refusal the line fails. */
  async #pass(hello: Hello2, attempt: number): Promise<string | boolean | RingsyncError | undefined> {
    const answer = await this.#context.endpoint.fetchPass(this.#index, hello);
    const pass = answer instanceof RingsyncError ? undefined : answer;
    if (attempt !== this.#attempt) return undefined;
    if (pass && 'close' in pass) return void this.fail(pass.close, undefined, pass.reason);
    this.#granted(pass);
    return pass ? pass.ticket : (answer as RingsyncError | undefined);
  }

  #granted(pass: Granted | undefined): void {
    this.#context.guarded = pass?.guarded ?? [];
    this.#expiresAt = this.#context.platform.elapsed() + (pass?.lifetimeMs ?? Infinity);
  }

  #threw(error: unknown): void {
    this.close();
    this.dialer.threw(error);
  }

  async #connect(isDirect = false): Promise<void> {
    const { journal, endpoint, platform, openings, changed } = this.#context;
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
      this.#expiresAt = Infinity;
      this.protocol = 2;
      let stranger: unknown;
      let socket = isDirect
        ? undefined
        : this.#context.trunkFor(this.#index)?.open(this.#index, hello, (pass) => {
            this.#granted(pass);
            this.#watchExpiry();
          });
      if (!socket) {
        this.after('token', FETCH_TIMEOUT_MS, () => this.fail());
        const answer = await this.#pass(hello, attempt);
        if (!isCurrent()) return;
        this.timers.get('token')?.();
        this.#watchExpiry();
        if (typeof answer !== 'string') [this.protocol, stranger] = [1, answer];
        socket = endpoint.connect(
          this.#index,
          this.protocol > 1 ? [PROTOCOL_2, TICKET_PREFIX + answer] : subprotocols(hello),
        );
        openings.add(this);
      }
      // A large frame on a slow network looks like silence, so each failure in a row earns the next socket more time.
      const patience = Math.min(1 + this.dialer.failures / 4, 12) | 0;
      const { frame, beat } = this.listen(isCurrent);
      this.wire = new Wire(socket, platform, patience, {
        beat,
        frame: (bytes) => {
          openings.delete(this);
          frame(bytes);
        },
        closed: (code, reason) => {
          if (code === CLOSE_GO_DIRECT) this.#connect(true);
          // Where neither the request nor the socket is answered as Ringsync would, `url` is wrong.
          else if (stranger && !this.isOpen && code < 4000) this.#threw(stranger);
          else this.fail(code, undefined, reason);
        },
        ready: changed,
      });
    } catch (error) {
      if (isCurrent()) this.#threw(error);
    }
  }
}
