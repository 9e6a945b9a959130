/** Gives a relay what it needs of the Worker. */

import { fail } from '../../../sdk/base/errors.ts';
import { PROTOCOL_2 } from '../../../sdk/protocol/handshake.ts';
import type { RingTable } from '../../../sdk/protocol/ring.ts';
import type { ServerOptions } from '../../core/options.ts';
import { TICKET_HEADER } from '../../vnode/object.ts';
import { type Dialed, Relay, type RelaySocket } from '../relay/relay.ts';
import type { Space } from '../space/space.ts';
import { forward } from './forward.ts';
import { closingFor, grantPass, parseHello } from './handshake.ts';

const CLOSE_BROKEN = 1006;
/** For this long, the Ring's answer for one vnode serves the others that are being opened with it. */
const SHARED_RING_MS = 2000;

function adapted(socket: WebSocket): RelaySocket {
  return {
    send: (data) => socket.send(data),
    close: (code, reason) => socket.close(code, reason),
    listen(message, closed) {
      socket.binaryType = 'arraybuffer';
      socket.addEventListener('message', ({ data }) => message(data));
      socket.addEventListener('close', ({ code, reason }) => closed(code, reason));
      socket.addEventListener('error', () => closed(CLOSE_BROKEN, ''));
      socket.accept();
    },
  };
}

function after(delayMs: number, task: () => void): () => void {
  const timer = setTimeout(task, delayMs);
  return () => clearTimeout(timer);
}

export function startRelay(options: ServerOptions, space: Space, client: WebSocket): void {
  let shared: { readonly ring: Promise<RingTable>; readonly until: number } | undefined;
  const recent = (): Promise<RingTable> | undefined => (shared && Date.now() < shared.until ? shared.ring : undefined);
  const refresh = (): Promise<RingTable> => {
    shared = recent() ? shared : { ring: space.refresh(), until: Date.now() + SHARED_RING_MS };
    return shared?.ring as Promise<RingTable>;
  };

  async function dial(index: number, given: unknown, pulledBytes: number): Promise<Dialed> {
    try {
      const hello = { ...parseHello(() => JSON.stringify(given)), renew: false };
      const { ticket, ...granted } = await grantPass(options, space, index, hello, pulledBytes);
      // A table from before the client's own would send it back in time.
      const fresh = async (): Promise<RingTable> => {
        const ring = await refresh();
        return ring.id === hello.ring.id && ring.version >= hello.ring.version ? ring : space.refresh();
      };
      const proof = { [TICKET_HEADER]: String(ticket) };
      // Where one vnode has just woken, the others have too, and asking each of them first is a call wasted.
      const { webSocket } = await forward(space, index, PROTOCOL_2, proof, { fresh, checksFirst: !!recent() });
      return { granted, socket: adapted(webSocket ?? fail('storage', 'The vnode gave no socket. Try again.')) };
    } catch (error) {
      return closingFor(error);
    }
  }

  new Relay({ after, dial }, adapted(client));
}
