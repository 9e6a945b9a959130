/** Real sockets with a test in the middle, which can drop, hold and watch frames, and cut links. */

import { onTestFinished } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { openOn } from '../../../sdk/open.ts';
import { ACCEPTED } from '../../../sdk/protocol/items.ts';
import { CHANNEL_BYTES, RELAY } from '../../../sdk/protocol/relay.ts';
import { decodeReply } from '../../../sdk/protocol/replies.ts';
import { schema } from '../schemas/board.ts';
import { newSpace } from './clients.ts';
import { manualPlatform, nextTurn } from './manual-platform.ts';

export const isAnswer = (reply) => reply.items?.some((item) => item.type === ACCEPTED) ?? false;

export function faultyNetwork() {
  const network = {
    /** Every socket that was ever opened. */
    sockets: [],
    /** Every reply that the server sent, as `{ reply, bytes, socket }`, whatever became of it. */
    received: [],
    /** Every binary frame that the client sent. */
    sent: [],
    /** `{ reply, deliver }`. */
    held: [],
    heartbeatAnswers: 0,
    /** Says what becomes of a reply: `pass`, `drop` or `hold`. */
    inbound: (_reply, _socket) => 'pass',
    /** Whether frames get through at all, in either direction. A link that is dead never closes. */
    isAlive: (_socket) => true,
    /** Whether a new socket fails before it opens. */
    refuses: (_vnode) => false,
    /** Resolves when no request is on its way. */
    requests: Promise.resolve(),
    fetch(url, init) {
      const answer = fetch(url, init).then(async (response) => new Response(await response.arrayBuffer(), response));
      network.requests = Promise.allSettled([network.requests, answer]).then(nextTurn);
      return answer;
    },
    protocols: (offered) => offered,
    get open() {
      return network.sockets.filter((socket) => !socket.isClosed);
    },
    /** Delivers what was held, in order, and lets all later replies pass. */
    release() {
      network.inbound = () => 'pass';
      for (const { deliver } of network.held.splice(0)) deliver();
    },
    cut() {
      for (const socket of network.open) socket.cut();
    },
    WebSocket: class extends EventTarget {
      binaryType = 'arraybuffer';
      bufferedAmount = 0;
      isClosed = false;
      vnode;
      /** The server's code and reason. */
      closedWith;
      #real;
      /** On a relay's socket, a channel's number comes before each frame. */
      #start;

      constructor(url, protocols) {
        super();
        this.vnode = Number(url.split('/').at(-1));
        this.#start = url.endsWith(`/${RELAY}`) ? CHANNEL_BYTES : 0;
        network.sockets.push(this);
        if (network.refuses(this.vnode)) {
          queueMicrotask(() => this.cut());
          return;
        }
        this.#real = new WebSocket(url, network.protocols(protocols));
        this.#real.binaryType = 'arraybuffer';
        this.#real.onmessage = ({ data }) => this.#receive(data);
        this.#real.onclose = ({ code, reason }) => {
          this.closedWith = { code, reason };
          if (network.isAlive(this)) this.cut(code, reason);
        };
      }

      send(data) {
        if (typeof data !== 'string') network.sent.push(data.subarray(this.#start));
        if (network.isAlive(this)) this.#real.send(data);
      }

      close() {
        this.isClosed = true;
        this.#real?.close();
      }

      cut(code = 1006, reason = '') {
        if (this.isClosed) return;
        this.close();
        this.dispatchEvent(Object.assign(new Event('close'), { code, reason }));
      }

      #receive(data) {
        if (!network.isAlive(this)) return;
        const deliver = () => this.dispatchEvent(new MessageEvent('message', { data }));
        if (typeof data === 'string') {
          network.heartbeatAnswers++;
          deliver();
          return;
        }
        const reply = decodeReply(new Uint8Array(data, this.#start));
        network.received.push({ reply, bytes: data.byteLength, socket: this });
        const fate = network.inbound(reply, this);
        if (fate === 'pass') deliver();
        else if (fate === 'hold') network.held.push({ reply, deliver });
      }
    },
  };
  return network;
}

/** The real client on a faulty network, with timers that run only when the test says so. */
export async function openDevice({ network = faultyNetwork(), platform = manualPlatform(), ...options }) {
  const { WebSocket, fetch } = network;
  platform.pending = () => network.requests;
  const db = await openOn(platform, { schema, storage: memoryStorage(), WebSocket, fetch, ...options });
  onTestFinished(() => db.close());
  const errors = [];
  db.on('error', (error) => errors.push(error));
  return { db, cards: db.collection('cards'), network, platform, errors };
}

/** A new space with one vnode, so that a device has one socket. Returns the options that open it. */
export async function singleVnodeSpace(server) {
  const space = newSpace();
  const response = await server.request(space, '/admin/ring', {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ vnodes: 1 }),
  });
  if (!response.ok) throw new Error(await response.text());
  return { url: server.url, space };
}
