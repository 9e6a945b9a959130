/** `redis`: serves one collection and the topics of a space to Redis clients. */

import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { type Command, InvalidArgumentError } from 'commander';
import { getKey } from '../../sdk/crdt/values.ts';
import { contextOf } from './context.ts';
import { Failure } from './failure.ts';
import { Channels } from './redis/channels.ts';
import { serve } from './redis/connection.ts';
import { Keyspace } from './redis/keyspace.ts';

interface Flags {
  readonly collection: string;
  readonly port: number;
  readonly host: string;
  readonly password?: string;
}

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1)$/;
const MAX_CONNECTIONS = 1000;

function portOf(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) < 2 ** 16) return Number(text);
  throw new InvalidArgumentError('It must be a whole number up to 65535.');
}

async function runBridge({ collection, port, host, ...flags }: Flags, command: Command): Promise<void> {
  const password = flags.password || process.env.RINGSYNC_REDIS_PASSWORD || undefined;
  if (!password && !LOOPBACK.test(host)) {
    throw new Failure(
      'usage',
      `Whoever reaches ${host} would write as the admin. Give a password with --password or RINGSYNC_REDIS_PASSWORD.`,
    );
  }
  const { client, output } = contextOf(command);
  const { collections } = await client.json<{ collections: Record<string, object> }>('/admin/schema');
  const fields = getKey(collections, collection);
  if (!fields) {
    const known = Object.keys(collections).join(', ');
    throw new Failure(
      'not_found',
      `The schema has no collection "${collection}". Give one of ${known} as --collection.`,
    );
  }
  const channels = new Channels(client, (message) => output.note(message));
  const bridge = { keys: new Keyspace(client, collection, Object.keys(fields)), channels, password };
  const sockets = new Set<Socket>();
  // Half open, so that a client which has sent all that it has still gets its replies.
  const server = createServer({ allowHalfOpen: true, noDelay: true, keepAlive: true }, (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    serve(bridge, socket);
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, host), 'listening').catch(({ code }: NodeJS.ErrnoException) => {
    const advice = code === 'EADDRINUSE' ? 'It is in use: choose another with --port.' : `(${code})`;
    throw new Failure('failed', `Cannot listen on port ${port} of ${host}. ${advice}`);
  });
  const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  const { space } = client.settings;
  const bound = (server.address() as AddressInfo).port;
  const address = `redis://${host.includes(':') ? `[${host}]` : host}:${bound}`;
  await output.result({ host, port: bound, space, collection }, `Serving ${collection} of ${space} at ${address}`);
  await stopped;
  server.close();
  for (const socket of sockets) socket.destroy();
  await channels.close();
}

export function addRedisCommand(program: Command): void {
  program
    .command('redis')
    .description("serve a collection and the space's topics to Redis clients, until interrupted")
    .option('--collection <name>', 'whose documents are the keys', 'kv')
    .option('--port <n>', 'where to listen, or 0 for any free port', portOf, 6379)
    .option('--host <address>', 'where to listen; any but loopback needs a password', '127.0.0.1')
    .option('--password <text>', 'what clients must give to AUTH (default: RINGSYNC_REDIS_PASSWORD)')
    .action(runBridge);
}
