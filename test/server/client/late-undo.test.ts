/** Undoing a synced write before another device's change has arrived. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { stampOf } from '../../../sdk/crdt/document.ts';
import { memoryStorage } from '../../../sdk/index.ts';
import { annAndBob } from '../../support/server/catalogue-devices.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { storedState } from '../../unit/client/stored.ts';

let server;
let guarded;
beforeAll(async () => {
  guarded = await startWorker('test/server/client/worker.ts');
  server = await startWorker('test/support/workers/catalogue.ts');
});
afterAll(() => Promise.all([server.close(), guarded.close()]));

const START = { title: 'Old', votes: 5, seats: 3, owner: 'ann', reactions: { up: 2 }, steps: ['p'] };
const edit = (change) => (device) => device.edit(change);
const vote = edit((thing) => thing.votes.increment());
const reset = edit((thing) => thing.votes.reset());
const react = edit((thing) => thing.reactions.at('up').increment());
const unreact = edit((thing) => thing.reactions.remove('up'));
const remove = ({ things }) => things.delete('a');
const both =
  (...writes) =>
  (device) =>
    writes.map((write) => write(device)).at(-1);

async function agreed({ ann, bob, settle }) {
  await settle();
  expect([ann.read(), ann.db.rejected(), bob.db.rejected()]).toEqual([bob.read(), [], []]);
  return bob.read();
}

const CASES = [
  ['a vote, beside a reset', vote, reset, { votes: 0 }],
  ['a vote, beside a reset and a new vote', vote, both(reset, vote), { votes: 1 }],
  ['a vote, beside another', vote, vote, { votes: 6 }],
  ['a reaction, beside the removal of its key', react, unreact, { reactions: {} }],
  ['a reset, beside a new vote', reset, vote, { votes: 6 }],
  ['a title, beside another', edit({ title: 'Ann' }), edit({ title: 'Bob' }), { title: 'Bob' }],
  ['a flag, beside the same', edit({ done: true }), edit({ done: true }), { done: true }],
  [
    'a new item, beside an edit of it',
    edit((thing) => thing.steps.push('Ann')),
    edit(({ steps }) => steps.at(steps.value[1].id).set('Bob')),
    {
      steps: [
        { id: expect.any(String), value: 'p' },
        { id: expect.any(String), value: 'Bob' },
      ],
    },
  ],
];

test.each(
  CASES.flatMap((row) => [
    [...row, false],
    [...row, true],
  ]),
)('an undo of %s comes to the same whether or not that has arrived (%#)', async (_, hers, his, wanted, hasArrived) => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  // Her change shares its transaction with one that can always be undone, so the undo stops there.
  ann.db.transact(() => [hers(ann), ann.edit((thing) => thing.place.y.set(1))]);
  await settle();
  if (!hasArrived) ann.db.pause();
  await his(bob).synced;
  if (hasArrived) await settle();
  ann.db.undo();
  expect(await agreed(pair)).toEqual(expect.objectContaining({ ...wanted, place: { x: 0, y: 0 } }));
});

test.each([
  ['a vote', vote, reset, () => {}, { votes: 0 }],
  ['a vote, and a new vote', vote, reset, vote, { votes: 1 }],
  ['a vote, and its redo', vote, reset, ({ db }) => db.redo(), { votes: 1 }],
  ['a reaction', react, unreact, () => {}, { reactions: {} }],
])(
  'a removal that arrives after the undo of %s comes to the same as one before it',
  async (_, hers, his, then, wanted) => {
    const pair = await annAndBob(server, START);
    const { ann, bob, settle } = pair;
    hers(ann);
    await settle();
    bob.db.pause();
    his(bob);
    await ann.db.undo().synced;
    await then(ann)?.synced;
    expect(await agreed(pair)).toEqual(expect.objectContaining(wanted));
  },
);

test.each([true, false])(
  'a vote is not taken back twice after its reset was undone (theirs first: %s)',
  async (isFirst) => {
    const pair = await annAndBob(server, START);
    const { ann, bob, settle } = pair;
    for (const step of [vote, reset, ({ db }) => db.undo()]) await step(ann).synced;
    await settle();
    (isFirst ? ann : bob).db.pause();
    const [theirs, hers] = [reset(bob), ann.db.undo()];
    await (isFirst ? theirs : hers).synced;
    expect((await agreed(pair)).votes).toBe(0);
  },
);

test('an undo of an edit does nothing to a document that was deleted meanwhile', async () => {
  const pair = await annAndBob(server, START);
  await vote(pair.ann).synced;
  pair.ann.db.pause();
  await remove(pair.bob).synced;
  pair.ann.db.undo();
  expect(await agreed(pair)).toBeUndefined();
});

test('an undo of an insert leaves what somebody else has written meanwhile', async () => {
  const pair = await annAndBob(server, { title: 'Ann' });
  pair.ann.db.pause();
  await vote(pair.bob).synced;
  pair.ann.db.undo();
  expect(await agreed(pair)).toMatchObject({ title: '', votes: 1 });
});

test.each([
  ['delete', remove],
  ['reset', reset],
  ['removal of a key', unreact],
  ['delete, under a read rule,', remove, true],
])('two devices that undo the same %s put it back once', async (_, write, isGuarded) => {
  const pair = await annAndBob(isGuarded ? guarded : server, START);
  const devices = [pair.ann, pair.bob];
  const before = pair.ann.read();
  for (const device of devices) device.db.pause();
  for (const device of devices) write(device);
  await pair.settle();
  for (const device of devices) device.db.pause();
  for (const { db } of devices) await db.undo().saved;
  expect(await agreed(pair)).toEqual(before);
});

test('an undo of a delete puts its content back beside an upsert that survived it', async () => {
  const pair = await annAndBob(server, START);
  await remove(pair.ann).synced;
  pair.ann.db.pause();
  await pair.bob.things.upsert('a', (thing) => thing.votes.increment()).synced;
  pair.ann.db.undo();
  expect(await agreed(pair)).toMatchObject({ title: 'Old', votes: 6, seats: 3 });
});

test.each([
  ['reset', reset],
  ['delete', remove],
  ['delete, under a read rule,', remove, true],
])("a vote is taken back after the device's own %s was", async (_, write, isGuarded) => {
  const pair = await annAndBob(isGuarded ? guarded : server, START);
  for (const step of [vote, write, ({ db }) => db.undo(), ({ db }) => db.undo()]) await step(pair.ann).synced;
  expect(await agreed(pair)).toMatchObject({ votes: 5 });
});

test('a vote that was reset is not taken from the votes that the device has cast since', async () => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  ann.db.transact(() => [vote(ann), ann.edit({ done: true })]);
  await settle();
  reset(bob);
  await settle();
  ann.db.transact(() => vote(ann), { undo: false });
  ann.db.undo();
  expect(await agreed(pair)).toMatchObject({ votes: 1, done: false });
});

test.each([
  ['alone', () => {}, 79],
  ['beside a reset', reset, 0],
])('a vote that the vnode has folded in with others is taken back %s', async (_, his, votes) => {
  const { at, bob, device } = await annAndBob(server);
  const storage = memoryStorage();
  const cat = await device({ storage });
  await cat.db.synced();
  await vote(cat).synced;
  for (let count = 0; count < 79; count++) {
    const { db, things } = await device({ follow: [] });
    await things.upsert('a', (thing) => thing.votes.increment()).synced;
    await db.close();
  }
  for (const { db } of [cat, bob]) await db.synced();
  const { confirmed } = (await storedState(storage, at.space)).table('things').slot('a');
  expect([cat.read().votes, stampOf(confirmed.clock, cat.db.replicaId)]).toEqual([80, 0]);
  cat.db.pause();
  await his(bob)?.synced;
  cat.db.undo();
  cat.db.resume();
  for (const { db } of [cat, bob]) await db.synced();
  expect([cat.read().votes, bob.read().votes, cat.db.rejected()]).toEqual([votes, votes, []]);
});

test('a vote is not taken from a document that was deleted and made anew under a read rule', async () => {
  const pair = await annAndBob(guarded, START);
  await vote(pair.ann).synced;
  pair.ann.db.pause();
  await pair.bob.db.synced();
  await both(remove, ({ things }) => things.put('a', { votes: 2 }))(pair.bob).synced;
  pair.ann.db.undo();
  expect(await agreed(pair)).toMatchObject({ votes: 2 });
});

test('a vote that was undone beside a delete comes back by its redo, and not by the undo of the delete', async () => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  vote(ann);
  await settle();
  bob.db.pause();
  remove(bob);
  await ann.db.undo().synced;
  ann.db.pause();
  bob.db.resume();
  await bob.db.synced();
  await bob.db.undo().synced;
  expect(bob.read().votes).toBe(5);
  ann.db.redo();
  expect((await agreed(pair)).votes).toBe(6);
});

test("the redo of an insert adds its votes to those of somebody else's upsert, and its undo takes only them", async () => {
  const pair = await annAndBob(server, { votes: 1 });
  const { ann, bob } = pair;
  await ann.db.undo().synced;
  ann.db.pause();
  await bob.things.upsert('a', (thing) => thing.votes.increment()).synced;
  ann.db.redo();
  expect((await agreed(pair)).votes).toBe(2);
  ann.db.undo();
  expect((await agreed(pair)).votes).toBe(1);
});

test('two devices that undo different resets put back what each removed', async () => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  for (const step of [() => reset(ann), () => vote(bob), () => reset(bob), bob.db.undo, ann.db.undo]) {
    step();
    await settle();
  }
  expect((await agreed(pair)).votes).toBe(6);
});

test('an undo that is redone and undone offline still takes nothing from a counter that was reset', async () => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  vote(ann);
  await settle();
  ann.db.pause();
  await reset(bob).synced;
  for (const travel of ['undo', 'redo', 'undo']) await ann.db[travel]().saved;
  expect((await agreed(pair)).votes).toBe(0);
});

test('the undo of a delete that came second puts back what the first removed, not what its device saw', async () => {
  const pair = await annAndBob(server, START);
  const { ann, bob, settle } = pair;
  vote(ann);
  await settle();
  bob.db.pause();
  remove(bob);
  await ann.db.undo().synced;
  await remove(ann).synced;
  await settle();
  bob.db.undo();
  expect((await agreed(pair)).votes).toBe(5);
});

test('the undo of a delete that came second puts back nothing where a reset had left the first nothing', async () => {
  const pair = await annAndBob(server, { votes: 2 });
  const { ann, bob, settle } = pair;
  bob.db.pause();
  remove(bob);
  await reset(ann).synced;
  await remove(ann).synced;
  await settle();
  bob.db.undo();
  expect((await agreed(pair)).votes).toBe(0);
});

test("votes that a reset removed before a delete come back with the reset's undo, not with the delete's", async () => {
  const pair = await annAndBob(server, { votes: 2 });
  const { ann, bob, settle } = pair;
  bob.db.pause();
  remove(bob);
  await reset(ann).synced;
  await settle();
  bob.db.undo();
  expect((await agreed(pair)).votes).toBe(0);
  ann.db.undo();
  expect((await agreed(pair)).votes).toBe(2);
});
