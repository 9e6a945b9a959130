/** Browsers open sockets to one host one after another, so one whose upgrade hangs is given up when others wait. */

import type { Cancel, Platform } from '../base/platform.ts';
import type { Dialer } from './dialer.ts';

/** Each failure of the next in line adds as much again, so a network on which every handshake is slow gets through. */
const TURN_MS = 2000;

interface Opener {
  readonly dialer: Dialer;
  fail(): void;
}

export class Openings {
  readonly #platform: Platform;
  readonly #queue = new Set<Opener>();
  #cancel: Cancel | undefined;

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  add(opener: Opener): void {
    this.#queue.add(opener);
    this.#watch();
  }

  delete(opener: Opener): void {
    if (this.#queue.delete(opener)) this.#watch();
  }

  #watch(): void {
    const [first, next] = this.#queue;
    this.#cancel?.();
    this.#cancel = next && this.#platform.after(TURN_MS * (1 + next.dialer.failures), () => first?.fail());
  }
}
