/** The token that the sockets use: the newest that any tab of the device has got. */

import { RingsyncError } from '../base/errors.ts';
import type { Cancel, Platform } from '../base/platform.ts';

export type TokenSource = string | (() => string | Promise<string>);
export type Token = Promise<string | undefined>;

/** A tab's latest answer from `token`, and when it asked. It has no `value` while it waits, or if that failed. */
export interface Offer {
  readonly at: number;
  readonly value?: string | undefined;
  readonly isDue?: boolean;
}

/** A token function may hang on the same bad network as anything else. */
const TIMEOUT_MS = 60_000;
/** Browsers blur each tab's clock. */
const TABS_APART_MS = 100;

export class Tokens {
  /** Asks the other tabs for theirs. */
  askOthers = (): void => {};
  readonly #source: TokenSource | undefined;
  readonly #platform: Platform;
  readonly #waits = new Set<Cancel>();
  #current: Token | undefined;
  #at = 0;
  #isForeign = false;

  constructor(source: TokenSource | undefined, platform: Platform) {
    this.#source = source;
    this.#platform = platform;
  }

  /** Whether trying again could bring another token. */
  get canRefresh(): boolean {
    return typeof this.#source === 'function' || this.#isForeign;
  }

  /** All sockets share one answer, until it is given up. */
  get(): Token {
    return this.#current ?? this.ask();
  }

  /** From this tab's own source. */
  ask(): Token {
    const source = this.#source;
    const asked: Token = new Promise((resolve, reject) => {
      if (typeof source !== 'function') return resolve(source);
      const refuse = (cause: unknown): void => {
        this.giveUp(asked);
        reject(new RingsyncError('protocol', `\`token\` failed: ${cause}`, { cause }));
      };
      const cancel = this.#platform.after(TIMEOUT_MS, () => refuse('it did not answer in time.'));
      this.#waits.add(cancel);
      Promise.resolve()
        .then(source)
        .then(resolve, refuse)
        .finally(() => {
          this.#waits.delete(cancel);
          cancel();
        });
    });
    asked.catch(() => {});
    // A string gets no newer by being read again.
    this.#take(asked, (typeof source !== 'function' && this.#at) || this.#platform.now(), false);
    return asked;
  }

  offer({ value, at }: Offer): void {
    // A time that is yet to come is from before the clock was set back, and so earlier than any other.
    const rank = (time: number): number => (time > this.#platform.now() + TABS_APART_MS ? -1 / time : time);
    if (value && rank(at) >= rank(this.#at)) this.#take(Promise.resolve(value), at, true);
  }

  /** The token has expired or was refused. With `isValid` it is about to expire, and stays unless there is hope of a newer. */
  giveUp(token: Token | undefined, isValid = false): void {
    if (this.#current !== token) return;
    if (this.#isForeign) this.askOthers();
    if (!isValid || typeof this.#source === 'function') this.#current = undefined;
  }

  close(): void {
    for (const cancel of this.#waits) cancel();
  }

  #take(token: Token, at: number, isForeign: boolean): void {
    this.#current = token;
    this.#at = at;
    this.#isForeign = isForeign;
  }
}
