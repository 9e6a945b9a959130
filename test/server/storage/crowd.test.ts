/** One counter and very many devices. */

import { expect, onTestFinished, test } from 'vitest';
import { importOnRelease1 } from '../../release-1/bundle.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { faultyNetwork, isAnswer } from '../../support/client/network.ts';
import { useStorageServer } from '../../support/server/storage.ts';

const server = useStorageServer();

const vote = (db) => db.collection('polls').upsert('poll', (poll) => poll.votes.increment());
const reset = (db) => db.collection('polls').update('poll', (poll) => poll.votes.reset());
const votesOf = async (space) => (await space.call('GET', '/docs/polls/poll')).votes;
const rowBytes = async (space) =>
  (await space.sql('SELECT length(state) + length(receipts) + length(notes) AS bytes FROM documents'))[0].bytes;

async function openOld(space, options = {}) {
  const { openDb, memoryStorage } = await importRelease1();
  const { schema } = await importOnRelease1('test/support/schemas/storage.ts');
  const db = await openDb({ ...space.at, schema, storage: memoryStorage(), ...options });
  onTestFinished(() => db.close());
  await db.synced();
  return db;
}

/** Leaves the device paused, with a vote in its outbox that the vnode has counted. */
async function loseAnswer(open) {
  const network = faultyNetwork();
  const db = await open({ WebSocket: network.WebSocket });
  network.inbound = (reply) => (isAnswer(reply) ? 'drop' : 'pass');
  vote(db);
  await expect.poll(() => network.received.some(({ reply }) => isAnswer(reply))).toBe(true);
  db.pause();
  network.release();
  return db;
}

async function comeBack(...devices) {
  for (const db of devices) db.resume();
  await Promise.all(devices.map((db) => db.synced()));
  return devices.map((db) => db.collection('polls').get('poll')?.votes);
}

test('a vote whose answer was lost counts once after 100,000 devices, which a new client holds in under 4 KB', async () => {
  const space = server.space();
  const first = await loseAnswer(space.open);
  await space.crowd(1, 2251, { loads: 9 });
  await space.crowd(2251, 100_000);
  const total = 1 + 2250 * 9 + 97_749;
  expect(await comeBack(first)).toEqual([total]);

  const late = await space.open();
  expect(late.collection('polls').get('poll').votes).toBe(total);
  expect(late.traffic.down).toBeLessThan(4096);
  expect(late.export().length).toBeLessThan(4096);
  expect(await rowBytes(space)).toBeLessThan(4096);
  await server.meter();
  await vote(late).synced;
  expect((await server.meter()).rowsRead).toBeLessThan(150);

  const lines = await space.documents();
  expect(lines.filter((line) => line.part).length).toBeGreaterThan(2);
  expect(lines.filter((line) => line.value)).toMatchObject([{ value: { votes: total + 1 } }]);

  await reset(late).synced;
  expect(await votesOf(space)).toBe(0);
  await late.collection('polls').delete('poll').synced;
  expect(await rowBytes(space)).toBeLessThan(4096);
}, 400_000);

test.each([
  ['of today', (space, options) => space.open(options)],
  ['of release 1', openOld],
])('resends, resets and undo by folded devices %s stay exact, through a resize', async (_, openIn) => {
  const space = server.space();
  const open = (options = {}) => openIn(space, options);
  const resender = await loseAnswer(open);
  const [undoer, early, late] = [await open(), await open(), await open()];
  const resets = [];
  for (const db of [resender, undoer, early, late]) db.on('reset', () => resets.push(db.replicaId));
  await vote(undoer).synced;
  await space.crowd(0, 20);
  await comeBack(early);
  early.pause();
  await space.crowd(20, 200);
  expect(await comeBack(late, undoer)).toEqual([202, 202]);
  late.pause();

  await undoer.undo().synced;
  expect(await comeBack(resender)).toEqual([201]);
  await space.crowd(200, 400);
  await space.resize(3);
  // It saw the first 22 votes by name, the undone one among them. That leaves the undo itself standing.
  reset(early);
  expect(await comeBack(early)).toEqual([401 - 22]);
  // It saw 202, most of them folded, and those 22 are gone already.
  reset(late);
  expect(await comeBack(late)).toEqual([401 - 202]);
  expect(await comeBack(resender, undoer, early)).toEqual([199, 199, 199]);
  expect(resets).toEqual([]);
});

test('an export from before a fold and one of several lines from after it join exactly, receipts included', async () => {
  const [space, target] = [server.space(), server.space()];
  const first = await loseAnswer(space.open);
  await space.crowd(0, 20);
  const before = await space.export();
  await space.crowd(20, 4500);
  const after = await space.export();
  expect(after).toContain('"part":true');
  for (const file of [before, after, before]) expect((await target.import(file)).documents).toBe(1);
  expect(await target.import(after, '?mode=replace')).toMatchObject({ changed: 0 });
  expect(await votesOf(target)).toBe(4501);
  expect(await rowBytes(target)).toBeLessThan(4096);

  await space.erase();
  await space.startResize(1);
  await space.import(after);
  expect(await comeBack(first)).toEqual([4501]);
});
