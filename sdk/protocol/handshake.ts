/** How a socket opens and closes. */

import { base64url, utf8 } from '../base/strings.ts';
import type { RingVersion } from './ring.ts';
import { sha256 } from './sha256.ts';

/** The version of the wire protocol is the first WebSocket subprotocol. In version 1, the second holds the `Hello`. */
export const PROTOCOL = 'ringsync.1';
export const HELLO_PREFIX = 'hello.';

/**
 * Traces hold headers, so in version 2 the `Hello` is the body of a POST to the socket's URL. The second subprotocol
 * is the ticket that this gave, which opens one socket and is worthless after that.
 */
export const PROTOCOL_2 = 'ringsync.2';
export const TICKET_PREFIX = 'ticket.';

/** Text, so that the runtime can answer without waking the vnode. */
export const HEARTBEAT = 'ping';
export const HEARTBEAT_ANSWER = 'pong';

/** A browser cannot read the status of a refused upgrade, so the server accepts it and closes with one of these. */
export const CLOSE_MALFORMED = 4400;
export const CLOSE_UNAUTHORIZED = 4401;
export const CLOSE_DELETED = 4404;
export const CLOSE_EXPIRED = 4408;
export const CLOSE_MOVED = 4409;
export const CLOSE_TOO_LARGE = 4413;
export const CLOSE_OUTDATED = 4426;
export const CLOSE_TOO_FAST = 4429;
export const CLOSE_UNAVAILABLE = 4503;

/** A point in one vnode's history. A restored vnode reuses change numbers, but never an epoch. */
export interface HistoryPoint {
  readonly epoch: string;
  readonly change: number;
}

export interface Hello {
  /** Proves the replica id. */
  readonly secret: string;
  readonly user?: string | undefined;
  readonly token?: string | undefined;
  readonly ring: RingVersion;
  /** The last point that this replica saw of this vnode. */
  readonly history: HistoryPoint;
}

export interface Hello2 extends Hello {
  /** From the last `WELCOME`. It comes back if the cursors that were read under it still hold. */
  readonly access?: string | undefined;
  /** The application's. */
  readonly version?: number | undefined;
  /** Gives this replica's open socket the token, in place of opening one. */
  readonly renew?: boolean;
}

/** The collections that a device can lose access to: by whole groups only, or document by document. */
export type Guarded = readonly (readonly [collection: string, byGroup: boolean])[];

/** The answer to a `Hello2`. Its status is 200 even for a refusal, which tells it from a server of version 1. */
export type Pass =
  | {
      /** For a renewal, whether the open socket has taken the token. If not, it has to be opened again. */
      readonly ticket: string | boolean;
      /** Until the token expires. */
      readonly lifetimeMs?: number | undefined;
      readonly guarded: Guarded;
    }
  | { readonly close: number; readonly reason: string };

/** The author of all writes over HTTP. No secret gives an id of this length. */
export const SERVER_REPLICA = 'server';

export function replicaIdOf(secret: string): string {
  return base64url(sha256(utf8(secret))).slice(0, 12);
}

export function subprotocols(hello: Hello): string[] {
  return [PROTOCOL, HELLO_PREFIX + base64url(utf8(JSON.stringify(hello)))];
}
