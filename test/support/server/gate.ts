/** A proxy in front of a local server, which can keep each request and each upgrade waiting. Frames pass at once. */

import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';

/** A request goes on once `wait` has resolved for it. */
export async function startGate(target: string, wait: (request: { path: string; isUpgrade: boolean }) => unknown) {
  const { hostname, port } = new URL(target);
  const sockets = new Set();
  const server = createServer(async (request, response) => {
    const { url: path, method, headers } = request;
    await wait({ path, isUpgrade: false });
    const onward = forward({ hostname, port, path, method, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  server.on('connection', (socket) => sockets.add(socket));
  server.on('upgrade', async ({ url: path, headers }, near) => {
    near.on('error', () => near.destroy());
    await wait({ path, isUpgrade: true });
    const far = connect({ port: Number(port), host: hostname, noDelay: true }).on('error', () => near.destroy());
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    sockets.add(far);
    far.write(`GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`);
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}
