/** A TCP relay that a test can unplug. It is the one way to go offline that works in all three browsers. */

import { once } from 'node:events';
import { connect, createServer } from 'node:net';

export async function startRelay(target: string) {
  const { hostname, port } = new URL(target);
  const sockets = new Set();
  let isPlugged = true;
  const server = createServer((near) => {
    if (!isPlugged) return near.destroy();
    const far = connect(Number(port), hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => to.destroy()).on('close', () => sockets.delete(from));
      from.pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function unplug() {
    isPlugged = false;
    for (const socket of sockets) socket.destroy();
  }

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    unplug,
    plugIn() {
      isPlugged = true;
    },
    async close() {
      unplug();
      await once(server.close(), 'close');
    },
  };
}
