/** The socket to a relay, handed out as one socket-like channel for each vnode. It is open while any channel is. */

import type { Cancel, Platform } from '../base/platform.ts';
import type { Hello2 } from '../protocol/handshake.ts';
import {
  CHANNEL_BYTES,
  CLOSE_GO_DIRECT,
  channelOf,
  type Granted,
  onChannel,
  type RelayEvent,
  type RelayRequest,
} from '../protocol/relay.ts';
import type { SocketLike } from './endpoint.ts';

const ACK_BYTES = 256 * 1024;
/** A relay says something of a new channel well within this. */
const ANSWER_MS = 10_000;
/** A relay that is lost twice in this time is left alone for as long. */
const REST_MS = 60_000;

export class Trunk {
  readonly #platform: Platform;
  readonly #connect: () => SocketLike;
  /** Each one's listeners, by the type of event. */
  readonly #channels = new Map<number, Record<string, (event: never) => void>>();
  #socket: SocketLike | undefined;
  /** Set until the relay is ready. */
  #unsent: RelayRequest[] | undefined;
  #cancelWait: Cancel | undefined;
  #lastChannel = 0;
  #heard = 0;
  #unackedBytes = 0;
  #lostAt = -Infinity;
  #restsUntil = 0;

  constructor(platform: Platform, connect: () => SocketLike) {
    this.#platform = platform;
    this.#connect = connect;
  }

  /** Undefined while the relay is left alone. */
  open(vnode: number, hello: Hello2, pass: (granted: Granted) => void): SocketLike | undefined {
    if (this.#platform.elapsed() < this.#restsUntil) return;
    const socket = this.#socket ?? this.#start();
    const channel = ++this.#lastChannel;
    const listeners: Record<string, (event: never) => void> = { pass };
    const heard = (): number => this.#heard;
    this.#channels.set(channel, listeners);
    this.#cancelWait ??= this.#platform.after(ANSWER_MS, () => this.#lose());
    this.#send(['open', channel, vnode, hello]);
    return {
      binaryType: '',
      // A fall counts as a sign of life. The answer to a heartbeat may wait behind other channels' frames, and the
      // relay itself gives up a vnode that has gone silent.
      get bufferedAmount() {
        return socket.bufferedAmount - heard();
      },
      send: (data) =>
        typeof data === 'string' ? this.#send(['ping', channel]) : socket.send(onChannel(channel, data)),
      close: () => {
        if (socket !== this.#socket) return;
        this.#channels.delete(channel);
        if (this.#channels.size > 0) this.#send(['close', channel]);
        else this.#stop();
      },
      addEventListener(type: string, listener: (event: never) => void) {
        listeners[type] = listener;
      },
    };
  }

  #start(): SocketLike {
    const socket = this.#connect();
    const lose = (): unknown => socket === this.#socket && this.#lose();
    socket.addEventListener('message', ({ data }) => socket === this.#socket && this.#receive(data as ArrayBuffer));
    socket.addEventListener('close', lose);
    socket.addEventListener('error', lose);
    this.#socket = socket;
    this.#unsent = [];
    this.#lastChannel = this.#unackedBytes = 0;
    return socket;
  }

  #send(request: RelayRequest): void {
    if (this.#unsent) this.#unsent.push(request);
    else this.#socket?.send(JSON.stringify(request));
  }

  #receive(data: string | ArrayBuffer): void {
    const unsent = this.#unsent ?? [];
    const isText = typeof data === 'string';
    const [type, channel, event] = isText
      ? (JSON.parse(data) as RelayEvent)
      : ['message', channelOf(data), { data: data.slice(CHANNEL_BYTES) }];
    this.#heard++;
    this.#cancelWait?.();
    this.#cancelWait = this.#unsent = undefined;
    for (const request of unsent) this.#send(request);
    if (!isText) this.#unackedBytes += data.byteLength;
    if (this.#unackedBytes >= ACK_BYTES) {
      this.#send(['ack', this.#unackedBytes]);
      this.#unackedBytes = 0;
    }
    this.#channels.get(channel)?.[type]?.(event as never);
  }

  /** A relay that never spoke may be none at all, so its channels go direct at once. Their next try comes here again. */
  #lose(): void {
    const now = this.#platform.elapsed();
    const channels = [...this.#channels.values()];
    const code = this.#unsent ? CLOSE_GO_DIRECT : 0;
    if (!code) {
      if (now - this.#lostAt < REST_MS) this.#restsUntil = now + REST_MS;
      this.#lostAt = now;
    }
    this.#stop();
    for (const { close } of channels) close?.({ code } as never);
  }

  #stop(): void {
    const socket = this.#socket;
    this.#cancelWait?.();
    this.#cancelWait = this.#socket = undefined;
    this.#channels.clear();
    socket?.close();
  }
}
