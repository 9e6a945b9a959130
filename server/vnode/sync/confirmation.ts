/**
 * A vnode cannot tell that it has been restored, say to before a resize or a deletion, and a call may be older than
 * the restore. So an instance takes its ring as confirmed only by an answer that the Ring gave after it had asked.
 */

import type { Host } from './host.ts';
import type { Identity } from './session.ts';

/** What the Worker says with a socket: it has installed the Ring's own table, or the Ring is out of reach. */
export const CHECKED = '2';
export const UNCHECKED = '0';
/** From a Worker of release 1, which answers no challenge. */
export const CHECKED_BY_RELEASE_1 = '1';

/** How long sockets are served with no word from the Ring. Their next handshake asks it again. */
const PROVISIONAL_MS = 60_000;

export class Confirmation {
  isGiven: boolean;
  readonly #host: Host;
  readonly #overdue: () => void;
  #challenge: string | undefined;
  #isWaiting = false;

  /** A restore ends all sockets, so one that an earlier instance let in when it was sure speaks for this one. */
  constructor(host: Host, overdue: () => void) {
    const sockets = host.sockets();
    this.#host = host;
    this.#overdue = overdue;
    this.isGiven = sockets.some(
      (socket) => (socket.deserializeAttachment() as Identity | null)?.isProvisional !== true,
    );
    if (!this.isGiven && sockets.length > 0) this.expect();
  }

  get challenge(): string {
    this.#challenge ??= this.#host.token(8);
    return this.#challenge;
  }

  isOwn(challenge: string | undefined): boolean {
    return !!challenge && challenge === this.#challenge;
  }

  /** Calls `overdue` unless the confirmation comes in time. */
  expect(): void {
    if (this.#isWaiting) return;
    this.#isWaiting = true;
    this.#host.after(PROVISIONAL_MS, () => {
      this.#isWaiting = false;
      if (!this.isGiven) this.#overdue();
    });
  }
}
