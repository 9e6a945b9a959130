/** What one client has said about itself, and the commands that change it or are about channels. */

import { createHash, timingSafeEqual } from 'node:crypto';
import type { Channels, Listener } from './channels.ts';
import type { RedisCommand } from './data.ts';
import { OK, RedisError, type Reply } from './resp.ts';
import { fromWord, integerOf, keyword, nameOf, syntaxError, toWord } from './words.ts';

/** Clients choose what they send by it. This one has HELLO. */
const REDIS_VERSION = '6.2.0';

const digest = (text: string | Buffer): Buffer => createHash('sha256').update(text).digest();

let lastId = 0;

export class Session {
  readonly id = ++lastId;
  readonly subscriptions = new Set<string>();
  readonly channels: Channels;
  readonly send: (reply: Reply) => void;
  version = 2;
  name: string | null = null;
  isAdmitted: boolean;
  /** The client takes its writes for a transaction, and will be told that it failed. */
  isInMulti = false;
  hasQuit = false;
  readonly #password: string | undefined;
  readonly #listener: Listener = (channel, message) => {
    if (this.subscriptions.has(channel)) this.send({ push: ['message', channel, toWord(message)] });
  };

  constructor(channels: Channels, password: string | undefined, send: (reply: Reply) => void) {
    this.channels = channels;
    this.send = send;
    this.#password = password;
    this.isAdmitted = password === undefined;
  }

  admit(user: string, password: Buffer): Reply {
    if (this.#password === undefined) throw new RedisError('ERR AUTH called, but the bridge has no password');
    if (!timingSafeEqual(digest(password), digest(this.#password)) || user !== 'default') {
      throw new RedisError('WRONGPASS invalid username-password pair');
    }
    this.isAdmitted = true;
    return OK;
  }

  async subscribe(names: readonly string[]): Promise<undefined> {
    for (const name of names) {
      await this.channels.subscribe(name, this.#listener);
      this.subscriptions.add(name);
      this.send({ push: ['subscribe', name, this.subscriptions.size] });
    }
  }

  /** With no names, from all. */
  unsubscribe(names: readonly string[]): undefined {
    if (names.length + this.subscriptions.size === 0) this.send({ push: ['unsubscribe', null, 0] });
    for (const name of names.length > 0 ? names : [...this.subscriptions]) {
      this.channels.unsubscribe(name, this.#listener);
      this.subscriptions.delete(name);
      this.send({ push: ['unsubscribe', name, this.subscriptions.size] });
    }
  }

  end(): void {
    for (const name of this.subscriptions) this.channels.unsubscribe(name, this.#listener);
  }
}

function hello(session: Session, ...words: Buffer[]): Reply {
  const version = words.length > 0 ? integerOf(words.shift()) : session.version;
  if (version !== 2 && version !== 3) throw new RedisError('NOPROTO unsupported protocol version');
  while (words.length > 0) {
    const [option, first] = [keyword(words.shift()), words.shift()];
    const password = option === 'AUTH' && words.shift();
    if (first && password) session.admit(first.toString(), password);
    else if (first && option === 'SETNAME') session.name = first.toString();
    else throw syntaxError();
  }
  if (!session.isAdmitted) throw new RedisError('NOAUTH Authentication required.');
  session.version = version;
  const about = { server: 'ringsync', version: REDIS_VERSION, proto: version, id: session.id };
  return { map: Object.entries({ ...about, mode: 'standalone', role: 'master', modules: [] }) };
}

function client(session: Session, action: Buffer, ...words: Buffer[]): Reply {
  const name = keyword(action);
  if (name === 'ID') return session.id;
  if (name === 'GETNAME') return session.name;
  if (name === 'SETNAME' && words[0]) session.name = words[0].toString();
  else if (name !== 'SETINFO') throw new RedisError(`ERR unknown subcommand '${name}' of CLIENT`);
  return OK;
}

function endMulti(session: Session, reply: Reply): Reply {
  const { isInMulti } = session;
  session.isInMulti = false;
  return isInMulti ? reply : new RedisError('ERR there is no MULTI to end');
}

export const SESSION_COMMANDS: Readonly<Record<string, RedisCommand<Session>>> = {
  HELLO: { least: 0, run: hello },
  AUTH: {
    least: 1,
    most: 2,
    run: (session, first, second) =>
      second ? session.admit(first.toString(), second) : session.admit('default', first),
  },
  CLIENT: { least: 1, run: client },
  SELECT: {
    least: 1,
    most: 1,
    run: (_, index) => (integerOf(index) === 0 ? OK : new RedisError('ERR DB index is out of range')),
  },
  COMMAND: {
    least: 0,
    // Told that there are no docs, redis-cli falls back on its own.
    run: (_, ...words) =>
      words.length === 0 ? [] : new RedisError(`ERR unknown subcommand '${keyword(words[0])}' of COMMAND`),
  },
  INFO: {
    least: 0,
    run: () => `# Server\r\nredis_version:${REDIS_VERSION}\r\nredis_mode:standalone\r\nloading:0\r\nrole:master\r\n`,
  },
  PING: {
    least: 0,
    most: 1,
    run: ({ version, subscriptions }, ...[text]) =>
      version === 2 && subscriptions.size > 0 ? ['pong', text ?? ''] : (text ?? { status: 'PONG' }),
  },
  ECHO: { least: 1, most: 1, run: (_, text) => text },
  QUIT: {
    least: 0,
    run(session) {
      session.hasQuit = true;
      return OK;
    },
  },
  MULTI: {
    least: 0,
    run(session) {
      session.isInMulti = true;
      return new RedisError('ERR the bridge has no transactions, and refuses writes until EXEC or DISCARD');
    },
  },
  EXEC: { least: 0, run: (session) => endMulti(session, new RedisError('EXECABORT the bridge has no transactions')) },
  DISCARD: { least: 0, run: (session) => endMulti(session, OK) },
  PUBLISH: {
    least: 2,
    most: 2,
    writes: true,
    run: ({ channels }, name, message) => channels.publish(nameOf(name), fromWord(message)),
  },
  SUBSCRIBE: { least: 1, run: (session, ...names) => session.subscribe(names.map(nameOf)) },
  UNSUBSCRIBE: { least: 0, run: (session, ...names) => session.unsubscribe(names.map(nameOf)) },
};
