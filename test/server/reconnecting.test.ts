/** When the client gives a socket up and when it tries again, on timers that the tests move. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { WELCOME } from '../../sdk/protocol/replies.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { manualPlatform } from '../support/client/manual-platform.ts';
import { faultyNetwork, openDevice, singleVnodeSpace } from '../support/client/network.ts';
import { startProcess } from '../support/server/process.ts';

let server;
beforeAll(async () => {
  server = await startProcess();
});
afterAll(() => server.close());

/** Waits for the present socket to end, and returns the time until the next is opened. */
async function nextGap({ network, platform }) {
  await expect.poll(() => network.sockets.length > 0 && network.open.length === 0).toBe(true);
  const count = network.sockets.length;
  return platform.advanceUntil(() => network.sockets.length > count);
}

/** A device whose sockets are welcomed, and closed as soon as it speaks. */
async function flappingDevice(at, random) {
  const network = faultyNetwork();
  network.inbound = (reply, socket) => {
    if (reply.type === WELCOME) return 'pass';
    socket.cut(1011);
    return 'drop';
  };
  return openDevice({ ...at, network, platform: manualPlatform({ random }) });
}

test('retry gaps grow while sockets are accepted and closed at once, and reset only after a real sync', async () => {
  const device = await flappingDevice(await singleVnodeSpace(server), () => 1);
  const gaps = [];
  for (let i = 0; i < 9; i++) gaps.push(await nextGap(device));
  expect(gaps).toEqual([250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]);

  device.network.release();
  await device.db.synced();
  device.network.cut();
  expect(await nextGap(device)).toBe(250);
});

test('devices that lose their sockets together come back at different times', async () => {
  const at = await singleVnodeSpace(server);
  const gaps = [];
  for (const chance of [0, 0.5, 1]) gaps.push(await nextGap(await flappingDevice(at, () => chance)));
  expect(gaps).toEqual([125, 187.5, 250]);
});

test.each([
  ['after it has synced', true],
  ['from the start', false],
])('a link that drops every frame %s and never closes is given up for a new one', async (_, syncsFirst) => {
  const network = faultyNetwork();
  const kill = () => {
    network.isAlive = (socket) => socket !== network.sockets[0];
  };
  if (!syncsFirst) kill();
  const { db, cards, platform } = await openDevice({ ...(await singleVnodeSpace(server)), network });
  if (syncsFirst) await db.synced();
  else await expect.poll(() => network.sockets.length).toBe(1);
  kill();
  const write = cards.upsert('a', (card) => card.votes.increment());
  await write.saved;

  expect(await platform.advanceUntil(() => network.sockets.length === 2)).toBeLessThan(21_000);
  expect(network.sockets[0].isClosed).toBe(true);
  await write.synced;
  expect(cards.get('a').votes).toBe(1);
});

test('a hidden tab, whose timers run once a minute, keeps its socket', async () => {
  const platform = manualPlatform({ slowestMs: 60_000 });
  const { db, network } = await openDevice({ ...(await singleVnodeSpace(server)), platform });
  await db.synced();
  for (let minute = 1; minute <= 10; minute++) {
    await platform.advance(60_000);
    await expect.poll(() => network.heartbeatAnswers).toBe(minute);
  }
  expect(network.sockets).toHaveLength(1);
  expect(db.status.connection).toBe('online');
});

test('a client of another protocol version is `outdated`, rarely retries, and loses nothing', async () => {
  const [at, storage, network] = [await singleVnodeSpace(server), memoryStorage(), faultyNetwork()];
  network.protocols = ([, hello]) => ['ringsync.0', hello];
  const old = await openDevice({ ...at, storage, network });
  await old.cards.put('a', { title: 'Kept' }).saved;
  await expect.poll(() => old.db.status.connection).toBe('outdated');
  for (let i = 0; i < 3; i++) expect(await nextGap(old)).toBeGreaterThanOrEqual(300_000);
  expect(old.errors).toMatchObject([{ code: 'protocol', message: expect.stringMatching(/ringsync\.1.*Upgrade/) }]);
  expect(old.db.status).toMatchObject({ connection: 'outdated', pending: 1 });
  await old.db.close();

  await (await openClient({ ...at, storage })).synced();
  const other = await openClient(at);
  await other.synced();
  expect(other.collection('cards').get('a').title).toBe('Kept');
});

test.each([
  ['at first contact', 1],
  ['for a socket', 2],
])('a token function that never answers %s is asked again', async (_, hangingCall) => {
  const [at, storage] = [{ ...(await singleVnodeSpace(server)), user: 'ann' }, memoryStorage()];
  let calls = 0;
  const token = () => (++calls === hangingCall ? new Promise(() => {}) : 'token');
  if (hangingCall === 2) {
    const earlier = await openDevice({ ...at, storage, token });
    await earlier.db.synced();
    await earlier.db.close();
  }
  const { db, platform } = await openDevice({ ...at, storage, token });
  await platform.advanceUntil(() => calls > hangingCall);
  await db.synced();
  expect(db.status.connection).toBe('online');
});

test("a gateway's error page counts as being offline, and a wrong url as an error", async () => {
  const answering = (status) =>
    openDevice({ url: server.url, space: newSpace(), fetch: async () => new Response('<h1>No</h1>', { status }) });
  const [down, wrong] = [await answering(502), await answering(404)];
  for (const { db } of [down, wrong]) await expect.poll(() => db.status.connection).toBe('offline');
  expect(down.errors).toEqual([]);
  expect(wrong.errors).toMatchObject([{ code: 'protocol', message: expect.stringContaining('Check `url`') }]);
});
