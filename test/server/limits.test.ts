/** Each limit at its last allowed size and at the next. The figures are spelled out, so a change to one shows here. */

import { describe, expect, test } from 'vitest';
import { PUT } from '../../sdk/crdt/apply.ts';
import { Packer } from '../../sdk/crdt/pack.ts';
import { EXISTS } from '../../sdk/crdt/path.ts';
import { collection, defineSchema } from '../../sdk/index.ts';
import { batchBytes } from '../../sdk/protocol/batch.ts';
import { CLOSE_TOO_FAST, CLOSE_TOO_LARGE } from '../../sdk/protocol/handshake.ts';
import { REFUSED } from '../../sdk/protocol/replies.ts';
import { ANNOUNCE, JOIN, PUBLISH, PULL } from '../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../sdk/protocol/scope.ts';
import { bareSocket } from '../support/server/bare-socket.ts';
import { useGuardedServer } from '../support/server/guarded.ts';

const server = useGuardedServer();

const KB = 1024;
/** Mostly two bytes to the character, so that a count of characters would get it wrong. */
const text = (bytes) => 'é'.repeat(bytes >> 1) + 'x'.repeat(bytes % 2);
const nested = (depth) => (depth ? [nested(depth - 1)] : null);
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const put = (path, value) => ({ kind: PUT, path, value });
const creation = (collection, id, ...ops) => ({ collection, id, seen: [], ops: [put(EXISTS, true), ...ops] });

// These turn each way of being refused into a thrown error.
function raise({ code, message, reason }) {
  throw Object.assign(new Error(message ?? reason), { code: code === CLOSE_TOO_LARGE ? 'too_large' : code });
}
async function request(user, ...args) {
  const { status, body } = await user.http(...args);
  if (status >= 400) raise(body.error);
}
async function push(user, ...writes) {
  const answer = await (await bareSocket(user, writes[0].id)).push(...writes);
  if (answer !== 'accepted') raise(answer);
}
async function ask(user, name, ...requests) {
  const socket = await bareSocket(user, name);
  const refused = (socket.closed ? [] : await socket.ask(...requests)).find(({ type }) => type === REFUSED);
  if (refused ?? socket.closed) raise(refused ?? socket.closed);
}
/** With no server, so that a refusal can only have come from the call. */
const offline = (user, options = {}) => user.open({ url: undefined, ...options });

/** A value as the SDK would encode it if it had no limit on nesting. */
function nestedAtom(depth) {
  const out = new Packer();
  for (let level = 0; level < depth; level++) out.put(4);
  return out.put(null).finish();
}

/** Five values of `bytes` in all. */
const partsOf = (bytes) => Object.fromEntries(times(5, (n) => [n, text(n < 4 ? 250 * KB : bytes - 1000 * KB)]));

function batchOf(bytes) {
  const note = (n, size) => creation('notes', `g/${n}`, put('text\0', 'x'.repeat(size)));
  const writes = times(32, (n) => note(n, 250 * KB));
  return [...writes, note(32, bytes - batchBytes([...writes, note(32, 0)]))];
}

const LIMITS = {
  'Space name': {
    limit: 128,
    named: /space/i,
    client: (user, n) => offline(user, { space: text(n) }),
    HTTP: (_, n) => request(server.space(text(n)).admin, 'GET', '/docs/notes'),
    socket: async (user, n) => {
      const ring = { id: 'unknown', version: 1, owners: Array(1024).fill(0) };
      const { socket, replies, closed } = await bareSocket({ ...server.space(text(n)).admin, user: user.user }, 'a', {
        ring,
      });
      socket.terminate();
      if (replies.length === 0) raise(closed);
    },
  },
  // Client and server both get their collections from a schema.
  'Collection name': { limit: 128, schema: (_, n) => defineSchema({ [text(n)]: collection({}) }) },
  'Topic name': {
    limit: 128,
    client: async (user, n) => (await offline(user)).topic(text(n)),
    HTTP: (user, n) => request(user, 'POST', `/topics/${text(n)}`, 1),
    socket: (user, n) => ask(user, text(n), { type: JOIN, name: text(n) }),
  },
  'Document id': {
    limit: 512,
    client: async (user, n) => (await offline(user)).collection('notes').put(text(n), {}),
    HTTP: (user, n) => request(user, 'PUT', `/docs/notes/${text(n)}`, {}),
    socket: (user, n) => push(user, creation('notes', text(n))),
  },
  'One value': {
    limit: 256 * KB,
    named: /"text"/,
    client: async (user, n) => (await offline(user)).collection('notes').put('a', { text: text(n) }),
    HTTP: (user, n) => request(user, 'PUT', '/docs/notes/a', { text: text(n) }),
    socket: (user, n) => push(user, creation('notes', 'a', put('text\0', text(n)))),
  },
  Nesting: {
    limit: 32,
    named: /levels/,
    client: async (user, n) => (await offline(user)).collection('cards').put('a', { data: nested(n) }),
    HTTP: (user, n) => request(user, 'PUT', '/docs/cards/a', { data: nested(n) }),
    socket: (user, n) => push(user, creation('cards', 'a', put('data\0', nestedAtom(n)))),
  },
  Document: {
    limit: 1024 * KB,
    // The encoding adds a clock, paths and stamps, whose size is not the test's to know.
    slack: 200,
    client: async (user, n) => (await offline(user)).collection('kinds').put('a', { parts: partsOf(n) }),
    HTTP: (user, n) => request(user, 'PUT', '/docs/kinds/a', { parts: partsOf(n) }),
    socket: (user, n) =>
      push(
        user,
        creation('kinds', `${n}`, ...Object.entries(partsOf(n)).map(([key, value]) => put(`parts\0${key}\0`, value))),
      ),
  },
  "One transaction's part": {
    limit: 8192 * KB,
    client: async (user, n) => {
      const db = await offline(user);
      db.transact(() => {
        for (const { id, ops } of batchOf(n)) db.collection('notes').put(id, { text: ops[1].value });
      });
    },
    socket: (user, n) => push(user, ...batchOf(n)),
  },
  'Topic message': {
    limit: 64 * KB,
    named: /message/,
    client: async (user, n) => (await offline(user)).topic('a').publish(text(n)),
    HTTP: (user, n) => request(user, 'POST', '/topics/a', JSON.stringify(text(n))),
    socket: (user, n) => ask(user, 'a', { type: PUBLISH, name: 'a', value: text(n) }),
  },
  Presence: {
    limit: 64 * KB,
    named: /presence/,
    client: async (user, n) => (await offline(user)).topic('a').setPresence(text(n)),
    socket: (user, n) => ask(user, 'a', { type: ANNOUNCE, name: 'a', value: text(n) }),
  },
  'Followed scopes': {
    limit: 1000,
    client: async (user, n) => {
      const db = await offline(user, { follow: [] });
      times(n, (group) => db.follow({ group: `${group}` }));
    },
    socket: (user, n) => ask(user, 'a', ...times(n, (group) => ({ type: PULL, name: `${group}/`, cursor: FROM_ZERO }))),
  },
  Topics: {
    limit: 50,
    client: async (user, n) => {
      const db = await offline(user);
      times(n, (name) => db.topic(`${name}`).subscribe(() => {}));
    },
    socket: (user, n) => ask(user, 'g', ...times(n, (name) => ({ type: JOIN, name: `g/${name}` }))),
  },
  "The user's id and claims": {
    limit: 6 * KB,
    HTTP: async (_, n) => request(await userOf(n), 'GET', '/docs/notes'),
    socket: async (_, n) => ask(await userOf(n), 'a'),
  },
  'Request body': { limit: 4096 * KB, HTTP: (user, n) => request(user, 'PUT', '/docs/notes/a', '{}'.padEnd(n)) },
  PATCH: {
    limit: 1000,
    HTTP: async (user, n) => {
      await user.http('PUT', '/docs/cards/a', {});
      await request(user, 'PATCH', '/docs/cards/a', { ops: times(n, () => ({ path: ['votes'], op: 'increment' })) });
    },
  },
  'Idempotency-Key': {
    limit: 255,
    HTTP: (user, n) => request(user, 'PUT', '/docs/notes/a', {}, { 'Idempotency-Key': 'k'.repeat(n) }),
  },
  '`where`': {
    limit: 4 * KB,
    HTTP: (user, n) => request(user, 'GET', `/docs/notes?where={"text":"${'x'.repeat(n - 11)}"}`),
  },
  '`limit`': { limit: 1000, code: 'invalid_value', HTTP: (user, n) => request(user, 'GET', `/docs/notes?limit=${n}`) },
};

/** A user who is `bytes` long as JSON. */
function userOf(bytes) {
  const { as, space } = server.space();
  const exp = 4_000_000_000;
  const bare = { id: 'ann', claims: { exp, sub: 'ann', spaces: [space], pad: '' }, expiresAt: exp * 1000 };
  return as('ann', { exp, pad: 'x'.repeat(bytes - JSON.stringify(bare).length) });
}

describe.each(Object.entries(LIMITS))('%s', (name, { limit, slack = 0, named = name, code = 'too_large', ...ways }) => {
  test.each(Object.entries(ways))(`passes at ${limit} and is refused by name past it: %s`, async (_, attempt) => {
    const user = await server.space().as('ann');
    await attempt(user, limit - slack);
    const error = await (async () => attempt(user, limit + 1))().then(
      () => expect.unreachable('It passed.'),
      (thrown) => thrown,
    );
    expect(error).toMatchObject({ code, message: expect.stringContaining(`${limit}`) });
    expect(error.message).toMatch(named);
  });
});

test('two writes that fit apart and not together refuse the later, and a full document can be mended', async () => {
  const user = await server.space().as('ann');
  const [a, b] = [await user.open(), await user.open()];
  await a.collection('kinds').put('k', { parts: partsOf(1001 * KB) }).synced;
  await b.synced();
  b.pause();
  const [first, second] = [a, b].map((db, n) =>
    db.collection('kinds').update('k', (doc) => doc.parts.at(`more${n}`).set(text(20 * KB))),
  );
  await first.synced;
  b.resume();
  await expect(second.synced).rejects.toMatchObject({ code: 'too_large' });
  await b.collection('kinds').update('k', (doc) => doc.parts.remove('0')).synced;
  expect(Object.keys((await user.http('GET', '/docs/kinds/k')).body.parts)).toEqual(['1', '2', '3', '4', 'more0']);
});

test('a socket may send 600 frames at once and 200 a second after that, and not one more', async () => {
  const start = Date.now();
  await server.skew(0, start);
  const socket = await bareSocket(await server.space().as('ann'), 'a');
  for (const [elapsedMs, frames] of [
    [0, 600],
    [1000, 200],
    [2000, 200],
  ]) {
    await server.skew(elapsedMs, start);
    times(frames - 1, () => socket.send({ type: PUBLISH, name: 'a', value: 1 }));
    await socket.ask();
    expect(socket.closed).toBeUndefined();
  }
  await socket.ask();
  expect(socket.closed).toEqual({ code: CLOSE_TOO_FAST, reason: expect.stringContaining('200 frames a second') });
});

test('the SDK batches a flood of messages to stay under the frame rate', async () => {
  const db = await (await server.space().as('ann')).open();
  const [errors, heard] = [[], []];
  db.on('error', (error) => errors.push(error));
  db.topic('a').subscribe((message) => heard.push(message));
  await db.synced();
  // Each in a turn of its own, where it would make a frame of its own.
  for (let n = 0; n < 3000; n++) await db.topic('a').publish(n);
  await expect.poll(() => errors.length || heard.length).toBe(3000);
});
