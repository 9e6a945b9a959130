/** Hands a WebSocket upgrade to its vnode. */

import { base64url } from 'jose';
import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import { CLOSE_OUTDATED, HELLO_PREFIX, PROTOCOL, PROTOCOL_2, TICKET_PREFIX } from '../../../sdk/protocol/handshake.ts';
import type { ServerOptions } from '../../core/options.ts';
import { switchingProtocols } from '../../core/runtime.ts';
import {
  ADMISSION_HEADER,
  CHECKED,
  CHECKED_HEADER,
  STATUS_CHECK_RING,
  STATUS_NO_TICKET,
  TICKET_HEADER,
  UNCHECKED,
} from '../../vnode/object.ts';
import { closeSocket } from '../../vnode/sync/session.ts';
import { redirect } from '../../vnode/vnode.ts';
import type { Space } from '../space/space.ts';
import { admissionOf, closingFor, locate, type Params, parseHello } from './handshake.ts';

/** Accepts the socket here in the Worker, only to tell it something and close it. */
function answerHere(protocol: string | undefined, answer: (socket: WebSocket) => void): Response {
  const { 0: client, 1: server } = new WebSocketPair();
  server.accept();
  answer(server);
  return switchingProtocols(client, protocol ? { 'Sec-WebSocket-Protocol': protocol } : {});
}

async function forward(
  space: Space,
  index: number,
  protocol: string,
  proof: Record<string, string>,
): Promise<Response> {
  const send = (checked?: string): Promise<Response> =>
    space.stub(index).fetch('https://vnode/', {
      headers: { Upgrade: 'websocket', ...proof, ...(checked && { [CHECKED_HEADER]: checked }) },
    });
  let response = await send();
  if (response.status === STATUS_NO_TICKET) {
    // This isolate may have guessed wrong where the space is placed.
    await space.existing().catch(() => {});
    response = await send();
  }
  if (response.status === STATUS_CHECK_RING) {
    try {
      const ring = await space.refresh();
      if (!ring.owners.includes(index)) return answerHere(protocol, (socket) => redirect(socket, ring));
      await space.vnode(index).install(space.name, index, ring);
      response = await send(CHECKED);
    } catch (error) {
      // A failing Ring does not stop a vnode that knows the client's ring.
      if (!(error instanceof RingsyncError && error.code === 'not_found')) response = await send(UNCHECKED);
      if (response.status === STATUS_CHECK_RING) throw error;
    }
  }
  if (response.status === STATUS_NO_TICKET) fail('storage', 'The ticket is spent or unknown. Ask for another.');
  // A fetched response's headers cannot be changed, and the application's middleware may want to add some.
  return response.webSocket ? switchingProtocols(response.webSocket, { 'Sec-WebSocket-Protocol': protocol }) : response;
}

export async function upgrade(
  options: ServerOptions,
  request: Request,
  env: unknown,
  params: Params,
): Promise<Response> {
  if (request.headers.get('Upgrade')?.toLowerCase() !== 'websocket')
    fail('protocol', 'This route takes WebSockets only.');
  const offered = request.headers.get('Sec-WebSocket-Protocol')?.split(/\s*,\s*/) ?? [];
  const after = (prefix: string): string => offered.find((name) => name.startsWith(prefix))?.slice(prefix.length) ?? '';
  const protocol = [PROTOCOL_2, PROTOCOL].find((known) => offered.includes(known));
  // A browser drops a socket, close code and all, unless one of the subprotocols that it offered is chosen.
  const chosen = protocol ?? offered.find((name) => !name.startsWith(HELLO_PREFIX) && !name.startsWith(TICKET_PREFIX));
  const refuse = (code: number, reason: string): Response =>
    answerHere(chosen, (socket) => closeSocket(socket, code, reason));
  if (!protocol) {
    return refuse(
      CLOSE_OUTDATED,
      `This server speaks ${PROTOCOL} and ${PROTOCOL_2}. Upgrade the older of client and server.`,
    );
  }
  try {
    const [space, index] = locate(options, request, env, params);
    if (protocol === PROTOCOL_2) {
      const ticket = after(TICKET_PREFIX);
      if (!/^[\w-]{22}$/.test(ticket)) malformed('the handshake lacks a ticket');
      return await forward(space, index, protocol, { [TICKET_HEADER]: ticket });
    }
    const hello = parseHello(() => new TextDecoder().decode(base64url.decode(after(HELLO_PREFIX))));
    const admission = await admissionOf(options, space, hello);
    return await forward(space, index, protocol, { [ADMISSION_HEADER]: encodeURIComponent(JSON.stringify(admission)) });
  } catch (error) {
    const { close, reason } = closingFor(error);
    return refuse(close, reason);
  }
}
