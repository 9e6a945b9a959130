/** The vnode's logic on any SQLite, with sockets that are function calls. It runs in Node and inside workerd. */

import { tokenSource } from '../../../sdk/base/random.ts';
import { ACCEPTED, REJECTED, WHOLE } from '../../../sdk/protocol/items.ts';
import { decodeReply } from '../../../sdk/protocol/replies.ts';
import { AUTHOR, encodeRequests, FETCH, PULL, PUSH, RESUME } from '../../../sdk/protocol/requests.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import { FROM_ZERO } from '../../../sdk/protocol/scope.ts';
import { vnodeCalls } from '../../../server/vnode/calls/index.ts';
import { VnodeLogic } from '../../../server/vnode/vnode.ts';

export const ONE_VNODE = { id: 'ring', version: 1, owners: Array(PARTITIONS).fill(0) };

export function bareVnode(sql, options, { ring = ONE_VNODE, index = 0, token = tokenSource() } = {}) {
  const tasks = new Set();
  const sockets = new Set();
  const host = {
    sql,
    token,
    log: (event, fields) => vnode.logs.push({ event, ...fields }),
    sockets: () => [...sockets],
    lastHeartbeat: () => undefined,
    now: () => vnode.now ?? Date.now(),
    after(_, task) {
      tasks.add(task);
      return () => tasks.delete(task);
    },
    wake() {
      vnode.isAlarmSet = true;
    },
  };
  const vnode = {
    ring,
    logs: [],
    now: undefined,
    isAlarmSet: false,
    logic: undefined,
    calls: undefined,
    /** Loses all memory. */
    restart({ keepsSockets = false } = {}) {
      if (!keepsSockets) sockets.clear();
      tasks.clear();
      vnode.logic = new VnodeLogic(host, options);
      vnode.calls = vnodeCalls(vnode.logic, options);
    },
    /** Runs the next task that was put off, and says whether there was one. */
    step() {
      const [task] = tasks;
      return tasks.delete(task) && !task();
    },
    connect(replica, { protocol = 2, user = 'ann', history = { epoch: '', change: 0 } } = {}) {
      let attachment;
      const socket = {
        send: (frame) => device.frames.push(frame),
        close(code, reason) {
          device.closed = { code, reason };
        },
        serializeAttachment(value) {
          attachment = value;
        },
        deserializeAttachment: () => attachment,
      };
      const device = {
        frames: [],
        closed: undefined,
        send: (...requests) => vnode.logic.receive(socket, encodeRequests(requests, 0)),
        take: () => device.frames.splice(0).map(decodeReply),
        /** Returns the items that came of it. */
        ask(...requests) {
          device.frames.length = 0;
          device.send(...requests);
          while (vnode.step());
          if (device.closed) throw new Error(`Closed: ${device.closed.reason} ${JSON.stringify(vnode.logs.at(-1))}`);
          return device.take().flatMap((reply) => reply.items ?? []);
        },
        /** Returns 'accepted', the rejection, or undefined. */
        push(writer, writes, more = {}) {
          const author = { type: AUTHOR, writer: writer.padEnd(8, '_').slice(0, 8), base: 0 };
          const items = device.ask({ type: RESUME, value: 0 }, author, { type: PUSH, batch: { writes, ...more } });
          return items.some(({ type }) => type === ACCEPTED) ? 'accepted' : items.find(({ type }) => type === REJECTED);
        },
        /** A `push` whose answer nobody reads, for crowds. */
        vote(writer, write) {
          const author = { type: AUTHOR, writer: writer.padEnd(8, '_'), base: 0 };
          device.send({ type: RESUME, value: write.stamp }, author, { type: PUSH, batch: { writes: [write] } });
          device.frames.length = 0;
        },
        /** The document as this device would be sent it. */
        read(collection, id) {
          const request =
            protocol === 1
              ? { type: PULL, name: `${id}/${collection}`, cursor: FROM_ZERO }
              : { type: FETCH, addresses: [{ collection, id }] };
          return device.ask(request).findLast((item) => item.type === WHOLE && item.id === id)?.doc;
        },
        close() {
          sockets.delete(socket);
          vnode.logic.disconnect(socket);
        },
      };
      const admission = {
        replica,
        user: { id: user, claims: {} },
        isAdmin: false,
        ring: vnode.ring,
        history,
        protocol,
      };
      vnode.logic.connect(admission, () => socket);
      sockets.add(socket);
      return device;
    },
  };
  vnode.restart();
  vnode.logic.install('space', index, ring);
  return vnode;
}
