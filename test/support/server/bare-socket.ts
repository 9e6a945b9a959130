/** A socket to a vnode without the SDK, for frames that the SDK would never send. */

import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { replicaIdOf, subprotocols } from '../../../sdk/protocol/handshake.ts';
import { ACCEPTED, REJECTED } from '../../../sdk/protocol/items.ts';
import { decodeReply, PASSED } from '../../../sdk/protocol/replies.ts';
import { AUTHOR, BARRIER, encodeRequests, PUSH, RESUME } from '../../../sdk/protocol/requests.ts';
import { ownerOf } from '../../../sdk/protocol/ring.ts';
import { ADMIN_TOKEN } from './workerd.ts';

export async function ringOf({ url, space }) {
  const response = await fetch(`${url}/v1/${space}/ring`, { headers: { Authorization: `Bearer ${ADMIN_TOKEN}` } });
  return decodeReply(new Uint8Array(await response.arrayBuffer())).ring;
}

/** Connects to the vnode of `name`, and resolves once the socket is welcomed or closed. `hello` overrides its parts. */
export async function bareSocket(caller, name, { origin = undefined, ring: knownRing = undefined, ...hello } = {}) {
  const { url, space, user, token } = caller;
  const ring = knownRing ?? (await ringOf(caller));
  const vnode = ownerOf(ring, name);
  const secret = crypto.randomUUID();
  const history = { epoch: '', change: 0 };
  const protocols = subprotocols({
    secret,
    user,
    token,
    ring: { id: ring.id, version: ring.version },
    history,
    ...hello,
  });
  const socket = new WebSocket(`${url.replace('http', 'ws')}/v1/${space}/sync/${vnode}`, protocols, { origin });
  onTestFinished(() => socket.terminate());
  let barriers = 0;
  const bare = {
    vnode,
    socket,
    replica: replicaIdOf(secret),
    frames: [],
    replies: [],
    closed: undefined,
    send: (...requests) => socket.send(encodeRequests(requests, 0)),
    /** Sends one frame, and returns the replies to it once all are in or the socket has closed. */
    async ask(...requests) {
      const [from, value] = [bare.replies.length, ++barriers];
      const hasPassed = (reply) => reply.type === PASSED && reply.value === value;
      bare.send(...requests, { type: BARRIER, value });
      await expect.poll(() => !!bare.closed || bare.replies.some(hasPassed)).toBe(true);
      return bare.replies.slice(from).filter((reply) => reply.type !== PASSED);
    },
    /** Sends one batch, and returns 'accepted', the rejection, or how the socket closed. */
    async push(...writes) {
      const stamp = Date.now() * 1000 + barriers * 100;
      const batch = { writes: writes.map((write, index) => ({ stamp: stamp + index, seen: [], ...write })) };
      const author = { type: AUTHOR, writer: secret.slice(0, 8), base: 0 };
      const replies = await bare.ask({ type: RESUME, value: 0 }, author, { type: PUSH, batch });
      const items = replies.flatMap((reply) => reply.items ?? []);
      if (items.some((item) => item.type === ACCEPTED)) return 'accepted';
      return items.find((item) => item.type === REJECTED) ?? bare.closed;
    },
    /** Whether the text has come down this socket in any form. */
    hasSeen: (text) => bare.frames.some((frame) => frame.includes(text)),
  };
  await new Promise((resolve, reject) => {
    socket.on('error', reject);
    socket.on('close', (code, reason) => {
      bare.closed = { code, reason: `${reason}` };
      resolve();
    });
    socket.on('message', (frame, isBinary) => {
      if (!isBinary) return;
      bare.frames.push(frame);
      bare.replies.push(decodeReply(frame));
      resolve();
    });
  });
  return bare;
}
