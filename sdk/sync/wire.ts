/** One open socket: it keeps to the frame rate, and gives up a link that has gone silent. */

import { MAX_FRAME_BURST, MAX_FRAMES_PER_SECOND } from '../base/limits.ts';
import type { Cancel, Platform } from '../base/platform.ts';
import { HEARTBEAT } from '../protocol/handshake.ts';
import type { SocketLike } from './endpoint.ts';

const HEARTBEAT_MS = 10_000;
/** Under the server's limits, with room for frames that the network delivers in a bunch. */
const FRAMES_PER_MS = (0.95 * MAX_FRAMES_PER_SECOND) / 1000;
const BURST = MAX_FRAME_BURST / 2;

export interface WireEvents {
  frame(bytes: Uint8Array): void;
  /** Code 0 if the socket failed or fell silent. */
  closed(code: number, reason: string): void;
  /** Frames may be sent again. */
  ready(): void;
  beat(): void;
}

export class Wire {
  readonly #socket: SocketLike;
  readonly #platform: Platform;
  #events: WireEvents | undefined;
  #allowance = BURST;
  #countedAt: number;
  #cancelWait: Cancel | undefined;
  #cancelBeat: Cancel | undefined;
  #hasSpoken = false;
  #silentBeats = 0;
  #buffered = 0;

  /** `patience` is how many heartbeats may go unanswered. */
  constructor(socket: SocketLike, platform: Platform, patience: number, events: WireEvents) {
    this.#socket = socket;
    this.#platform = platform;
    this.#events = events;
    this.#countedAt = platform.elapsed();
    socket.addEventListener('message', ({ data }) => {
      this.#hasSpoken = true;
      this.#silentBeats = 0;
      if (typeof data !== 'string') this.#events?.frame(new Uint8Array(data as ArrayBuffer));
    });
    socket.addEventListener('close', ({ code, reason }) => this.#events?.closed(code, reason));
    socket.addEventListener('error', () => this.#events?.closed(0, ''));
    this.#beat(patience);
  }

  /** If not, `ready` is called when it is. */
  get maySend(): boolean {
    const now = this.#platform.elapsed();
    this.#allowance = Math.min(this.#allowance + (now - this.#countedAt) * FRAMES_PER_MS, BURST);
    this.#countedAt = now;
    if (this.#allowance >= 1) return true;
    this.#cancelWait ??= this.#platform.after(Math.ceil((1 - this.#allowance) / FRAMES_PER_MS), () => {
      this.#cancelWait = undefined;
      this.#events?.ready();
    });
    return false;
  }

  send(frame: Uint8Array<ArrayBuffer>): void {
    this.#allowance--;
    this.#socket.send(frame);
  }

  close(): void {
    this.#events = undefined;
    this.#cancelWait?.();
    this.#cancelBeat?.();
    this.#socket.close();
  }

  // Counts beats, not time: a hidden tab's timers run a minute apart, and its socket is none the worse.
  #beat(patience: number): void {
    this.#cancelBeat = this.#platform.after(HEARTBEAT_MS, () => {
      const { bufferedAmount } = this.#socket;
      // The answer to a heartbeat waits behind a large upload.
      if (bufferedAmount < this.#buffered) this.#silentBeats = 0;
      this.#buffered = bufferedAmount;
      if (this.#silentBeats++ >= patience) {
        this.#events?.closed(0, '');
        return;
      }
      this.#beat(patience);
      if (this.#hasSpoken) this.#socket.send(HEARTBEAT);
      this.#events?.beat();
    });
  }
}
