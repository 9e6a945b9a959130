/** Undoing a write that was never sent, while a colleague's work waits on the server. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { openClient } from '../../support/client/clients.ts';
import { faultyNetwork } from '../../support/client/network.ts';
import { annAndBob } from '../../support/server/catalogue-devices.ts';
import { startWorker } from '../../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/catalogue.ts');
});
afterAll(() => server.close());

const START = { title: 'Old', votes: 5, tags: ['x'], steps: ['p'] };
const BOBS = { title: 'Bob', votes: 6, tags: ['x'], steps: [{ value: 'p' }] };
const vote = (thing) => thing.votes.increment();

/** Cat holds the thing, and the test decides how she goes offline. Ann wrote it. */
async function catAndBob() {
  const { at, bob, device } = await annAndBob(server, START);
  const [storage, network] = [memoryStorage(), faultyNetwork()];
  const tab = async (options) => device({ storage, WebSocket: network.WebSocket, ...options });
  const cat = await tab();
  await cat.db.synced();
  const bobWorks = () => bob.edit((thing) => [thing.title.set('Bob'), vote(thing)]).synced;
  async function meet(...tabs) {
    network.refuses = () => false;
    tabs[0].db.resume();
    for (const { db } of [...tabs, bob]) await db.synced();
    for (const { read } of tabs) expect(read()).toEqual(bob.read());
    return bob.read();
  }
  return { at, bob, cat, tab, storage, network, bobWorks, meet };
}

const OFFLINE = {
  paused: ({ cat }) => cat.db.pause() ?? cat,
  async 'cut off'({ cat, network }) {
    network.refuses = () => true;
    network.cut();
    await expect.poll(() => cat.db.status.connection).toBe('offline');
    return cat;
  },
  async 'opened with no network'({ cat, tab, network }) {
    await cat.db.close();
    network.refuses = () => true;
    const reopened = await tab();
    await expect.poll(() => reopened.db.status.connection).toBe('offline');
    return reopened;
  },
  async 'paused from a tab that does not lead'({ tab }) {
    // With no locks, the tab that opened last leads.
    const [follower, leader] = [await tab(), await tab()];
    for (const { db } of [leader, follower]) await db.synced();
    follower.db.pause();
    return follower;
  },
};

const WRITES = {
  delete: (cat) => cat.things.delete('a'),
  edit: (cat) => cat.edit({ title: 'Cat' }),
  put: (cat) => cat.things.put('a', { title: 'Cat' }),
};

test.each(Object.keys(OFFLINE).flatMap((how) => Object.keys(WRITES).map((what) => [what, how])))(
  "an undone %s leaves a colleague's work, on a device that is %s",
  async (what, how) => {
    const world = await catAndBob();
    const cat = await OFFLINE[how](world);
    const before = cat.read();
    const write = WRITES[what](cat);
    await Promise.all([write.saved, world.bobWorks()]);
    await Promise.all([cat.db.undo().synced, write.synced]);
    expect([cat.read(), cat.db.status.pending, cat.db.rejected()]).toEqual([before, 0, []]);
    expect(await world.meet(cat)).toMatchObject(BOBS);
  },
);

test('a write that is undone before it is saved sends nothing, online too', async () => {
  const { cat, network } = await catAndBob();
  const frames = network.sent.length;
  cat.things.delete('a');
  await cat.db.undo().synced;
  expect([cat.read().votes, network.sent.length]).toEqual([5, frames]);
});

test('the write is gone from other tabs, and after a reload', async () => {
  const { cat, tab, bobWorks, meet } = await catAndBob();
  const other = await tab();
  await other.db.synced();
  cat.db.pause();
  await cat.things.delete('a').saved;
  await expect.poll(other.read).toBeUndefined();
  await Promise.all([cat.db.undo().saved, bobWorks()]);
  await expect.poll(() => [other.read()?.votes, other.db.status.pending]).toEqual([5, 0]);
  for (const { db } of [cat, other]) await db.close();
  expect(await meet(await tab())).toMatchObject(BOBS);
});

test('a tab of release 1 goes on working, and does not send the write either', async () => {
  const { at, cat, storage, bobWorks, meet } = await catAndBob();
  const { openDb, defineSchema, collection, t } = await importRelease1();
  const schema = defineSchema({ things: collection({ title: t.value(''), votes: t.counter() }) });
  const old = await openDb({ ...at, schema, storage });
  await old.synced();
  cat.db.pause();
  await Promise.all([cat.things.delete('a').saved, bobWorks()]);
  await cat.db.undo().saved;
  await expect.poll(() => [old.collection('things').get('a')?.votes, old.status.pending]).toEqual([5, 0]);
  await cat.db.close();
  old.resume();
  await old.synced();
  expect([old.collection('things').get('a'), old.rejected()]).toEqual([{ id: 'a', title: 'Bob', votes: 6 }, []]);
  await old.close();
  const db = await openClient({ ...at, storage });
  expect(await meet({ db, read: () => db.collection('things').get('a') })).toMatchObject(BOBS);
});

test('several steps are cancelled, redone and cancelled again', async () => {
  const { cat, bobWorks, meet } = await catAndBob();
  cat.db.pause();
  const states = [cat.read()];
  for (const write of [
    WRITES.edit,
    ({ edit }) => edit(vote),
    ({ edit }) => edit((thing) => thing.votes.reset()),
    WRITES.delete,
  ]) {
    await write(cat).saved;
    states.push(cat.read());
  }
  for (const [travel, wanted, pending] of [
    [cat.db.undo, states.slice(0, -1).reverse(), 0],
    [cat.db.redo, states.slice(1), 4],
    [cat.db.undo, states.slice(0, -1).reverse(), 0],
  ]) {
    for (const state of wanted) {
      await travel().saved;
      expect(cat.read()).toEqual(state);
    }
    expect(cat.db.status.pending).toBe(pending);
  }
  await bobWorks();
  expect(await meet(cat)).toMatchObject(BOBS);
});

test('a write whose answer was lost is not cancelled, though the device is offline by then', async () => {
  const { bob, cat, network, meet } = await catAndBob();
  network.inbound = () => 'drop';
  cat.edit(vote);
  await expect.poll(() => bob.read().votes).toBe(6);
  cat.db.pause();
  await cat.db.undo().saved;
  expect(cat.db.status.pending).toBe(2);
  network.release();
  expect(await meet(cat)).toMatchObject({ votes: 5 });
});

test('an offline write that another tab has sent since is not cancelled', async () => {
  const { bob, cat, tab, network, meet } = await catAndBob();
  const leader = await tab();
  await leader.db.synced();
  cat.db.pause();
  await cat.edit(vote).saved;
  network.inbound = (reply) => (reply.items ? 'drop' : 'pass');
  leader.db.resume();
  await expect.poll(() => bob.read().votes).toBe(6);
  cat.db.pause();
  await cat.db.undo().saved;
  network.release();
  expect(await meet(cat, leader)).toMatchObject({ votes: 5 });
});

test('a write that a later one builds on is sent, and one that a later one only stands beside is cancelled', async () => {
  const { cat, meet } = await catAndBob();
  cat.db.pause();
  const aside = (change) => cat.db.transact(() => cat.edit(change), { undo: false }).saved;
  cat.edit({ title: 'Cat' });
  await aside({ done: true });
  await cat.db.undo().saved;
  expect(cat.db.status.pending).toBe(1);
  cat.edit((thing) => [thing.steps.push('q'), thing.title.set('Cat')]);
  await aside(({ steps }) => steps.at(steps.value[1].id).set('Q'));
  await cat.db.undo().saved;
  expect(await meet(cat)).toMatchObject({ title: 'Old', done: true, steps: [{ value: 'p' }, { value: 'Q' }] });
});
