/** What the types and transactions promise, where it takes a vnode or a second tab to keep it. */

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { annAndBob } from '../support/server/catalogue-devices.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/catalogue.ts');
});
afterAll(() => server.close());

const outcomes = (writes) =>
  Promise.all(
    writes.map(({ synced }) =>
      synced.then(
        () => 'accepted',
        (error) => error.code,
      ),
    ),
  );
const rightsOf = ({ things }) => things.peek('a', (thing) => thing.seats.rights);

describe('two tabs that write before either has heard of the other', () => {
  async function race(first, second, prepare = () => {}) {
    const { ann, device } = await annAndBob(server);
    const storage = memoryStorage();
    const tabs = [await device({ storage }), await device({ storage })];
    await tabs[0].db.synced();
    await tabs[0].edit(prepare).synced;
    await tabs[1].db.synced();
    const results = await outcomes([tabs[0].edit(first), tabs[1].edit(second)]);
    for (const { db } of [...tabs, ann]) await db.synced();
    for (const tab of tabs) expect(tab.read()).toEqual(ann.read());
    return { results, thing: ann.read() };
  }

  test('cannot lower a maximum', async () => {
    const raise = (to) => (thing) => thing.best.raise(to);
    expect(await race(raise(10), raise(5), raise(1))).toMatchObject({
      results: ['accepted', 'accepted'],
      thing: { best: 10 },
    });
  });

  test('cannot write a once twice', async () => {
    const own = (name) => (thing) => thing.owner.set(name);
    expect(await race(own('first'), own('second'))).toMatchObject({
      results: ['accepted', 'conflict'],
      thing: { owner: 'first' },
    });
  });

  test('cannot spend the same rights', async () => {
    const spend = (thing) => thing.seats.decrement(2);
    expect(await race(spend, spend, (thing) => thing.seats.increment(3))).toMatchObject({
      results: ['accepted', 'insufficient_rights'],
      thing: { seats: 1 },
    });
  });

  test('cannot bring back an element that is removed for ever', async () => {
    const { thing } = await race(
      ({ invites }) => invites.remove('x'),
      ({ invites }) => invites.add('x'),
    );
    expect(thing.invites).toEqual([]);
  });
});

test('the first write of a once to reach the vnode stays, though a later one has an earlier stamp', async () => {
  const { ann, bob, settle } = await annAndBob(server);
  bob.db.pause();
  const late = bob.edit((thing) => thing.owner.set('bob'));
  await ann.edit((thing) => thing.owner.set('ann')).synced;
  await settle();
  expect([await outcomes([late]), ann.read().owner, bob.read().owner]).toEqual([['conflict'], 'ann', 'ann']);
});

test('of two claims on the last right one counts, and only once the vnode has accepted it', async () => {
  const { ann, bob, settle } = await annAndBob(server, { seats: 1 });
  ann.edit((thing) => thing.seats.release(1));
  await settle();
  ann.db.pause();
  const claims = [ann, bob].map(({ edit }) => edit((thing) => thing.seats.claim(1)));
  expect([ann, bob].map(rightsOf)).toEqual([0, 0]);
  expect(() => bob.edit((thing) => thing.seats.decrement())).toThrow(/needs 1 rights/);
  await claims[1].synced;
  await settle();
  expect(await outcomes(claims)).toEqual(['insufficient_rights', 'accepted']);
  expect([ann, bob].map(rightsOf)).toEqual([0, 1]);
  bob.edit((thing) => thing.seats.decrement());
  await settle();
  expect(ann.read().seats).toBe(0);
});

test("only an admin can reclaim a lost device's rights, and what that device spent meanwhile is refused", async () => {
  const { ann, bob, device, settle } = await annAndBob(server, { seats: 3 });
  const reclaim = (thing) => thing.seats.reclaim(ann.db.replicaId);
  ann.db.pause();
  const spend = ann.edit((thing) => thing.seats.decrement());
  expect(await outcomes([bob.edit(reclaim)])).toEqual(['forbidden']);
  const admin = await device({ user: 'admin', token: ADMIN_TOKEN });
  await admin.db.synced();
  await admin.edit(reclaim).synced;
  await settle();
  await bob.edit((thing) => thing.seats.claim(3)).synced;
  expect([await outcomes([spend]), ann.read().seats, rightsOf(bob)]).toEqual([['insufficient_rights'], 3, 3]);
});

test('a delete beats a concurrent update, and a concurrent upsert survives with its own change alone', async () => {
  const { ann, bob, settle } = await annAndBob(server, { title: 'Old', votes: 5 });
  ann.things.put('b', { title: 'Old', votes: 5 });
  await settle();
  bob.db.pause();
  const writes = [bob.edit({ done: true }), bob.things.upsert('b', (thing) => thing.votes.increment())];
  for (const id of ['a', 'b']) ann.things.delete(id);
  await ann.db.synced();
  await settle();
  expect(await outcomes(writes)).toEqual(['not_found', 'accepted']);
  for (const { things } of [ann, bob]) expect(things.all()).toMatchObject([{ id: 'b', title: '', votes: 1 }]);
});

test('two devices that put back the total they read do not double a counter, but two differences add up', async () => {
  const { ann, bob, settle } = await annAndBob(server, { votes: 5, reactions: { up: 5 } });
  for (const { things, read } of [ann, bob]) things.put('a', { ...read(), reactions: { up: 7 } });
  await settle();
  expect(ann.read()).toMatchObject({ votes: 5, reactions: { up: 9 } });
});

test('conflicts are found by a path of keys, and are gone after a write that saw them', async () => {
  const { ann, bob, settle } = await annAndBob(server);
  ann.edit((thing) => thing.place.x.set(1));
  bob.edit((thing) => thing.place.x.set(2));
  await settle();
  expect([ann.read().place.x, ann.things.conflicts('a', ['place', 'x'])]).toEqual([1, [2]]);
  expect(() => ann.things.conflicts('a', 'nope')).toThrow(/no field "nope"/);
  bob.edit((thing) => thing.place.x.set(3));
  await settle();
  expect([ann.read().place.x, ann.things.conflicts('a', ['place', 'x'])]).toEqual([3, []]);
});

test('a transaction reaches another device as one change, or not at all', async () => {
  const { ann, bob, settle } = await annAndBob(server);
  const heard = [];
  bob.things.subscribe((things) => heard.push(things.map((thing) => thing.votes)));
  const voteTwice = (title) => () => {
    for (const id of ['a', 'a/b']) ann.things.upsert(id, (thing) => thing.votes.increment());
    ann.things.update('a/b', { title });
  };
  const writes = [ann.db.transact(voteTwice('forbidden')), ann.db.transact(voteTwice('fine'))];
  expect(ann.things.isPending('a')).toBe(true);
  expect(await outcomes(writes)).toEqual(['forbidden', 'accepted']);
  await settle();
  expect(heard).toEqual([[0], [1, 1]]);
  expect([ann.things.all(), ann.things.isPending('a')]).toEqual([bob.things.all(), false]);
});

test('across groups, the server decides each group apart', async () => {
  const { ann, bob, settle } = await annAndBob(server);
  const work = () => [ann.edit({ title: 'fine' }), ann.things.put('b', { title: 'forbidden' })];
  expect(await outcomes([ann.db.transact(work, { acrossGroups: true })])).toEqual(['forbidden']);
  await settle();
  for (const { things } of [ann, bob]) expect(things.all()).toMatchObject([{ id: 'a', title: 'fine' }]);
});
