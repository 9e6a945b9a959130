/** Hands a WebSocket upgrade to its vnode, or to a relay. */

import { base64url } from 'jose';
import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import { CLOSE_OUTDATED, HELLO_PREFIX, PROTOCOL, PROTOCOL_2, TICKET_PREFIX } from '../../../sdk/protocol/handshake.ts';
import { RELAY } from '../../../sdk/protocol/relay.ts';
import type { ServerOptions } from '../../core/options.ts';
import { switchingProtocols } from '../../core/runtime.ts';
import { ADMISSION_HEADER, TICKET_HEADER } from '../../vnode/object.ts';
import { closeSocket } from '../../vnode/sync/session.ts';
import { checkOrigin, spaceOf } from './context.ts';
import { answerHere, forward } from './forward.ts';
import { admissionOf, closingFor, locate, type Params, parseHello } from './handshake.ts';
import { startRelay } from './relay.ts';

/** A browser's other sockets to this host wait for as long as one upgrade does. */
const UPGRADE_MS = 4000;

function inTime(answer: Promise<Response>): Promise<Response> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new RingsyncError('storage', 'The vnode did not answer in time. Try again.'));
      answer.then(discard, () => {});
    }, UPGRADE_MS);
    answer.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function discard({ webSocket }: Response): void {
  webSocket?.accept();
  if (webSocket) closeSocket(webSocket, 1000, '');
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
    if (protocol === PROTOCOL_2 && params.vnode === RELAY) {
      checkOrigin(options, request);
      const { 0: client, 1: server } = new WebSocketPair();
      startRelay(options, spaceOf(options, env, params.space), server);
      return switchingProtocols(client, { 'Sec-WebSocket-Protocol': protocol });
    }
    const [space, index] = locate(options, request, env, params);
    if (protocol === PROTOCOL_2) {
      const ticket = after(TICKET_PREFIX);
      if (!/^[\w-]{22}$/.test(ticket)) malformed('the handshake lacks a ticket');
      return await inTime(forward(space, index, protocol, { [TICKET_HEADER]: ticket }));
    }
    const hello = parseHello(() => new TextDecoder().decode(base64url.decode(after(HELLO_PREFIX))));
    const admission = await admissionOf(options, space, hello);
    const proof = { [ADMISSION_HEADER]: encodeURIComponent(JSON.stringify(admission)) };
    return await inTime(forward(space, index, protocol, proof));
  } catch (error) {
    const { close, reason } = closingFor(error);
    return refuse(close, reason);
  }
}
