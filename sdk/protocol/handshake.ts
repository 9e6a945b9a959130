/** How a socket opens and closes. */

import { base64url, utf8 } from '../base/strings.ts';
import type { RingVersion } from './ring.ts';
import { sha256 } from './sha256.ts';

/** The version of the wire protocol, offered as the first WebSocket subprotocol. */
export const PROTOCOL = 'ringsync.1';

/** Leads the second subprotocol, which holds the `Hello`: a header, unlike a URL, stays out of logs. */
export const HELLO_PREFIX = 'hello.';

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

/** The author of all writes over HTTP. No secret gives an id of this length. */
export const SERVER_REPLICA = 'server';

export function replicaIdOf(secret: string): string {
  return base64url(sha256(utf8(secret))).slice(0, 12);
}

export function subprotocols(hello: Hello): string[] {
  return [PROTOCOL, HELLO_PREFIX + base64url(utf8(JSON.stringify(hello)))];
}
