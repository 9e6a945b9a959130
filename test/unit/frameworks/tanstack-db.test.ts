import { createCollection, createTransaction } from '@tanstack/db';
import * as fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { collection, t } from '../../../sdk/index.ts';
import { ringsyncCollectionOptions } from '../../../sdk/tanstack-db/index.ts';
import { openClient } from '../../support/client/clients.ts';

const schema = {
  things: collection({
    title: t.renamed('name', t.string()),
    due: t.date(),
    data: t.value({}),
    done: t.flag(),
    votes: t.counter(),
    seats: t.bounded(),
    best: t.max(),
    tags: t.set(),
    body: t.text(),
    reactions: t.map(t.counter()),
    place: t.struct({ x: t.number(), visits: t.counter() }),
    steps: t.list(t.struct({ text: t.required(), done: t.flag() })),
  }),
  notes: collection({ text: t.string() }),
};
const START = {
  title: 'Old',
  votes: 1,
  seats: 3,
  tags: ['a', 'b'],
  body: 'one two three',
  reactions: { up: 1, old: 1 },
};
const stepsOf = (texts) => [...texts].map((text) => ({ text }));
const textsOf = ({ steps }) => steps.map(({ value }) => value.text).join('');

async function open() {
  const db = await openClient({ schema });
  const things = db.collection('things');
  things.put('g/a', { ...START, steps: stepsOf('pqr') });
  const rows = createCollection(ringsyncCollectionOptions({ db, collection: things }));
  onTestFinished(() => rows.cleanup());
  await rows.preload();
  /** Makes `change` on the row as it is, and writes it only after `meanwhile` has changed the document. */
  async function race(change, meanwhile) {
    const mutationFn = ({ transaction }) => rows.utils.acceptMutations(transaction).saved;
    const transaction = createTransaction({ autoCommit: false, mutationFn });
    transaction.mutate(() => rows.update('g/a', change));
    things.update('g/a', meanwhile);
    await transaction.commit();
    expect(rows.get('g/a')).toMatchObject(things.get('g/a'));
    return things.get('g/a');
  }
  return { db, things, rows, race };
}

test('an update writes only its difference, so each type keeps what the row did not show yet', async () => {
  const { race } = await open();
  const thing = await race(
    (row) => {
      Object.assign(row, { due: new Date(5), done: true, best: 4, body: 'zero one three!' });
      row.data.deep = [1];
      row.votes += 2;
      row.seats -= 1;
      row.tags = ['b', 'mine'];
      row.reactions = { up: 2, new: 1 };
      row.place.visits++;
      row.steps[1].value.done = true;
      row.steps.push({ id: '', value: { text: 's' } }, row.steps.shift());
    },
    (draft) => {
      draft.title.set('Theirs');
      for (const counter of ['up', 'new', 'theirs']) draft.reactions.at(counter).increment(10);
      for (const counter of [draft.votes, draft.seats, draft.place.visits]) counter.increment(10);
      draft.tags.add('theirs');
      draft.tags.remove('b');
      draft.place.x.set(7);
      draft.body.insert(3, ', and a half,');
      draft.steps.at(draft.steps.value[1].id).text.set('Q');
      draft.steps.insert(2, { text: 't' });
    },
  );
  expect(thing).toEqual({
    ...{ id: 'g/a', title: 'Theirs', due: new Date(5), data: { deep: [1] }, done: true, votes: 13, seats: 12, best: 4 },
    ...{ tags: ['mine', 'theirs'], body: 'zero one, and a half, three!', place: { x: 7, visits: 11 } },
    reactions: { up: 12, new: 11, theirs: 10 },
    steps: [...'Qtrsp'].map((text) => ({ id: expect.any(String), value: { text, done: text === 'Q' } })),
  });
});

test('a list and a text come to read as the row does, and keep an item and a word that came meanwhile', async () => {
  const { things, race } = await open();
  const some = (items) => fc.shuffledSubarray(items, { minLength: 1 });
  const words = ['a ', 'bb ', '😀 ', '😁 ', 'é '];
  const holds = async (was, is, oldWords, newWords) => {
    things.put('g/a', { steps: stepsOf(was), body: oldWords.join('') });
    const thing = await race(
      (row) => {
        row.steps = is.map((text) => row.steps.find(({ value }) => value.text === text) ?? { id: '', value: { text } });
        row.body = newWords.join('');
        row.votes++;
      },
      (draft) => {
        draft.steps.insert(1, { text: '!' });
        draft.body.insert(oldWords[0].length, '#');
      },
    );
    expect(textsOf(thing).split('!')).toHaveLength(2);
    expect(thing.body.split('#')).toHaveLength(2);
    expect([textsOf(thing).replace('!', ''), thing.body.replace('#', '')]).toEqual([is.join(''), newWords.join('')]);
  };
  const letters = some([...'abcdef']);
  await fc.assert(fc.asyncProperty(letters, letters, some(words), some(words), holds), { seed: 1, numRuns: 100 });
});

test('rows are inserted, copied and deleted across groups, each call as one step to undo', async () => {
  const { db, things, rows } = await open();
  await rows.insert([
    { id: 'h/b', votes: 2 },
    { ...rows.get('g/a'), id: 'c' },
  ]).isPersisted.promise;
  expect(rows.get('h/b')).toMatchObject({ title: '', votes: 2, tags: [] });
  expect([things.get('c'), textsOf(things.get('c'))]).toMatchObject([START, 'pqr']);
  await rows.delete(['h/b', 'c']).isPersisted.promise;
  expect(things.all().map(({ id }) => id)).toEqual(['g/a']);
  db.undo();
  expect([...rows.keys()].sort()).toEqual(['c', 'g/a', 'h/b']);
});

test.each([
  [{ due: 5 }, /due.*expected a Date/],
  [{ titel: 'x' }, /no field "titel".*title/],
  [{ constructor: 'x' }, /no field "constructor"/],
  [{ votes: 1.5 }, /votes.*safe integer/],
  [{ seats: -1 }, /seats.*rights/],
  [{ tags: 'a' }, /tags.*an array/],
  [{ place: { y: 1 } }, /place.*no field "y"/],
  [{ steps: ['s'] }, /steps.*\{ id, value \}/],
  [{ steps: [{ id: '', value: {} }] }, /is required/],
])('the update %j fails with its cause, and changes nothing', async (values, message) => {
  const { things, rows } = await open();
  const before = things.get('g/a');
  const { isPersisted } = rows.update('g/a', (row) => Object.assign(row, { done: true }, values));
  await expect(isPersisted.promise).rejects.toThrow(message);
  expect(things.get('g/a')).toBe(before);
  expect(rows.get('g/a')).toMatchObject(before);
});

test('one transaction over two collections is written whole or not at all', async () => {
  const { db, rows } = await open();
  const notes = createCollection(ringsyncCollectionOptions({ db, collection: 'notes' }));
  const mutationFn = async ({ transaction }) =>
    db.transact(() => [notes, rows].map(({ utils }) => utils.acceptMutations(transaction))).saved;
  const write = (title) =>
    createTransaction({ mutationFn }).mutate(() => {
      notes.insert({ id: 'g/n', text: 'Renamed' });
      rows.update('g/a', (row) => Object.assign(row, { title }));
    }).isPersisted.promise;
  await expect(write(5)).rejects.toThrow('expected a string');
  expect([notes.size, db.collection('notes').all()]).toEqual([0, []]);
  await write('New');
  expect([db.collection('notes').get('g/n').text, db.collection('things').get('g/a').title]).toEqual([
    'Renamed',
    'New',
  ]);
});

test('wrong options are named', async () => {
  const [{ db }, other] = [await open(), await open()];
  const making = (options) => () => ringsyncCollectionOptions({ db, collection: 'things', ...options });
  expect(making({ collection: 'thing' })).toThrow('no collection "thing"');
  expect(making({ collection: other.things })).toThrow('a collection of `db`');
  expect(making({ db: Promise.resolve(db) })).toThrow('Await openDb()');
  expect(making({ gcTime: 1 })).toThrow('no option "gcTime"');
});
