/** When to try to reach one server again, and what the last failure was. */

import { type ErrorCode, RingsyncError } from '../base/errors.ts';
import type { Cancel, Platform } from '../base/platform.ts';
import {
  CLOSE_DELETED,
  CLOSE_EXPIRED,
  CLOSE_MALFORMED,
  CLOSE_OUTDATED,
  CLOSE_TOO_FAST,
  CLOSE_TOO_LARGE,
  CLOSE_UNAUTHORIZED,
} from '../protocol/handshake.ts';
import type { Token, Tokens } from './tokens.ts';

export type Connection = 'offline' | 'connecting' | 'online' | 'unauthorized' | 'outdated';

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 30_000;
/** A deploy of the server can end a mismatch of versions, so it is worth an occasional try. */
const OUTDATED_RETRY_MS = 600_000;

const ERRORS: Readonly<Record<number, ErrorCode>> = {
  [CLOSE_MALFORMED]: 'protocol',
  [CLOSE_UNAUTHORIZED]: 'unauthorized',
  [CLOSE_DELETED]: 'not_found',
  [CLOSE_TOO_LARGE]: 'too_large',
  [CLOSE_OUTDATED]: 'protocol',
  [CLOSE_TOO_FAST]: 'too_large',
};

export interface DialerContext {
  readonly platform: Platform;
  readonly tokens: Tokens;
  /** Something that the status depends on has changed. */
  changed(): void;
  error(error: RingsyncError): void;
  /** Told of a try that failed for a reason that the application should hear once, and without one of a success. */
  attempted(failure?: RingsyncError): void;
}

export class Dialer {
  /** Since the last real sync. A socket that merely opens does not count as one. */
  failures = 0;
  /** Why the last try failed, where that is more than the network. */
  refusal: 'unauthorized' | 'outdated' | undefined;
  /** The last try has failed, and the next has not begun. */
  isWaiting = false;
  readonly #context: DialerContext;
  readonly #dial: () => void;
  #token: Token | undefined;
  #wasRefused = false;
  #cancel: Cancel | undefined;

  constructor(context: DialerContext, dial: () => void) {
    this.#context = context;
    this.#dial = dial;
  }

  /** With `renews`, the one that this dialer last gave is about to expire. */
  token(renews = false): Token {
    const { tokens } = this.#context;
    if (renews) tokens.giveUp(this.#token, true);
    this.#token = tokens.get();
    return this.#token;
  }

  /** For what `token` or the endpoint has thrown. */
  threw(error: unknown): void {
    const isOurs = error instanceof RingsyncError && error.code !== 'storage';
    if (isOurs && (error.code === 'unauthorized' || error.code === 'forbidden'))
      this.failed(CLOSE_UNAUTHORIZED, error.code, error.message);
    else {
      if (isOurs) this.#context.attempted(error);
      this.failed();
    }
  }

  admitted(): void {
    this.refusal = undefined;
    this.#wasRefused = false;
    this.#context.attempted();
  }

  /** Takes a close code, or 0 for a failure that has none. */
  failed(code = 0, error = ERRORS[code], reason = ''): void {
    const { tokens, platform } = this.#context;
    const { canRefresh } = tokens;
    const isRefused = code === CLOSE_UNAUTHORIZED;
    // A token that was kept may simply have run out. Only when a new one is refused too is the user told.
    const mayRefresh = isRefused && canRefresh && !this.#wasRefused;
    if (isRefused || code === CLOSE_EXPIRED) tokens.giveUp(this.#token);
    this.#wasRefused ||= isRefused;
    const refusal = code === CLOSE_OUTDATED ? 'outdated' : isRefused && !mayRefresh ? 'unauthorized' : undefined;
    if (error && !mayRefresh && (!refusal || refusal !== this.refusal))
      this.#context.error(new RingsyncError(error, reason));
    this.refusal = refusal;
    const ceiling =
      refusal === 'outdated' ? OUTDATED_RETRY_MS : Math.min(FIRST_RETRY_MS * 2 ** this.failures, MAX_RETRY_MS);
    this.failures++;
    this.stop();
    this.isWaiting = true;
    if (!isRefused || canRefresh)
      this.#cancel = platform.after(ceiling * (0.5 + platform.random() / 2), () => this.hurry());
    this.#context.changed();
  }

  /** Ends a wait early, as when the network is back. */
  hurry(): void {
    if (!this.#cancel) return;
    this.stop();
    this.#dial();
  }

  stop(): void {
    this.isWaiting = false;
    this.#cancel?.();
    this.#cancel = undefined;
  }
}
