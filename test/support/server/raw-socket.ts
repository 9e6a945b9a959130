/** A socket to a vnode with no SDK behind it, for frames that the SDK would never send. */

import { onTestFinished } from 'vitest';
import { subprotocols } from '../../../sdk/protocol/handshake.ts';
import { decodeReply } from '../../../sdk/protocol/replies.ts';

export async function fetchRing({ url, space }) {
  return decodeReply(new Uint8Array(await (await fetch(`${url}/v1/${space}/ring`)).arrayBuffer())).ring;
}

/** Resolves at the first reply or the close. `closed` gives the server's `{ code, reason }`. */
export async function rawSocket(at, { vnode = 0, protocols = undefined } = {}) {
  const hello = async () => {
    const { id, version } = await fetchRing(at);
    return subprotocols({ secret: crypto.randomUUID(), ring: { id, version }, history: { epoch: '', change: 0 } });
  };
  const socket = new WebSocket(
    `${at.url.replace('http', 'ws')}/v1/${at.space}/sync/${vnode}`,
    protocols ?? (await hello()),
  );
  socket.binaryType = 'arraybuffer';
  onTestFinished(() => socket.close());
  const replies = [];
  const closed = new Promise((resolve) =>
    socket.addEventListener('close', ({ code, reason }) => resolve({ code, reason })),
  );
  socket.addEventListener('message', ({ data }) => replies.push(decodeReply(new Uint8Array(data))));
  await Promise.race([closed, new Promise((resolve) => socket.addEventListener('message', resolve))]);
  return { replies, closed, send: (frame) => socket.send(frame) };
}
