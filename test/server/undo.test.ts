import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { faultyNetwork } from '../support/client/network.ts';
import { annAndBob } from '../support/server/catalogue-devices.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/catalogue.ts');
});
afterAll(() => server.close());

const START = { title: 'Old', drafts: [1, 2], votes: 3, seats: 4, tags: ['x'], reactions: { up: 2, none: 0 } };
Object.assign(START, { owner: 'ann', best: 5, closed: true, views: 6, log: [1], steps: ['p', 'q'], visitors: ['v'] });

test('every reversible verb, and a delete, is undone and redone step by step, on the server too', async () => {
  const { ann, bob, settle } = await annAndBob(server, START);
  const firstId = (thing) => thing.steps.value[0].id;
  const changes = [
    { title: 'New', data: { at: new Date(5) }, done: true },
    (thing) => thing.drafts.set(3),
    (thing) => thing.votes.increment(2),
    (thing) => thing.votes.reset(),
    (thing) => thing.seats.increment(2),
    (thing) => thing.seats.decrement(5),
    (thing) => thing.tags.add('y'),
    (thing) => thing.tags.clear(),
    (thing) => thing.reactions.at('new').increment(),
    (thing) => thing.reactions.clear(),
    (thing) => thing.place.x.set(7),
    (thing) => thing.steps.insert(1, 'r'),
    (thing) => thing.steps.move(firstId(thing), 2),
    (thing) => thing.steps.at(firstId(thing)).set('R'),
    (thing) => thing.steps.remove(firstId(thing)),
  ];
  const writes = [...changes.map((change) => () => ann.edit(change)), () => ann.things.delete('a')];
  const states = [ann.read(), ...writes.map((write) => write() && ann.read())];
  for (const [travel, wanted] of [
    [ann.db.undo, states.slice(0, -1).reverse()],
    [ann.db.redo, states.slice(1)],
  ]) {
    for (const state of wanted) {
      await travel().synced;
      expect(ann.read()).toEqual(state);
    }
    await settle();
    expect(bob.read()).toEqual(wanted.at(-1));
  }
  expect([ann.db.canRedo, ann.db.redo()]).toEqual([false, undefined]);
});

const vote = (by) => (thing) => thing.votes.increment(by);
const react = (thing) => thing.reactions.at('new').increment();
const tag = (thing) => thing.tags.add('y');

test.each([
  ['a later title', { title: 'Ann' }, { title: 'Bob' }, { title: 'Bob' }],
  ['another field', { title: 'Ann' }, { done: true }, { title: 'Old', done: true }],
  ['the same flag', { done: true }, { done: true }, { done: true }],
  ['votes', vote(5), vote(1), { votes: 4 }],
  ['votes after a reset', vote(5), (thing) => [thing.votes.reset(), thing.votes.increment()], { votes: 1 }],
  ['the same element', tag, tag, { tags: ['x', 'y'] }],
  ['the same new key', react, react, { reactions: { new: 1 } }],
  [
    'an edit to the new item',
    (thing) => thing.steps.insert(0, 'Ann'),
    ({ steps }) => steps.at(steps.value[0].id).set('Bob'),
    { steps: [{ value: 'Bob' }, {}, {}] },
  ],
])("an undo leaves somebody else's change: %s", async (_, hers, his, wanted) => {
  const { ann, bob, settle } = await annAndBob(server, START);
  // Her change shares its transaction with one that can always be undone, so the undo stops there.
  ann.db.transact(() => [ann.edit(hers), ann.edit((thing) => thing.place.y.set(1))]);
  await settle();
  bob.edit(his);
  await settle();
  ann.db.undo();
  await settle();
  for (const { read } of [ann, bob]) expect(read()).toMatchObject({ ...wanted, place: { y: 0 } });
});

test('undoing a value that won a conflict brings the loser to light', async () => {
  const { ann, bob, settle } = await annAndBob(server, START);
  ann.edit({ title: 'Ann' });
  bob.edit({ title: 'Bob' });
  await settle();
  expect([bob.read().title, bob.things.conflicts('a', 'title')]).toEqual(['Ann', ['Bob']]);
  ann.db.undo();
  await settle();
  expect([bob.read().title, bob.things.conflicts('a', 'title')]).toEqual(['Bob', []]);
});

test('undoing an insert deletes the document, unless somebody else has written to it', async () => {
  const { ann, bob, settle } = await annAndBob(server, { title: 'Shared' });
  ann.things.put('b', START);
  bob.edit(vote(1));
  await settle();
  ann.db.undo();
  ann.db.undo();
  await settle();
  expect(bob.things.all()).toMatchObject([{ id: 'a', title: '', votes: 1 }]);
});

test("an undo does not bring back what somebody else has deleted, nor touch another tab's write", async () => {
  const { ann, bob, device, settle } = await annAndBob(server);
  const storage = memoryStorage();
  const [first, second] = [await device({ storage }), await device({ storage })];
  await first.things.put('b', {}).synced;
  await second.db.synced();
  expect(second.db.undo()).toBeUndefined();

  ann.edit({ title: 'Ann' });
  bob.things.delete('a');
  await settle();
  expect(ann.db.undo()).toBeUndefined();
  expect(ann.things.all().map((thing) => thing.id)).toEqual(['b']);
});

test('irreversible and rejected writes are skipped', async () => {
  const { ann, bob, settle } = await annAndBob(server, { seats: 1 });
  ann.edit(vote(1));
  ann.edit((thing) => thing.owner.set('ann'));
  ann.edit((thing) => thing.best.raise(1));
  ann.edit((thing) => thing.closed.enable());
  ann.edit((thing) => thing.views.increment());
  ann.edit((thing) => thing.log.add(1));
  ann.edit((thing) => thing.invites.add(1));
  ann.edit((thing) => thing.invites.remove(2));
  ann.edit((thing) => thing.visitors.add(1));
  ann.edit((thing) => thing.seats.release(1));
  const refused = ann.edit((thing) => [thing.title.set('forbidden'), thing.votes.increment(10)]);
  await expect(refused.synced).rejects.toThrow('Not that title');
  const before = ann.read();
  await ann.db.undo().synced;
  await settle();
  expect(bob.read()).toEqual({ ...before, votes: 0 });
});

test.each([false, true])(
  'the undo and redo of a sent write that is then rejected are rejected too (reloaded: %s)',
  async (reloads) => {
    const { bob, device } = await annAndBob(server, { votes: 1 });
    const [storage, network] = [memoryStorage(), faultyNetwork()];
    let cat = await device({ storage, WebSocket: network.WebSocket });
    await cat.db.synced();
    network.isAlive = () => false;
    await cat.edit((thing) => [thing.title.set('forbidden'), thing.votes.increment(10)]).saved;
    for (const travel of ['undo', 'redo', 'undo']) await cat.db[travel]().saved;
    cat.edit(vote(100));
    network.isAlive = () => true;
    network.cut();
    if (reloads) cat = await cat.db.close().then(() => device({ storage }));
    for (const { db } of [cat, bob]) await db.synced();
    expect([cat.read().votes, bob.read().votes]).toEqual([101, 101]);
    expect(cat.db.rejected().map(({ code }) => code)).toEqual(['forbidden', 'conflict', 'conflict', 'conflict']);
  },
);

test('a transaction is one step, and a new write ends the chance to redo', async () => {
  const { ann } = await annAndBob(server);
  ann.db.transact(() => [ann.edit(vote(1)), ann.edit(vote(2)), ann.things.put('b', {})], { acrossGroups: true });
  await ann.db.undo().synced;
  expect([ann.things.all().length, ann.read().votes, ann.db.canRedo]).toEqual([1, 0, true]);
  ann.edit({ done: true });
  expect(ann.db.redo()).toBeUndefined();
  expect(() => ann.db.transact(ann.db.undo)).toThrow(/cannot be part of a transaction/);
});
