/** One client's connection. Its commands run one after another, and it is not read while one runs. */

import type { Socket } from 'node:net';
import { getKey } from '../../../sdk/crdt/values.ts';
import { asFailure } from '../failure.ts';
import type { Channels } from './channels.ts';
import { DATA_COMMANDS, type RedisCommand } from './data.ts';
import type { Keyspace } from './keyspace.ts';
import { CommandReader, encode, MAX_FRAME_BYTES, ProtocolError, RedisError, type Reply } from './resp.ts';
import { SESSION_COMMANDS, Session } from './session.ts';
import { keyword } from './words.ts';

export interface Bridge {
  readonly keys: Keyspace;
  readonly channels: Channels;
  readonly password: string | undefined;
}

const MAX_FRAME_BYTES_BEFORE_AUTH = 16 * 1024;
/** A client that has this much waiting is not reading, and is dropped. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;
/** After its last reply, a client may go on sending for this long. Closing on unread input would discard the reply. */
const LINGER_MS = 5000;
const BEFORE_AUTH = ['AUTH', 'HELLO', 'QUIT'];
const WHILE_SUBSCRIBED = ['SUBSCRIBE', 'UNSUBSCRIBE', 'PING', 'QUIT'];

function run<Target>(session: Session, name: string, command: RedisCommand<Target>, target: Target, words: Buffer[]) {
  const { least, most = Infinity, isPaired, writes } = command;
  if (words.length < least || words.length > most || (isPaired && (words.length - least) % 2 === 1)) {
    throw new RedisError(`ERR wrong number of arguments for '${name.toLowerCase()}' command`);
  }
  if (session.version === 2 && session.subscriptions.size > 0 && !WHILE_SUBSCRIBED.includes(name)) {
    throw new RedisError(
      `ERR Can't execute '${name.toLowerCase()}': only ${WHILE_SUBSCRIBED.join(', ')} are allowed here`,
    );
  }
  if (writes && session.isInMulti) throw new RedisError('ERR not written, since the bridge has no transactions');
  return command.run(target, ...words);
}

async function answer({ keys }: Bridge, session: Session, [first, ...words]: Buffer[]): Promise<Reply | undefined> {
  const name = keyword(first);
  // Any web page can post to a port on this machine, and the lines of its body would be taken for commands.
  if (name === 'POST' || name === 'HOST:') throw new ProtocolError('this port speaks Redis, not HTTP');
  try {
    if (!session.isAdmitted && !BEFORE_AUTH.includes(name)) throw new RedisError('NOAUTH Authentication required.');
    const [own, data] = [getKey(SESSION_COMMANDS, name), getKey(DATA_COMMANDS, name)];
    if (own) return await run(session, name, own, session, words);
    if (data) return await run(session, name, data, keys, words);
    throw new RedisError(`ERR unknown command '${first?.toString('utf8', 0, 64)}'`);
  } catch (error) {
    return error instanceof RedisError ? error : new RedisError(`ERR ${asFailure(error).message}`);
  }
}

export async function serve(bridge: Bridge, socket: Socket): Promise<void> {
  const reader = new CommandReader();
  const session: Session = new Session(bridge.channels, bridge.password, (reply) => {
    if (socket.writableLength > MAX_UNREAD_BYTES) socket.destroy();
    else if (socket.writable) socket.write(encode(reply, session.version));
  });
  const next = (): Buffer[] | undefined =>
    session.hasQuit || socket.destroyed
      ? undefined
      : reader.next(session.isAdmitted ? MAX_FRAME_BYTES : MAX_FRAME_BYTES_BEFORE_AUTH);
  socket.on('error', () => socket.destroy());
  try {
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      reader.push(chunk);
      for (let words = next(); words; words = next()) {
        const reply = await answer(bridge, session, words);
        if (reply !== undefined) session.send(reply);
      }
      if (session.hasQuit) break;
    }
  } catch (error) {
    if (error instanceof ProtocolError) session.send(error);
    else socket.destroy();
  }
  session.end();
  socket.resume().end(() => setTimeout(() => socket.destroy(), LINGER_MS).unref());
}
