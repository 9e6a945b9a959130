import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, test } from 'vitest';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { schema } from '../../support/schemas/board.ts';
import { operate, toLines } from '../../support/server/operations.ts';
import { startOperated } from './start.ts';

const FRAMES_PER_SECOND = 4;
const patiently = { interval: 250, timeout: 110_000 };

let server;
beforeAll(async () => {
  const autoscale = { maxVnodes: 8, bytesPerVnode: 100_000, framesPerSecond: FRAMES_PER_SECOND };
  server = await startOperated({ vnodes: 1, autoscale });
});
afterAll(() => server.close());

const layoutOf = (admin) => admin.ring('?counts=false');
const cards = (count, idOf) =>
  toLines(Array.from({ length: count }, (_, index) => ({ id: idOf(index), title: 'x'.repeat(1000) })));

/** Votes on the cards in turn, `rate()` times a second, until `stop` gives the number of votes. */
async function voteOn(admin, ids, rate) {
  const db = await openDb({ ...admin.at, schema, storage: memoryStorage() });
  for (const id of ids) db.collection('cards').put(id, {});
  await db.synced();
  let votes = 0;
  let isOn = true;
  const running = (async () => {
    for (; isOn; await sleep(1000 / rate())) {
      db.collection('cards').update(ids[votes++ % ids.length], (card) => card.votes.increment());
    }
    await db.synced();
    await db.close();
  })();
  return async () => {
    isOn = false;
    await running;
    return votes;
  };
}

// These wait for load to last, and use little CPU, so they run side by side.
test.concurrent('under growing load a ring goes from 1 vnode to 8 with no command, loses nothing, and stops there', async ({
  expect,
}) => {
  const admin = operate(server, undefined, expect);
  let size = 1;
  const ids = Array.from({ length: 200 }, (_, index) => `card${index}`);
  const stop = await voteOn(admin, ids, () => 2.5 * FRAMES_PER_SECOND * size);
  const look = async () => {
    const ring = await layoutOf(admin);
    size = ring.vnodes.length;
    return ring.autoscale.held?.reason;
  };
  await expect.poll(look, patiently).toMatch(/frames a second, over the limit of 4 .* The ring has reached maxVnodes/);
  const votes = await stop();
  const { vnodes, state, autoscale } = await layoutOf(admin);
  expect([vnodes.length, state]).toEqual([8, 'stable']);
  expect(autoscale.grown.map(({ from, to, cause }) => `${from} ${to} ${cause}`).reverse()).toEqual([
    '1 2 frames',
    '2 4 frames',
    '4 8 frames',
  ]);
  expect(Object.values(await admin.values()).reduce((all, card) => all + card.votes, 0)).toBe(votes);
});

test.concurrent('one busy group grows no ring', async ({ expect }) => {
  const admin = operate(server, undefined, expect);
  const stop = await voteOn(admin, ['hot/a', 'hot/b', 'hot/c'], () => 5 * FRAMES_PER_SECOND);
  await expect.poll(async () => (await layoutOf(admin)).autoscale.held?.reason, patiently).toMatch(/cannot be split/);
  await stop();
  expect(await layoutOf(admin)).toMatchObject({ version: 1, autoscale: { grown: [] } });
  expect(server.logs(admin.space)).toContainEqual(expect.objectContaining({ event: 'ring_not_growing' }));
});

test.concurrent('one import grows a ring until each vnode is under its bytes, and an operator can hold it back', async ({
  expect,
}) => {
  const admin = operate(server, undefined, expect);
  await admin.import(cards(280, String), '?collection=cards');
  await expect
    .poll(async () => (await admin.ring()).vnodes.every(({ bytes }) => bytes < 100_000), patiently)
    .toBe(true);
  await admin.stable();
  const { vnodes, autoscale } = await admin.ring();
  expect(vnodes).toHaveLength(4);
  expect(autoscale.grown[1].reason).toMatch(/^Vnode 0 had 2\d\d\.\d KB, over the limit of 97\.7 KB\.$/);
  expect(Object.keys(await admin.values())).toHaveLength(280);

  await admin.resize(1);
  const vnodeAlarms = async () => (await server.json('/seen')).alarms[`${admin.space}/0`];
  const before = await vnodeAlarms();
  await admin.import(cards(100, String), '?collection=cards');
  await admin.import(
    cards(100, (index) => `more${index}`),
    '?collection=cards',
  );
  await expect.poll(vnodeAlarms, patiently).toBeGreaterThan(before);
  expect(await layoutOf(admin)).toMatchObject({ state: 'stable', autoscale: { pausedUntil: expect.any(Number) } });
  expect((await layoutOf(admin)).vnodes).toHaveLength(1);
});

test.concurrent('one large group grows no ring, but other documents beside it do', async ({ expect }) => {
  const admin = operate(server, undefined, expect);
  await admin.import(
    cards(150, (index) => `large/${index}`),
    '?collection=cards',
  );
  await expect
    .poll(async () => (await layoutOf(admin)).autoscale.held?.reason, patiently)
    .toMatch(/KB.*cannot be split/);
  expect((await layoutOf(admin)).version).toBe(1);
  await admin.import(cards(170, String), '?collection=cards');
  await expect.poll(async () => (await layoutOf(admin)).autoscale.held?.from, patiently).toBeGreaterThan(1);
  expect((await layoutOf(admin)).vnodes.length).toBeLessThan(8);
});
