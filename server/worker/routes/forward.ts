/** Opens a socket to a vnode, first confirming the vnode's ring where it asks for that. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import type { RingTable } from '../../../sdk/protocol/ring.ts';
import { Moved } from '../../core/remote.ts';
import { switchingProtocols } from '../../core/runtime.ts';
import { CHECKED_HEADER, STATUS_CHECK_RING, STATUS_NO_TICKET, TICKET_HEADER } from '../../vnode/object.ts';
import { CHECKED, UNCHECKED } from '../../vnode/sync/confirmation.ts';
import { redirect } from '../../vnode/vnode.ts';
import type { Space } from '../space/space.ts';

interface RingCheck {
  /** The Ring's own table. */
  fresh(): Promise<RingTable>;
  /** Confirms the ring without waiting to be asked. */
  readonly checksFirst?: boolean;
}

/** Accepts the socket here in the Worker, only to tell it something and close it. */
export function answerHere(protocol: string | undefined, answer: (socket: WebSocket) => void): Response {
  const { 0: client, 1: server } = new WebSocketPair();
  server.accept();
  answer(server);
  return switchingProtocols(client, protocol ? { 'Sec-WebSocket-Protocol': protocol } : {});
}

export async function forward(
  space: Space,
  index: number,
  protocol: string,
  proof: Record<string, string>,
  { fresh, checksFirst }: RingCheck = { fresh: () => space.refresh() },
): Promise<Response> {
  const send = (checked?: string): Promise<Response> =>
    space.stub(index).fetch('https://vnode/', {
      headers: { Upgrade: 'websocket', ...proof, ...(checked && { [CHECKED_HEADER]: checked }) },
    });
  let response = checksFirst ? new Response(null, { status: STATUS_CHECK_RING }) : await send();
  if (response.status === STATUS_NO_TICKET) {
    // This isolate may have guessed wrong where the space is placed.
    await space.existing().catch(() => {});
    response = await send();
  }
  if (response.status === STATUS_CHECK_RING) {
    try {
      const ring = await fresh();
      if (!ring.owners.includes(index)) return answerHere(protocol, (socket) => redirect(socket, ring));
      const challenge = response.headers.get(CHECKED_HEADER) ?? proof[TICKET_HEADER];
      await space.vnode(index).install(space.name, index, ring, challenge);
      response = await send(CHECKED);
    } catch (error) {
      // A failing Ring does not stop a vnode that knows the client's ring, unless that is known to be the wrong one.
      const isWrong = error instanceof Moved;
      if (!isWrong && !(error instanceof RingsyncError && error.code === 'not_found')) response = await send(UNCHECKED);
      if (!isWrong && response.status === STATUS_CHECK_RING) throw error;
    }
  }
  if (response.status === STATUS_CHECK_RING) fail('storage', 'The vnode has just restarted. Try again.');
  if (response.status === STATUS_NO_TICKET) fail('storage', 'The ticket is spent or unknown. Ask for another.');
  // A fetched response's headers cannot be changed, and the application's middleware may want to add some.
  return response.webSocket ? switchingProtocols(response.webSocket, { 'Sec-WebSocket-Protocol': protocol }) : response;
}
