/**
 * One client's socket, joined to a socket to each of its vnodes: a **leg**. It decodes no frame and stores nothing,
 * and is free of the Workers runtime.
 */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import { CLOSE_MALFORMED, CLOSE_TOO_LARGE, CLOSE_UNAVAILABLE, HEARTBEAT } from '../../../sdk/protocol/handshake.ts';
import {
  CHANNEL_BYTES,
  CLOSE_GO_DIRECT,
  channelOf,
  type Granted,
  MAX_RELAYED_VNODES,
  onChannel,
  type RelayEvent,
} from '../../../sdk/protocol/relay.ts';
import { closeSocket } from '../../vnode/sync/session.ts';
import { type After, type Dial, Dials } from './dials.ts';
import { parseRequest } from './requests.ts';

/** A Worker can neither stop reading a socket nor see what it has buffered, and shares 128 MB with other requests. */
export const MAX_UNACKED_BYTES = 16 * 1024 * 1024;
/** Shared out among the legs, so that a page from every vnode at once stays within the bound. */
const PULLED_BYTES = MAX_UNACKED_BYTES / 2;
/** Hellos wait in memory, and nobody has checked them yet. */
const MAX_HELLO_LENGTH = 16 * 1024;
const MAX_TEXT_LENGTH = 256 * 1024;
/** Each takes up to three of the 1,000 subrequests that one invocation has on the free plan. */
export const MAX_OPENS = 320;
const SILENCE_MS = 15_000;
/** A hidden tab sends its heartbeats a minute apart. */
const IDLE_MS = 150_000;

/** Either side's socket, once it is accepted. */
export interface RelaySocket {
  send(data: string | Uint8Array): void;
  close(code: number, reason: string): void;
  listen(message: (data: string | ArrayBuffer) => void, closed: (code: number, reason: string) => void): void;
}

export type Dialed =
  { readonly granted: Granted; readonly socket: RelaySocket } | { readonly close: number; readonly reason: string };

export interface RelayHost {
  readonly after: After;
  /** Admits a hello and opens its socket, just as for a direct one. Never rejects. */
  dial(vnode: number, hello: unknown, pulledBytes: number): Promise<Dialed>;
}

interface Leg extends Dial {
  readonly channel: number;
  socket?: RelaySocket;
  /** Set while the vnode owes a welcome, or the answer to a heartbeat. */
  cancelWait?: (() => void) | undefined;
}

export class Relay {
  readonly #host: RelayHost;
  readonly #client: RelaySocket;
  readonly #dials: Dials;
  readonly #legs = new Map<number, Leg>();
  #opens = 0;
  #unackedBytes = 0;
  /** Since the last look, the client has spoken to a vnode that admitted it. */
  #isInUse = false;
  #cancelLook: (() => void) | undefined;
  #isClosed = false;

  constructor(host: RelayHost, client: RelaySocket) {
    this.#host = host;
    this.#client = client;
    this.#dials = new Dials(host.after);
    client.listen(
      (data) => this.#receive(data),
      () => this.#close(1000, ''),
    );
    this.#watchUse();
    this.#tell(['ready', 0]);
  }

  #receive(data: string | ArrayBuffer): void {
    if (this.#isClosed) return;
    try {
      if (typeof data === 'string') this.#obey(data);
      else if (data.byteLength < CHANNEL_BYTES) malformed('the frame names no channel');
      else this.#passUp(this.#legs.get(channelOf(data)), new Uint8Array(data, CHANNEL_BYTES));
    } catch (error) {
      if (!(error instanceof RingsyncError)) throw error;
      this.#close(error.code === 'too_large' ? CLOSE_TOO_LARGE : CLOSE_MALFORMED, error.message);
    }
  }

  #obey(text: string): void {
    checkLimit('Request to a relay', text.length, MAX_TEXT_LENGTH, 'characters');
    const request = parseRequest(text);
    const [, number] = request;
    if (request[0] === 'open') this.#open(number, request[2], request[3], text.length);
    else if (request[0] === 'ack') this.#unackedBytes = Math.max(this.#unackedBytes - number, 0);
    else if (request[0] === 'ping') this.#ping(this.#legs.get(number));
    else this.#drop(this.#legs.get(number));
  }

  #open(channel: number, vnode: number, hello: unknown, length: number): void {
    if (this.#legs.has(channel)) malformed('the channel is open already');
    if (++this.#opens > MAX_OPENS) {
      this.#close(CLOSE_UNAVAILABLE, 'This relay has made all the calls that it may. Open another.');
      return;
    }
    const leg: Leg = {
      channel,
      vnode,
      run: async () => {
        const pulledBytes = Math.floor(PULLED_BYTES / this.#legs.size);
        this.#join(leg, await this.#host.dial(vnode, hello, pulledBytes));
      },
      giveUp: () => this.#end(leg, CLOSE_GO_DIRECT, 'The vnode is slow to answer.'),
    };
    this.#legs.set(channel, leg);
    if (this.#legs.size > MAX_RELAYED_VNODES)
      this.#end(leg, CLOSE_GO_DIRECT, `One relay serves at most ${MAX_RELAYED_VNODES} vnodes.`);
    else if (length > MAX_HELLO_LENGTH) this.#end(leg, CLOSE_GO_DIRECT, 'The hello is too long for a relay.');
    else this.#dials.add(leg);
  }

  #join(leg: Leg, dialed: Dialed): void {
    if ('close' in dialed) {
      this.#end(leg, dialed.close, dialed.reason);
      return;
    }
    const { socket, granted } = dialed;
    leg.socket = socket;
    if (this.#has(leg)) {
      this.#tell(['pass', leg.channel, granted]);
      this.#awaitWord(leg);
    }
    socket.listen(
      (data) => this.#passDown(leg, data),
      (code, reason) => this.#end(leg, code, reason),
    );
    if (!this.#has(leg)) closeSocket(socket, 1000, '');
  }

  #ping(leg: Leg | undefined): void {
    if (!leg?.socket) return;
    this.#awaitWord(leg);
    this.#passUp(leg, HEARTBEAT);
  }

  /** The client cannot tell one vnode's silence from a queue of the others' frames. */
  #awaitWord(leg: Leg): void {
    leg.cancelWait ??= this.#host.after(SILENCE_MS, () =>
      this.#end(leg, CLOSE_UNAVAILABLE, 'The vnode has gone silent.'),
    );
  }

  /** A frame for a channel that has closed crossed the news of that. */
  #passUp(leg: Leg | undefined, data: string | Uint8Array): void {
    if (!leg?.socket) return;
    this.#isInUse = true;
    try {
      leg.socket.send(data);
    } catch {
      // The vnode has closed it, and its code is on the way.
    }
  }

  #passDown(leg: Leg, data: string | ArrayBuffer): void {
    if (!this.#has(leg)) return;
    leg.cancelWait?.();
    leg.cancelWait = undefined;
    if (typeof data === 'string') this.#tell(['message', leg.channel, { data }]);
    else if (this.#unackedBytes > MAX_UNACKED_BYTES) {
      // The client catches up from its cursor, once it has read this far.
      this.#end(leg, CLOSE_UNAVAILABLE, 'The client is too far behind.');
    } else {
      const frame = onChannel(leg.channel, new Uint8Array(data));
      this.#unackedBytes += frame.length;
      this.#send(frame);
    }
  }

  #has(leg: Leg): boolean {
    return this.#legs.get(leg.channel) === leg;
  }

  /** The code travels as data, so even one that no socket may be closed with gets through. */
  #end(leg: Leg, code: number, reason: string): void {
    if (!this.#has(leg)) return;
    this.#drop(leg);
    this.#tell(['close', leg.channel, { code, reason }]);
  }

  #drop(leg: Leg | undefined): void {
    if (!leg) return;
    this.#legs.delete(leg.channel);
    this.#dials.delete(leg);
    leg.cancelWait?.();
    if (leg.socket) closeSocket(leg.socket, 1000, '');
  }

  #tell(event: RelayEvent): void {
    this.#send(JSON.stringify(event));
  }

  #send(data: string | Uint8Array): void {
    try {
      this.#client.send(data);
    } catch {
      this.#close(1000, '');
    }
  }

  /** Ends the relay of a device that has vanished, and of a caller that no vnode has admitted. */
  #watchUse(): void {
    this.#isInUse = false;
    this.#cancelLook = this.#host.after(IDLE_MS, () =>
      this.#isInUse ? this.#watchUse() : this.#close(CLOSE_UNAVAILABLE, 'The relay is not in use.'),
    );
  }

  #close(code: number, reason: string): void {
    this.#isClosed = true;
    this.#cancelLook?.();
    for (const leg of this.#legs.values()) this.#drop(leg);
    closeSocket(this.#client, code, reason);
  }
}
