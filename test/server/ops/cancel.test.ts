import { afterAll, beforeAll, expect, test } from 'vitest';
import { openClient } from '../../support/client/clients.ts';
import { runCli, startCli } from '../../support/server/cli.ts';
import { operate } from '../../support/server/operations.ts';
import { startOperated } from './start.ts';

const IDS = Array.from({ length: 60 }, (_, index) => `card${index}`);

let server;
beforeAll(async () => {
  server = await startOperated({ vnodes: 2 });
});
afterAll(() => server.close());

async function filled() {
  const admin = operate(server);
  const db = await openClient(admin.at);
  const cards = db.collection('cards');
  for (const id of IDS) cards.put(id, {});
  await db.synced();
  const resize = async () => (await admin.ring('?counts=false')).resize;
  return {
    ...admin,
    db,
    cards,
    voteOnAll: () => IDS.filter((id) => cards.get(id)).map((id) => cards.update(id, (card) => card.votes.increment())),
    votes: async () => Object.values(await admin.values()).map(({ votes }) => votes),
    cancel: () => admin.call('POST', '/admin/ring/cancel'),
    /** Takes a resize through the phases, holding it in each by the call whose answers are lost. */
    async stallAt(size, steps) {
      for (const [phase, stall] of steps) {
        await server.faults(admin.space, { stall });
        await admin.startResize(size);
        await expect.poll(resize, { interval: 25 }).toSatisfy((found) => found?.phase === phase && found.failures > 0);
      }
    },
    progress: resize,
    release: () => server.faults(admin.space, { stall: null, hold: null, ringStorage: false }),
  };
}

const STEPS = [
  ['prepare', 'install'],
  ['copy', 'copyIn'],
  ['fence', 'fence'],
  ['drain', 'copyOut'],
  ['open', 'install'],
  ['discard', 'discard'],
];
const upTo = (phase) => STEPS.slice(0, STEPS.findIndex(([name]) => name === phase) + 1);

test.each(['prepare', 'copy', 'fence', 'drain'])(
  'a resize cancelled in %s leaves the ring as it was, and no copy behind',
  async (phase) => {
    const space = await filled();
    const { arcs } = await space.ring();
    await space.stallAt(3, upTo(phase));
    space.voteOnAll();
    expect(await space.cancel()).toMatchObject({ status: 202, resize: { cancelled: true, moved: 0 } });
    await space.release();
    await space.stable();
    await space.db.synced();
    expect((await space.ring()).arcs).toEqual(arcs);
    expect(await space.votes()).toEqual(IDS.map(() => 1));
    expect((await space.onVnodes(3, 'SELECT count(*) AS found FROM documents'))[2]).toEqual([{ found: 0 }]);

    for (const id of IDS.slice(30)) space.cards.delete(id);
    await space.db.synced();
    await space.resize(3);
    space.voteOnAll();
    await space.db.synced();
    expect(await space.votes()).toEqual(IDS.slice(30).map(() => 2));
  },
);

test.each(['open', 'discard'])('cancelling in %s of the last wave is refused, and the resize ends', async (phase) => {
  const space = await filled();
  await space.stallAt(3, upTo(phase));
  const refusal = await runCli(['ring', 'cancel'], { env: server.env(space.space) });
  expect(refusal).toMatchObject({ code: 1, stderr: expect.stringMatching(/too late.*resize back/) });
  await space.release();
  await space.stable();
  expect((await space.ring()).vnodes).toHaveLength(3);
  expect(await space.cancel()).toMatchObject({ status: 409, error: { message: 'No resize is under way.' } });
});

test('cancelling a wave that has been published finishes it, and drops the waves after it', async () => {
  const space = await filled();
  await space.stallAt(20, upTo('open'));
  space.voteOnAll();
  const { resize } = await space.cancel();
  expect(resize.moved).toSatisfy((moved) => moved > 0 && moved < resize.total);
  expect((await space.startResize(20)).status).toBe(409);
  await space.release();
  await space.stable();
  await space.db.synced();
  expect((await space.ring()).vnodes.length).toSatisfy((size) => size > 2 && size < 20);
  expect(await space.votes()).toEqual(IDS.map(() => 1));
});

test('cancelling lifts the pause although a target hangs, and the command that was waiting says so', async () => {
  const space = await filled();
  const env = server.env(space.space);
  await space.stallAt(3, upTo('fence'));
  const waiting = startCli(['ring', 'resize', '3'], { env });
  await expect.poll(() => waiting.output.stderr).toContain('The resize goes on');
  await server.faults(space.space, { hold: 2 });
  await server.faults(space.space, { stall: 'copyOut' });
  await space.startResize(3);
  await expect.poll(space.progress).toMatchObject({ phase: 'drain' });
  space.voteOnAll();
  const cancelling = startCli(['ring', 'cancel'], { env });
  await space.db.synced();
  expect(await waiting.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('was cancelled') });
  await space.release();
  expect((await cancelling.ended).stdout).toMatch(/^Cancelled, with 0 of 341 .*\nThe ring has 2 vnodes/);
  expect(await space.votes()).toEqual(IDS.map(() => 1));
});

test('a resize can be cancelled while its step hangs', async () => {
  const space = await filled();
  await server.faults(space.space, { hold: 2 });
  await space.startResize(3);
  const held = async () => (await server.faults(space.space)).held;
  await expect.poll(held).toBe(1);
  await space.cancel();
  // The second call is that of the cancellation, which has not waited for the first.
  await expect.poll(held).toBe(2);
  await space.release();
  await space.stable();
  expect((await space.ring()).vnodes).toHaveLength(2);
});

async function loseAlarm({ space }) {
  await server.faults(space, { ringStorage: true });
  await expect.poll(async () => (await server.faults(space)).isGivenUp).toBe(true);
  await expect.poll(() => server.json('/alarm', { space })).toBe(null);
}

const FAILING = { status: 503, error: { message: expect.stringMatching(/storage of the space's Ring is failing/) } };

test('a deletion whose alarm was given up goes on at any later contact, and the name can be used again', async () => {
  const space = await filled();
  await server.faults(space.space, { stall: 'erase' });
  await space.call('DELETE', '/admin/space');
  await loseAlarm(space);
  await space.db.close();
  expect(await space.call('DELETE', '/admin/space')).toMatchObject(FAILING);
  await space.release();
  expect((await space.call('GET', '/docs/cards/card1')).status).toBe(404);
  await expect.poll(async () => (await server.spaces({ prefix: space.space })).spaces).toEqual([]);
  expect((await space.startResize(1)).status).toBe(202);
  expect(await space.values()).toEqual({});
});

test('a resize whose alarm was given up at the fence is taken up for a client that only has its sockets', async () => {
  const space = await filled();
  await space.stallAt(3, upTo('drain'));
  await loseAlarm(space);
  expect(await space.ring()).toMatchObject(FAILING);
  // What is not fenced is served meanwhile.
  expect((await space.call('GET', '/docs/cards?limit=1')).status).toBe(200);
  await space.release();
  space.voteOnAll();
  await space.db.synced();
  await space.stable();
  expect((await space.ring()).vnodes).toHaveLength(3);
  expect(await space.votes()).toEqual(IDS.map(() => 1));
});
