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
import type { Endpoint } from './endpoint.ts';

export type Connection = 'offline' | 'connecting' | 'online' | 'unauthorized' | 'outdated';

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 30_000;
/** A deploy of the server can end a mismatch of versions, so it is worth an occasional try. */
const OUTDATED_RETRY_MS = 600_000;
/** A token function may hang on the same bad network as anything else. */
const TOKEN_TIMEOUT_MS = 60_000;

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
  readonly endpoint: Endpoint;
  /** Something that the status depends on has changed. */
  changed(): void;
  error(error: RingsyncError): void;
}

export class Dialer {
  /** Since the last real sync. A socket that merely opens does not count as one. */
  failures = 0;
  /** Why the last try failed, where that is more than the network. */
  refusal: 'unauthorized' | 'outdated' | undefined;
  readonly #context: DialerContext;
  readonly #dial: () => void;
  readonly #tokenWaits = new Set<Cancel>();
  #token: Promise<string | undefined> | undefined;
  #wasRefused = false;
  #cancel: Cancel | undefined;

  constructor(context: DialerContext, dial: () => void) {
    this.#context = context;
    this.#dial = dial;
  }

  token(): Promise<string | undefined> {
    const { endpoint, platform } = this.#context;
    const token = endpoint.token();
    this.#token = token;
    if (!endpoint.canRefresh) return token;
    return new Promise((resolve, reject) => {
      const cancel = platform.after(TOKEN_TIMEOUT_MS, () => {
        endpoint.giveUp(token);
        this.#tokenWaits.delete(cancel);
        reject(new Error('`token` did not answer in time.'));
      });
      this.#tokenWaits.add(cancel);
      token.then(resolve, reject).finally(() => {
        this.#tokenWaits.delete(cancel);
        cancel();
      });
    });
  }

  admitted(): void {
    this.refusal = undefined;
    this.#wasRefused = false;
  }

  /** Takes a close code, or 0 for a failure that has none. */
  failed(code = 0, error = ERRORS[code], reason = ''): void {
    const { endpoint, platform } = this.#context;
    const isRefused = code === CLOSE_UNAUTHORIZED;
    // A token that was kept may simply have run out. Only when a new one is refused too is the user told.
    const mayRefresh = isRefused && endpoint.canRefresh && !this.#wasRefused;
    if (isRefused || code === CLOSE_EXPIRED) endpoint.giveUp(this.#token);
    this.#wasRefused ||= isRefused;
    const refusal = code === CLOSE_OUTDATED ? 'outdated' : isRefused && !mayRefresh ? 'unauthorized' : undefined;
    if (error && !mayRefresh && (!refusal || refusal !== this.refusal))
      this.#context.error(new RingsyncError(error, reason));
    this.refusal = refusal;
    const ceiling =
      refusal === 'outdated' ? OUTDATED_RETRY_MS : Math.min(FIRST_RETRY_MS * 2 ** this.failures, MAX_RETRY_MS);
    this.failures++;
    this.#stopWaiting();
    if (!isRefused || endpoint.canRefresh)
      this.#cancel = platform.after(ceiling * (0.5 + platform.random() / 2), () => this.hurry());
    this.#context.changed();
  }

  /** Ends a wait early, as when the network is back. */
  hurry(): void {
    if (!this.#cancel) return;
    this.#stopWaiting();
    this.#dial();
  }

  stop(): void {
    for (const cancel of this.#tokenWaits) cancel();
    this.#tokenWaits.clear();
    this.#stopWaiting();
  }

  #stopWaiting(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}

export function closeCodeOf(error: unknown): [code: number, error: ErrorCode | undefined, reason: string] {
  if (!(error instanceof RingsyncError) || error.code === 'storage') return [0, undefined, ''];
  return [
    error.code === 'unauthorized' || error.code === 'forbidden' ? CLOSE_UNAUTHORIZED : 0,
    error.code,
    error.message,
  ];
}
