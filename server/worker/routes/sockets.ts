/** Authenticates a WebSocket upgrade and hands it to its vnode. */

import { base64url } from 'jose';
import { type ErrorCode, fail } from '../../../sdk/base/errors.ts';
import { checkId, MAX_VNODES } from '../../../sdk/base/limits.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import {
  CLOSE_DELETED,
  CLOSE_MALFORMED,
  CLOSE_OUTDATED,
  CLOSE_TOO_LARGE,
  CLOSE_UNAUTHORIZED,
  CLOSE_UNAVAILABLE,
  HELLO_PREFIX,
  type Hello,
  PROTOCOL,
  replicaIdOf,
} from '../../../sdk/protocol/handshake.ts';
import { vnodeStub } from '../../core/bindings.ts';
import type { ServerOptions } from '../../core/options.ts';
import { switchingProtocols } from '../../core/runtime.ts';
import { ADMISSION_HEADER, CHECKED_HEADER, STATUS_CHECK_RING } from '../../vnode/object.ts';
import { closeSocket } from '../../vnode/sync/session.ts';
import { type Admission, redirect } from '../../vnode/vnode.ts';
import { authenticate, isAdminToken } from '../auth/auth.ts';
import { report } from '../space/errors.ts';
import type { Space } from '../space/space.ts';
import { checkOrigin, spaceOf } from './context.ts';

const CLOSE_CODES: Partial<Record<ErrorCode, number>> = {
  unauthorized: CLOSE_UNAUTHORIZED,
  forbidden: CLOSE_UNAUTHORIZED,
  not_found: CLOSE_DELETED,
  too_large: CLOSE_TOO_LARGE,
  protocol: CLOSE_MALFORMED,
  invalid_value: CLOSE_MALFORMED,
};

function parseHello(offered: readonly string[]): Hello {
  let hello: Partial<Hello> | undefined;
  try {
    const encoded = offered.find((name) => name.startsWith(HELLO_PREFIX))?.slice(HELLO_PREFIX.length) ?? '';
    hello = JSON.parse(new TextDecoder().decode(base64url.decode(encoded)));
  } catch {
    malformed('the handshake is not JSON');
  }
  const { secret, user, token, ring, history } = hello ?? {};
  const texts = [secret, token ?? '', ring?.id, history?.epoch];
  const valid =
    texts.every((text) => typeof text === 'string') && [ring?.version, history?.change].every(Number.isSafeInteger);
  if (!valid || !ring || !history || !secret || secret.length < 16) malformed('the handshake lacks a part');
  return {
    secret,
    token,
    user: user === undefined ? undefined : checkId(user),
    ring: { id: ring.id, version: ring.version },
    history: { epoch: history.epoch, change: history.change },
  };
}

/** Accepts the socket here in the Worker, only to tell it something and close it. */
function answerHere(protocol: string | undefined, answer: (socket: WebSocket) => void): Response {
  const { 0: client, 1: server } = new WebSocketPair();
  server.accept();
  answer(server);
  return switchingProtocols(client, protocol ? { 'Sec-WebSocket-Protocol': protocol } : {});
}

async function forward(space: Space, index: number, admission: Admission): Promise<Response> {
  const headers = { Upgrade: 'websocket', [ADMISSION_HEADER]: encodeURIComponent(JSON.stringify(admission)) };
  const send = (extra = {}): Promise<Response> =>
    vnodeStub(space.env, space.name, index).fetch('https://vnode/', { headers: { ...headers, ...extra } });
  const response = await send();
  if (response.status !== STATUS_CHECK_RING) return response;
  const ring = await space.refresh();
  if (!ring.owners.includes(index)) return answerHere(PROTOCOL, (socket) => redirect(socket, ring));
  await space.vnode(index).install(space.name, index, ring);
  return send({ [CHECKED_HEADER]: '1' });
}

export async function upgrade(
  options: ServerOptions,
  request: Request,
  env: unknown,
  params: { space: string; vnode: string },
): Promise<Response> {
  if (request.headers.get('Upgrade')?.toLowerCase() !== 'websocket')
    fail('protocol', 'This route takes WebSockets only.');
  const offered = request.headers.get('Sec-WebSocket-Protocol')?.split(/\s*,\s*/) ?? [];
  // A browser drops a socket, close code and all, unless one of the subprotocols that it offered is chosen.
  const refuse = (code: number, reason: string): Response =>
    answerHere(
      offered.find((name) => !name.startsWith(HELLO_PREFIX)),
      (socket) => closeSocket(socket, code, reason),
    );
  if (!offered.includes(PROTOCOL)) {
    return refuse(CLOSE_OUTDATED, `This server speaks ${PROTOCOL}. Upgrade the older of client and server.`);
  }
  try {
    checkOrigin(options, request);
    const space = spaceOf(env, params.space);
    const index = /^\d{1,4}$/.test(params.vnode) ? Number(params.vnode) : MAX_VNODES;
    if (index >= MAX_VNODES) malformed('not a vnode');
    const { secret, token, user: stated, ring, history } = parseHello(offered);
    const isAdmin = isAdminToken(env, token);
    const user = isAdmin
      ? { id: stated ?? 'admin', claims: {} }
      : await authenticate(options.auth, { token, space: space.name, env }, stated);
    return await forward(space, index, { replica: replicaIdOf(secret), user, isAdmin, ring, history });
  } catch (error) {
    const { code, message } = report(error, { route: 'sync' });
    return refuse(CLOSE_CODES[code] ?? CLOSE_UNAVAILABLE, message);
  }
}
