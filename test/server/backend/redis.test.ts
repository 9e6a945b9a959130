import { connect } from 'node:net';
import { createClient, RESP_TYPES } from 'redis';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../../support/server/cli.ts';
import { operate } from '../../support/server/operations.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

let server;
beforeAll(async () => {
  server = await startProcess('test/server/backend/redis-worker.ts');
});
afterAll(() => server.close());

const envOf = (space) => ({ RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN, RINGSYNC_SPACE: space });

async function bridge(...args) {
  const admin = operate(server);
  const cli = startCli(['redis', '--json', '--port', '0', ...args], { env: envOf(admin.space) });
  await expect.poll(() => cli.output.stdout + cli.output.stderr).toContain('\n');
  const { host, port } = JSON.parse(cli.output.stdout);
  return {
    admin,
    cli,
    host,
    port,
    async client(options = {}) {
      const client = createClient({ socket: { host, port, reconnectStrategy: false }, ...options }).on(
        'error',
        () => {},
      );
      onTestFinished(() => client.isOpen && client.destroy());
      return client.connect();
    },
    /** All that comes back on a connection that sends this and no more. */
    raw: async (text) => Buffer.concat(await connect(port, host).end(text).toArray()).toString(),
  };
}

test.each([2, 3])('strings, hashes and scans behave as in Redis, in protocol %i', async (RESP) => {
  const { client, admin, host } = await bridge();
  const redis = await client({ RESP, name: 'test' });
  const send = (line) => redis.sendCommand(line.split(' ')).catch(({ message }) => message);
  const dialogue = [
    ['GET a', null],
    ['SET a 1 XX', null],
    ['SET a 1 nx', 'OK'],
    ['SET a 2 NX', null],
    ['SET a 007 XX', 'OK'],
    ['SET empty ', 'OK'],
    ['MGET a none empty', ['007', null, '']],
    ['EXISTS a none a', 2],
    ['INCR a', 'ERR value is not an integer or out of range'],
    ['INCRBY n 5', 5],
    ['DECR n', 4],
    ['SET a 1 EX 5', 'ERR keys do not expire in Ringsync'],
    ['SET a 1 NX XX', 'ERR syntax error'],
    ['DEL a a n empty none', 3],
    ['HSET u name Ann age 0', 2],
    ['HSET u age 41 active 1 tags ["x"] seen 2026-01-02T03:04:05.000Z', 3],
    ['HSETNX u name Bob', 0],
    ['HINCRBY u visits 3', 3],
    ['HINCRBY u age 1', 42],
    ['HMGET u name value nope active', ['Ann', null, null, 'true']],
    ['HSET u name Bob age old', expect.stringMatching(/^ERR .*age.* takes a number/)],
    ['HSET u nope 1', expect.stringMatching(/^ERR .*no field "nope"/)],
    ['HSET u name Bob age', "ERR wrong number of arguments for 'hset' command"],
    ['HDEL u seen value', 1],
    ['HEXISTS u seen', 0],
    ['HKEYS u', ['name', 'age', 'visits', 'active', 'tags']],
    ['HSET u seen 2026-01-02T03:04:05.000Z', 1],
    ['HSET gone name x', 1],
    ['HDEL gone name', 1],
    ['EXISTS gone', 0],
    ['LPUSH list 1', "ERR unknown command 'LPUSH'"],
    ['SCAN 77', 'ERR invalid cursor'],
  ];
  // All in one pipeline, so each answer also depends on the order being kept.
  const answers = await Promise.all(dialogue.map(([line]) => send(line)));
  expect(dialogue.map(([line], index) => [line, answers[index]])).toEqual(dialogue);
  expect(host).toBe('127.0.0.1');
  expect({ ...(await redis.hGetAll('u')) }).toMatchObject({ name: 'Ann', age: '42', tags: '["x"]' });
  expect(await admin.call('GET', '/docs/kv/u')).toMatchObject({
    age: 42,
    visits: 3,
    tags: ['x'],
    seen: { $date: '2026-01-02T03:04:05.000Z' },
  });

  const keys = ['..', 'a/b', 'line\r\nbreak', '🙂', ...Array.from({ length: 12 }, (_, index) => `user:${index}`)];
  await Promise.all(keys.map((key) => redis.set(key, key)));
  expect(await redis.mGet(keys)).toEqual(keys);
  const scanned = await Array.fromAsync(redis.scanIterator({ MATCH: 'user:?', COUNT: 5 }));
  expect(scanned.flat().sort()).toEqual(keys.slice(4, 14));
  const bytes = Buffer.from([0, 255, 13, 10, 200]);
  await redis.set('bytes', bytes);
  expect(await redis.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }).get('bytes')).toEqual(bytes);
  await expect(redis.set('large', 'x'.repeat(300_000))).rejects.toThrow(/over the limit/);
});

test('clients that race count every increment, and one of them wins a SET NX', async () => {
  const { client } = await bridge('--collection', 'counters');
  const clients = await Promise.all(Array.from({ length: 6 }, () => client()));
  const counts = await Promise.all(
    clients.flatMap((redis) => Array.from({ length: 5 }, () => redis.incrBy('hits', 2))),
  );
  expect(counts.sort((a, b) => a - b)).toEqual(Array.from({ length: 30 }, (_, index) => 2 * index + 2));
  const won = await Promise.all(clients.map((redis, index) => redis.set('lock', index, { condition: 'NX' })));
  expect(won.filter(Boolean)).toEqual(['OK']);
  expect(await clients[0].get('lock')).toBe(String(won.indexOf('OK')));
  await expect(clients[0].set('hits', 'many')).rejects.toThrow(/takes a number/);
});

test('a subscriber gets what is published once it is confirmed, on more channels than a socket holds', async () => {
  const { client, admin } = await bridge();
  const [listener, speaker] = [await client(), await client()];
  const heard = [];
  const channels = Array.from({ length: 55 }, (_, index) => `room/${index}`);
  for (const channel of channels) {
    await listener.subscribe(channel, (message) => heard.push(message));
    expect(await speaker.publish(channel, channel)).toBe(1);
  }
  await expect.poll(() => heard.toSorted()).toEqual(channels.toSorted());
  await listener.unsubscribe(channels.slice(1));
  expect(await speaker.publish(channels[1], 'unheard')).toBe(0);
  await admin.resize(2);
  await expect.poll(async () => (await speaker.publish(channels[0], 'moved')) && heard.at(-1)).toBe('moved');
  expect(heard).not.toContain('unheard');
});

test('bad frames get an error, and neither HTTP nor a MULTI writes anything', async () => {
  const { raw, cli } = await bridge();
  expect(await raw('PING\r\nSET a "b c"\r\nget a\r\n')).toBe('+PONG\r\n+OK\r\n$3\r\nb c\r\n');
  expect(await raw(`*3\r\n$3\r\nSET\r\n$1\r\na\r\n$3000000\r\n${'x'.repeat(3_000_000)}\r\nDEL a\r\n`)).toBe(
    '-ERR Protocol error: a command may take up to 1048576 bytes\r\n',
  );
  expect(await raw('*1\r\n:1\r\n')).toMatch(/^-ERR Protocol error/);
  expect(await raw('POST / HTTP/1.1\r\nHost: localhost\r\n\r\nDEL a\r\n')).toMatch(/^-ERR Protocol error[^\n]*\n$/);
  expect(await raw('MULTI\r\nDEL a\r\nEXEC\r\n')).toMatch(/^-ERR .*\r\n-ERR .*\r\n-EXECABORT/);
  expect(await raw('SUBSCRIBE c\r\nGET a\r\nPING\r\n')).toMatch(
    /:1\r\n-ERR Can't execute 'get'.*\r\n\*2\r\n\$4\r\npong/,
  );
  expect(await raw('EXISTS a\r\nQUIT\r\nDEL a\r\n')).toBe(':1\r\n+OK\r\n');
  cli.child.kill('SIGINT');
  expect(await cli.ended).toMatchObject({ code: 0, stderr: '' });
});

test('with a password, nothing works before AUTH', async () => {
  const { raw, client } = await bridge('--password', 'sesame', '--collection', 'plain');
  expect(await raw('HSET a name b\r\nHELLO 3\r\nAUTH wrong\r\nPING\r\n')).toMatch(
    /^-NOAUTH.*\r\n-NOAUTH.*\r\n-WRONGPASS.*\r\n-NOAUTH.*\r\n$/,
  );
  for (const RESP of [2, 3]) expect(await (await client({ RESP, password: 'sesame' })).exists('a')).toBe(0);
  expect(await raw('AUTH sesame\r\nGET a\r\n')).toMatch(/^\+OK\r\n-WRONGTYPE "plain" has no field "value"/);
});

test('OK means that the vnode has the write, and a server that is down is an error', async () => {
  const redis = await (await bridge()).client();
  await redis.set('a', 'kept');
  await server.whileDown(() => expect(redis.set('a', 'lost')).rejects.toThrow(/^ERR Cannot reach/));
  expect(await redis.get('a')).toBe('kept');
});

test('it does not start on an open address without a password, on a port in use, or for an unknown collection', async () => {
  const { port } = await bridge();
  const refusal = (...args) =>
    runCli(['redis', ...args], { env: envOf('s') }).then(({ code, stderr }) => [code, stderr]);
  // With a collection that does not exist, it could not go on to listen even without the check.
  expect(await refusal('--host', '0.0.0.0', '--collection', 'nope')).toEqual([
    2,
    expect.stringMatching(/Give a password/),
  ]);
  expect(await refusal('--port', String(port))).toEqual([1, expect.stringMatching(/in use/)]);
  expect(await refusal('--collection', 'nope')).toEqual([3, expect.stringMatching(/kv, counters, plain/)]);
});
