/** A device that needs many vnodes, and so reaches them through the Worker's relay. */

import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket as BareSocket } from 'ws';
import { memoryStorage } from '../../sdk/index.ts';
import { openOn } from '../../sdk/open.ts';
import * as handshake from '../../sdk/protocol/handshake.ts';
import { CHANNEL_BYTES, CLOSE_GO_DIRECT, onChannel } from '../../sdk/protocol/relay.ts';
import { BEHIND, WELCOME } from '../../sdk/protocol/replies.ts';
import { ownerOf } from '../../sdk/protocol/ring.ts';
import { MAX_OPENS, MAX_UNACKED_BYTES } from '../../server/worker/relay/relay.ts';
import { manualPlatform } from '../support/client/manual-platform.ts';
import { JWT_SECRET, schema } from '../support/schemas/guarded.ts';
import { bareSocket, ringOf } from '../support/server/bare-socket.ts';
import { HOUR_MS, sign } from '../support/server/guarded.ts';
import { operate } from '../support/server/operations.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/hanging.ts', { JWT_SECRET });
});
afterAll(() => server.close());

/** A new space, with the id of a document on each vnode. */
async function ringWith(vnodes) {
  const admin = operate(server);
  await admin.resize(vnodes);
  const ring = await ringOf(admin.at);
  const ids = [];
  for (let n = 0; Object.keys(ids).length < vnodes; n++) ids[ownerOf(ring, `d${n}`)] ??= `d${n}`;
  const put = (id, value) => admin.call('PUT', `/docs/cards/${id}`, JSON.stringify(value));
  const hang = (...indexes) =>
    fetch(`${server.url}/hang`, { method: 'PUT', body: JSON.stringify(indexes.map((it) => `${admin.space}/${it}`)) });
  onTestFinished(() => hang());
  return { ...admin, ring, ids, put, hang };
}

/** Real sockets, watched. While `held` is a list, what arrives waits in it. */
function watchedNetwork() {
  const network = {
    sockets: [],
    posts: 0,
    /** The relay's text frames, and the type of each reply. */
    events: [],
    replies: [],
    held: undefined,
    relayPath: 'relay',
    paths: () => network.sockets.map(({ path }) => path),
    closeCodes: () => network.events.flatMap(([type, , event]) => (type === 'close' ? [event.code] : [])),
    release() {
      const { held } = network;
      network.held = undefined;
      for (const deliver of held) deliver();
    },
    fetch(url, init) {
      if (init.method === 'POST') network.posts++;
      return fetch(url, init);
    },
    WebSocket: class extends BareSocket {
      constructor(url, protocols) {
        super(url.replace(/relay$/, network.relayPath), protocols);
        Object.assign(this, { path: url.split('/').at(-1), offered: `${url} ${protocols}` });
        network.sockets.push(this);
      }

      emit(type, ...args) {
        const [data, isBinary] = args;
        if (type === 'message' && this.path === 'relay') {
          if (isBinary) network.replies.push({ type: new Uint8Array(data)[CHANNEL_BYTES], bytes: data.byteLength });
          else network.events.push(JSON.parse(data));
        }
        if (type === 'message' && network.held) return network.held.push(() => super.emit(type, ...args));
        return super.emit(type, ...args);
      }
    },
  };
  return network;
}

/** Its timers run only when the test says so. */
async function open({ at, space }, { network = watchedNetwork(), ...options } = {}) {
  const platform = manualPlatform();
  const { WebSocket, fetch } = network;
  const token = await sign({ sub: 'ann', spaces: [space] });
  const storage = memoryStorage();
  const db = await openOn(platform, { ...at, schema, storage, user: 'ann', token, WebSocket, fetch, ...options });
  onTestFinished(() => db.close());
  const cards = db.collection('cards');
  /** Lets retries run until the answer matches. */
  const retrying = (read) => expect.poll(() => platform.advance(20).then(read));
  return { db, cards, network, platform, token, retrying };
}

const vote = (card) => card.votes.increment();

test('64 vnodes sync over one socket, with no request for any of them and no credential outside its frames', async () => {
  const space = await ringWith(64);
  const large = Array.from({ length: 5 }, (_, n) => `${space.ids[63]}%2F${n}`);
  for (const id of large) await space.call('PUT', `/docs/notes/${id}`, JSON.stringify({ text: 'x'.repeat(50_000) }));
  const [ann, bob] = [await open(space), await open(space)];
  await bob.db.synced();
  // A page is 256 KB on a direct socket, and 64 of those at once would reach the relay's bound.
  expect(bob.db.collection('notes').all()).toHaveLength(5);
  expect(Math.max(...bob.network.replies.map(({ bytes }) => bytes))).toBeLessThan(160_000);
  for (const id of space.ids) ann.cards.upsert(id, vote);
  await ann.db.synced();
  await expect.poll(() => bob.cards.all().map(({ votes }) => votes)).toEqual(Array(64).fill(1));
  for (const { network } of [ann, bob]) {
    expect([network.paths(), network.posts]).toEqual([['relay'], 0]);
    expect(network.sockets[0].offered).toMatch(/\/sync\/relay ringsync\.2$/);
  }
});

test('a device that needs four vnodes of a wide ring has direct sockets', async () => {
  const space = await ringWith(8);
  const { db, network } = await open(space, { follow: space.ids.slice(0, 4).map((group) => ({ group })) });
  await db.synced();
  expect(network.paths().sort()).toEqual(['0', '1', '2', '3']);
});

test('heartbeats reach the vnodes, which hibernate and wake behind the relay', async () => {
  const space = await ringWith(5);
  const { db, cards, network, platform } = await open(space);
  await db.synced();
  await server.evictVnode(space.space, 2);
  for (let beat = 1; beat <= 4; beat++) {
    await platform.advance(10_000);
    await expect.poll(() => network.events.filter(([, , event]) => event?.data === 'pong').length).toBe(5 * beat);
  }
  await space.put(space.ids[2], { title: 'Awake' });
  await expect.poll(() => cards.get(space.ids[2])?.title).toBe('Awake');
  expect([network.paths(), network.closeCodes()]).toEqual([['relay'], []]);
});

test("one vnode's failure closes its channel only, and its write lands when that opens again", async () => {
  const space = await ringWith(5);
  const { db, cards, network, retrying } = await open(space);
  await db.synced();
  await server.evictVnode(space.space, 2, 'close');
  await expect.poll(() => db.status.connection).toBe('connecting');
  cards.upsert(space.ids[2], vote);
  await cards.upsert(space.ids[3], vote).synced;
  expect(db.status.pending).toBe(1);
  await retrying(() => db.status).toMatchObject({ connection: 'online', pending: 0 });
  expect([network.paths(), network.closeCodes().length]).toEqual([['relay'], 1]);
});

test('a vnode that hangs holds up no other, and is left to a direct socket, which the Worker answers in time', async () => {
  const space = await ringWith(8);
  await space.hang(0);
  const { db, cards, network, retrying } = await open(space);
  const direct = bareSocket({ ...space.at, token: ADMIN_TOKEN }, space.ids[0]);
  const [, ...healthy] = space.ids.map((id) => cards.upsert(id, vote).synced);
  await Promise.all(healthy);
  await expect.poll(() => network.paths()).toEqual(['relay', '0']);
  expect(network.closeCodes()).toEqual([CLOSE_GO_DIRECT]);
  expect((await direct).closed).toMatchObject({ code: 4503, reason: expect.stringContaining('in time') });
  await space.hang();
  await retrying(() => db.status).toMatchObject({ connection: 'online', pending: 0 });
});

test('a relay waits for six vnodes at a time, and if all six hang the others get direct sockets', async () => {
  const space = await ringWith(7);
  await space.hang(0, 1, 2, 3, 4, 5);
  const { cards, network } = await open(space);
  await expect.poll(() => network.posts).toBe(7);
  expect(network.events.filter(([type]) => type === 'pass')).toEqual([]);
  await cards.upsert(space.ids[6], vote).synced;
});

test('a token is renewed on open channels, and one that has expired closes them with its own code', async () => {
  const space = await ringWith(5);
  let asked = 0;
  const token = () =>
    sign({ sub: 'ann', spaces: [space.space], exp: Math.floor(Date.now() / 1000) + 12 * 3 ** asked++ });
  const { db, cards, network, platform, retrying } = await open(space, { token });
  await db.synced();
  await platform.advance(9000);
  await expect.poll(() => network.posts).toBe(5);
  await db.synced();
  expect([asked, network.closeCodes()]).toEqual([2, []]);

  asked = 7;
  await fetch(`${server.url}/clock/${HOUR_MS}`, { method: 'PUT' });
  onTestFinished(() => fetch(`${server.url}/clock/0`, { method: 'PUT' }));
  for (const id of space.ids) cards.upsert(id, vote);
  await expect.poll(() => network.closeCodes()).toEqual(Array(5).fill(handshake.CLOSE_EXPIRED));
  await retrying(() => db.status).toMatchObject({ connection: 'online', pending: 0 });
});

test('a kick closes every channel, and a token that is then refused lets nothing in', async () => {
  const space = await ringWith(5);
  let token = await sign({ sub: 'ann', spaces: [space.space] });
  const { db, network, retrying } = await open(space, { token: () => token });
  await db.synced();
  token = await sign({ sub: 'ann', spaces: ['another'] });
  await space.call('POST', '/admin/kick', JSON.stringify({ user: 'ann' }));
  await expect.poll(() => network.closeCodes()).toEqual(Array(5).fill(handshake.CLOSE_EXPIRED));
  await retrying(() => db.status.connection).toBe('unauthorized');
  expect(network.closeCodes()).toContain(handshake.CLOSE_UNAUTHORIZED);
  expect(network.replies.filter(({ type }) => type === WELCOME)).toHaveLength(5);
  expect(new Set(network.paths())).toEqual(new Set(['relay']));
});

test('a device follows its ring as it widens, narrows to direct sockets and is deleted', async () => {
  const space = await ringWith(5);
  const { db, cards, network, retrying } = await open(space);
  const openPaths = () => network.sockets.filter((it) => it.readyState === it.OPEN).map(({ path }) => path);
  for (const [round, vnodes] of [8, 2, 6].entries()) {
    for (const id of space.ids) cards.upsert(id, vote);
    await space.resize(vnodes);
    await retrying(() => [db.status.connection, db.status.pending, openPaths().sort()]).toEqual([
      'online',
      0,
      vnodes > 4 ? ['relay'] : ['0', '1'],
    ]);
    expect(Object.values(await space.values()).map(({ votes }) => votes)).toEqual(Array(5).fill(round + 1));
  }
  await space.erase();
  await retrying(() => network.closeCodes()).toContain(handshake.CLOSE_DELETED);
});

describe('a device that stops reading', () => {
  const MB = 1024 * 1024;
  /** Writes 250 KB to each of the vnodes in each round. `catchUp` has the device read again. */
  async function flood(vnodes, rounds) {
    const space = await ringWith(12);
    const { db, cards, network, retrying } = await open(space);
    const writer = await open(space, { follow: [] });
    const ids = space.ids.slice(0, vnodes);
    await db.synced();
    network.held = [];
    for (let n = 1; n <= rounds; n++) {
      const value = { title: `${n}`, data: new Uint8Array(250_000).fill(n) };
      await Promise.all(ids.map((id) => writer.cards.put(id, value).synced));
    }
    const catchUp = async () => {
      network.release();
      await retrying(() => ids.map((id) => cards.get(id)?.title)).toEqual(ids.map(() => `${rounds}`));
    };
    return { network, catchUp };
  }

  test('is dropped back to catch-up by a busy vnode, as on a direct socket', async () => {
    const { network, catchUp } = await flood(1, 10);
    await expect.poll(() => network.replies.map(({ type }) => type)).toContain(BEHIND);
    await catchUp();
    expect(network.closeCodes()).toEqual([]);
  });

  test('is sent a bounded amount by all its vnodes together', async () => {
    const { network, catchUp } = await flood(12, 7);
    await expect.poll(() => network.closeCodes()).toEqual(Array(12).fill(handshake.CLOSE_UNAVAILABLE));
    const sent = network.replies.reduce((all, { bytes }) => all + bytes, 0);
    expect(sent).toBeGreaterThan(MAX_UNACKED_BYTES);
    expect(sent).toBeLessThan(MAX_UNACKED_BYTES + MB);
    await catchUp();
    expect(network.paths().every((path) => path === 'relay')).toBe(true);
  });
});

describe('a device falls back to direct sockets', () => {
  const DIRECT = ['0', '1', '2', '3', '4'];
  const direct = (network) => network.paths().filter((path) => path !== 'relay');

  test('when the relay is refused, and uses it again once it is not', async () => {
    const network = Object.assign(watchedNetwork(), { relayPath: 'relay/nowhere' });
    const { db, retrying } = await open(await ringWith(5), { network });
    await db.synced();
    expect(direct(network).sort()).toEqual(DIRECT);
    network.relayPath = 'relay';
    for (const socket of network.sockets.splice(0)) socket.terminate();
    await retrying(() => network.replies.filter(({ type }) => type === WELCOME).length).toBe(5);
    expect(network.paths()).toEqual(['relay']);
  });

  test('when the relay never answers', async () => {
    const network = Object.assign(watchedNetwork(), { held: [] });
    const { db, platform } = await open(await ringWith(5), { network });
    await expect.poll(() => network.held.length).toBe(1);
    network.held = undefined;
    await platform.advance(10_000);
    await db.synced();
    expect(direct(network).sort()).toEqual(DIRECT);
  });

  test('when the relay is lost twice in a minute, and no write is lost or doubled', async () => {
    const space = await ringWith(5);
    const { db, cards, network, retrying } = await open(space);
    for (const paths of [[], DIRECT]) {
      await db.synced();
      network.held = [];
      for (const id of space.ids) cards.upsert(id, vote);
      await expect.poll(() => network.held.length).toBeGreaterThan(0);
      network.sockets.at(-1).terminate();
      await expect.poll(() => db.status.connection).toBe('offline');
      network.held = undefined;
      await retrying(() => db.status).toMatchObject({ connection: 'online', pending: 0 });
      expect(direct(network).sort()).toEqual(paths);
    }
    expect(Object.values(await space.values()).map(({ votes }) => votes)).toEqual(Array(5).fill(2));
  });
});

describe('a relay without the SDK', () => {
  async function bareRelay({ space, ring }) {
    const socket = new BareSocket(`${server.url.replace('http', 'ws')}/v1/${space}/sync/relay`, handshake.PROTOCOL_2);
    const hello = { secret: crypto.randomUUID(), token: ADMIN_TOKEN, ring, history: { epoch: '', change: 0 } };
    const closes = new Map();
    onTestFinished(() => socket.terminate());
    await once(socket, 'message');
    socket.on('message', (data, isBinary) => {
      const [type, channel, event] = isBinary ? [] : JSON.parse(data);
      if (type === 'close') closes.set(channel, event);
    });
    const closed = once(socket, 'close').then(([code, reason]) => `${code} ${reason}`);
    const ask = (...request) => socket.send(JSON.stringify(request));
    return { socket, closes, closed, ask, hello: { ...hello, ring: { id: ring.id, version: ring.version } } };
  }

  test.each([
    ['text that is not JSON', '{', /^4400 .*not a request/],
    ['a vnode out of range', '["open",1,1024,{}]', /^4400 .*not a request/],
    ['a negative acknowledgement', '["ack",-1]', /^4400 .*not a request/],
    ['a frame too short for a channel', Uint8Array.of(1), /^4400 .*no channel/],
    ['too much text', ' '.repeat(300_000), /^4413 .*over the limit/],
  ])('is closed for %s', async (_, frame, closing) => {
    const relay = await bareRelay({ space: 'unused', ring: {} });
    relay.socket.send(frame);
    expect(await relay.closed).toMatch(closing);
  });

  test('closes only the channel of a bad hello or a bad frame', async () => {
    const { socket, closes, ask, hello } = await bareRelay(await ringWith(2));
    ask('open', 1, 0, hello);
    await once(socket, 'message');
    ask('open', 2, 0, null);
    ask('open', 3, 0, { ...hello, token: 'wrong' });
    ask('open', 4, 0, { ...hello, token: 'x'.repeat(20_000) });
    socket.send(onChannel(1, Uint8Array.of(0xc1)));
    await expect.poll(() => [1, 2, 3, 4].map((channel) => closes.get(channel)?.code)).toEqual([4400, 4400, 4401, 4502]);
    expect(socket.readyState).toBe(socket.OPEN);
  });

  test('serves 256 vnodes at most, and ends before it runs out of subrequests', async () => {
    const space = await ringWith(1);
    const { closes, closed, ask, hello } = await bareRelay(space);
    await space.hang(0);
    for (let channel = 1; channel <= 257; channel++) ask('open', channel, 0, hello);
    await expect.poll(() => closes.get(257)).toMatchObject({ code: CLOSE_GO_DIRECT });
    expect(closes.get(257).reason).toContain('at most 256');
    for (let channel = 258; channel <= MAX_OPENS + 1; channel++) ask('open', channel, 0, hello);
    expect(await closed).toMatch(/^4503 .*Open another/);
  });
});
