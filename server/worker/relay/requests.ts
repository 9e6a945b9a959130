/** A client's text frames to a relay. */

import { MAX_VNODES } from '../../../sdk/base/limits.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import type { RelayRequest } from '../../../sdk/protocol/relay.ts';

const isBelow = (value: unknown, limit: number): boolean =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) < limit;

/** The hello is left to whoever admits it. */
export function parseRequest(text: string): RelayRequest {
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch {
    // Reported below.
  }
  const [type, number, vnode] = Array.isArray(request) ? request : [];
  const isValid =
    type === 'ack'
      ? isBelow(number, Infinity)
      : isBelow(number, 2 ** 16) &&
        (type === 'ping' || type === 'close' || (type === 'open' && isBelow(vnode, MAX_VNODES)));
  return isValid ? (request as RelayRequest) : malformed('not a request to a relay');
}
