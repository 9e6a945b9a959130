/** Today's server takes over release 1's storage at the worst moments. */

import { expect, onTestFinished, test } from 'vitest';
import { startRelease1 } from '../release-1/server.ts';
import { operate } from '../support/server/operations.ts';
import { each, ids, openDevice, settle, vote, votesOn, WORKER } from './releases.ts';

const KEYS = ids(24);

async function start() {
  const server = await startRelease1(WORKER);
  onTestFinished(() => server.close());
  return server;
}

/** A space with a device of each release, which have each voted once on every key. */
async function spaceOn(server) {
  const admin = operate(server);
  const devices = [await openDevice('old', admin.at), await openDevice('new', admin.at)];
  const voteOnAll = () => devices.flatMap(({ things }) => KEYS.map((key) => things.upsert(key, vote)));
  voteOnAll();
  await settle(...devices);
  async function expectVotes(total) {
    // Spares the wait for the next attempt to connect.
    for (const { db } of devices) db.resume();
    await settle(...devices);
    for (const device of [...devices, await openDevice('new', admin.at)]) {
      expect(votesOn(device)).toEqual(each(KEYS, total));
      expect([device.db.status.pending, device.db.rejected(), device.resets]).toEqual([0, [], []]);
    }
  }
  return { admin, devices, voteOnAll, expectVotes };
}

test('a deploy counts each write once: those whose answer was lost, and those not yet sent', async () => {
  const server = await start();
  const { admin, devices, voteOnAll, expectVotes } = await spaceOn(server);
  const witness = await openDevice('old', admin.at);
  for (const { link } of devices) link.isDeaf = true;
  for (const { db, things } of devices) {
    db.transact(() => KEYS.map((key) => things.update(key, vote)), { acrossGroups: true });
  }
  await expect.poll(() => votesOn(witness)).toEqual(each(KEYS, 4));
  for (const { db } of devices) expect(db.status.pending).toBeGreaterThan(0);

  await server.kill();
  await Promise.all(voteOnAll().map(({ saved }) => saved));
  await server.deploy();
  for (const { link } of devices) link.isDeaf = false;
  await server.start();
  await expectVotes(6);
  await expect.poll(() => votesOn(witness)).toEqual(each(KEYS, 6));
});

/** Each phase of release 1's handoff, and a call that it cannot get past. */
const STEPS = [
  ['prepare', 'install'],
  ['copy', 'copyIn'],
  ['fence', 'fence'],
  ['drain', 'copyOut'],
  ['open', 'install'],
  ['discard', 'discard'],
];

test('a deploy finishes a resize from each of its phases, and loses and doubles nothing', async () => {
  const server = await start();
  const spaces = await Promise.all(STEPS.map(() => spaceOn(server)));
  await Promise.all(
    spaces.map(async ({ admin, devices, voteOnAll }, last) => {
      await devices[0].things.put('deleted', {}).synced;
      for (const [step, [phase, call]] of STEPS.slice(0, last + 1).entries()) {
        await fetch(`${server.url}/stall?space=${admin.space}&call=${call}`);
        // Asking again retries the stalled step at once.
        await admin.startResize(3);
        await expect
          .poll(async () => (await admin.ring('?counts=false')).resize, { interval: 25 })
          .toSatisfy((resize) => resize?.phase === phase && resize.failures > 0);
        if (step === Math.min(last, 1)) devices[0].things.delete('deleted');
      }
      await Promise.all(voteOnAll().map(({ saved }) => saved));
    }),
  );

  await server.deploy();
  for (const { admin, voteOnAll, expectVotes } of spaces) {
    voteOnAll();
    await admin.stable();
    await expectVotes(6);
    const { arcs } = await admin.ring();
    expect(new Set(arcs.map(({ vnode }) => vnode)).size).toBe(3);
    expect((await admin.documents()).filter(({ value }) => value)).toHaveLength(KEYS.length);
  }
});

test('a rollback harms nothing, whether or not release 1 can read what it finds', async () => {
  const server = await start();
  const { admin, devices, voteOnAll, expectVotes } = await spaceOn(server);
  await server.deploy();
  voteOnAll();
  await expectVotes(4);

  await server.rollBack();
  await Promise.all(voteOnAll().map(({ saved }) => saved));
  for (const { db } of devices) db.resume();
  // Release 1 opens every vnode for this, and either serves it or refuses.
  await server.request(admin.space, '/admin/ring').then((response) => response.text());
  await server.deploy();
  await expectVotes(6);
});
