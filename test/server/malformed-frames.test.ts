import * as fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Packer } from '../../sdk/crdt/pack.ts';
import { CLOSE_MALFORMED, CLOSE_TOO_FAST, CLOSE_TOO_LARGE } from '../../sdk/protocol/handshake.ts';
import { ACK, decodeRequests, JOIN, MAX_FRAME_BYTES, PULL, PUSH, RESUME } from '../../sdk/protocol/requests.ts';
import { openClient } from '../support/client/clients.ts';
import { isAnswer, openDevice, singleVnodeSpace } from '../support/client/network.ts';
import { startProcess } from '../support/server/process.ts';
import { rawSocket } from '../support/server/raw-socket.ts';

let server;
beforeAll(async () => {
  server = await startProcess();
});
afterAll(() => server.close());

const join = (...parts) => Buffer.concat(parts.map((part) => Uint8Array.from(part)));
const repeat = (bytes, times) => Buffer.alloc(bytes.length * times, Uint8Array.from(bytes));
const scalars = (...values) => values.reduce((out, value) => out.put(value), new Packer()).finish();

/** The frame with which the SDK starts its outbox and puts the card `smuggled`, taken from another space. */
async function validFrame() {
  const { db, cards, network } = await openDevice({ ...(await singleVnodeSpace(server)), follow: [] });
  await cards.put('smuggled', { title: 'Stored' }).synced;
  await db.close();
  const requests = network.sent.findLast((frame) => decodeRequests(frame, 0).some(({ type }) => type === PUSH));
  return join(scalars(RESUME, 0), requests);
}

async function storedIds(at) {
  const db = await openClient(at);
  await db.synced();
  return db
    .collection('cards')
    .all()
    .map((card) => card.id);
}

test('the frame that the other tests spoil is stored when it is sent as it is', async () => {
  const at = await singleVnodeSpace(server);
  const socket = await rawSocket(at);
  socket.send(await validFrame());
  await expect.poll(() => socket.replies.some(isAnswer)).toBe(true);
  expect(await storedIds(at)).toEqual(['smuggled']);
});

test.each([
  ['is empty', () => new Uint8Array(), CLOSE_MALFORMED, /ends early/],
  ['is text', () => 'hello', CLOSE_MALFORMED, /frames are binary/],
  ['is cut off', (valid) => valid.subarray(0, -3), CLOSE_MALFORMED, /Malformed/],
  ['has an unknown request after a batch', (valid) => join(valid, [99]), CLOSE_MALFORMED, /unknown request/],
  [
    'has a bad scope after a batch',
    (valid) => join(valid, scalars(PULL, 'x', 0, 0, 0, 0, 0)),
    CLOSE_MALFORMED,
    /not a scope/,
  ],
  ['has a bad topic after a batch', (valid) => join(valid, scalars(JOIN, '')), CLOSE_MALFORMED, /Topic name/],
  ['declares a huge array in 5 bytes', () => join([0xdd, 255, 255, 255, 255]), CLOSE_MALFORMED, /not msgpack scalars/],
  ['declares a huge string in 5 bytes', () => join([0xdb, 255, 255, 255, 255]), CLOSE_MALFORMED, /cut off/],
  ['declares a huge batch', () => scalars(PUSH, 2 ** 50), CLOSE_MALFORMED, /ends early/],
  [
    'is nested 100,000 deep',
    (valid) => join(valid, repeat([0x91], 100_000), [0]),
    CLOSE_MALFORMED,
    /not msgpack scalars/,
  ],
  [
    'is over the size limit',
    (valid) => Buffer.concat([valid, Buffer.alloc(MAX_FRAME_BYTES)]),
    CLOSE_TOO_LARGE,
    /bytes is over the limit/,
  ],
  [
    'holds millions of tiny requests',
    (valid) => Buffer.concat([valid, repeat([ACK, 0], 4e6)]),
    CLOSE_TOO_LARGE,
    /scalars is over the limit/,
  ],
  [
    'starts the outbox 100,000 times',
    (valid) => join(valid, repeat([RESUME, 0], 1e5)),
    CLOSE_TOO_LARGE,
    /requests is over the limit/,
  ],
])(
  'a frame that %s closes its socket with a reason, stores nothing and disturbs nobody',
  async (_, spoil, code, reason) => {
    const at = await singleVnodeSpace(server);
    const bystander = await openDevice(at);
    await bystander.db.synced();
    const socket = await rawSocket(at);
    socket.send(spoil(await validFrame()));
    expect(await socket.closed).toEqual({ code, reason: expect.stringMatching(reason) });

    await bystander.cards.put('honest', {}).synced;
    expect(bystander.network.sockets).toHaveLength(1);
    expect(await storedIds(at)).toEqual(['honest']);
  },
);

test('random frames close their sockets with a reason and store nothing', async () => {
  const at = await singleVnodeSpace(server);
  const frames = await fc.sample(fc.uint8Array({ minLength: 40, maxLength: 400 }), { seed: 4, numRuns: 40 });
  for (const frame of frames) {
    const socket = await rawSocket(at);
    socket.send(frame);
    expect(await socket.closed).toEqual({ code: CLOSE_MALFORMED, reason: expect.stringMatching(/^Malformed data: /) });
  }
  expect(await storedIds(at)).toEqual([]);
  expect(server.output).not.toMatch(/uncaught/i);
});

test('a flood of valid frames closes its socket', async () => {
  const socket = await rawSocket(await singleVnodeSpace(server));
  for (let i = 0; i < 20_000; i++) socket.send(scalars(ACK, 0));
  expect(await socket.closed).toEqual({ code: CLOSE_TOO_FAST, reason: expect.stringContaining('frames a second') });
});
