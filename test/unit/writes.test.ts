import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { collection, memoryStorage, t } from '../../sdk/index.ts';
import { openClient } from '../support/client/clients.ts';
import { catalogue } from '../support/schemas/catalogue.ts';

const refusal = (code, message = /./) => expect.objectContaining({ code, message: expect.stringMatching(message) });

async function open(options) {
  const db = await openClient({ schema: catalogue, ...options });
  return { db, things: db.collection('things'), notes: db.collection('notes') };
}

describe('put', () => {
  const full = { title: 'T', drafts: [1, 2], owner: 'ann', best: 4, closed: true, votes: -2, views: 3, seats: 2 };
  Object.assign(full, { log: ['a'], reactions: { none: 0 }, steps: ['x', 'y'], visitors: ['v'] });

  test('takes a document back as it reads', async () => {
    const { things } = await open();
    things.put('a', full);
    const read = things.get('a');
    expect(read).toMatchObject({ ...full, steps: [{ value: 'x' }, { value: 'y' }], visitors: 1 });
    things.put('a', read);
    expect(things.get('a')).toBe(read);
    things.put('a', { ...read, title: undefined, steps: read.steps.toReversed() });
    expect(things.get('a')).toEqual({ ...read, title: '', steps: read.steps.toReversed() });
  });

  test.each([{ owner: 'bob' }, { owner: undefined }, { best: 3 }, { closed: false }, { views: 2 }, { log: [] }])(
    'of %j breaks a promise until the document has been deleted',
    async (change) => {
      const { things } = await open();
      things.put('a', full);
      const before = things.get('a');
      expect(() => things.put('a', { ...before, title: 'New', ...change })).toThrow(refusal('conflict'));
      expect(things.get('a')).toBe(before);
      things.delete('a');
      things.put('a', change);
      expect(things.get('a')).toMatchObject(change);
    },
  );
});

test('a wrong id, field or collection is refused by name', async () => {
  const { db, things } = await open();
  expect(() => things.update('nobody', { done: true })).toThrow(refusal('not_found', /upsert/));
  expect(() => things.put('', {})).toThrow(refusal('invalid_value', /Document id/));
  expect(() => things.put('é'.repeat(257), {})).toThrow(refusal('too_large', /512/));
  expect(() => things.insert({ titel: 'x' })).toThrow(refusal('invalid_value', /"titel"/));
  expect(() => things.put('a', { id: 'b' })).toThrow(refusal('invalid_value', /"id"/));
  expect(() => db.collection('constructor')).toThrow(refusal('not_found'));
  expect([things.all(), db.status.pending]).toEqual([[], 0]);
});

test('a value and a document have size limits, and a full document can still shrink', async () => {
  const { things } = await open();
  const large = 'x'.repeat(250_000);
  const nested = (levels) => (levels ? [nested(levels - 1)] : 0);
  expect(() => things.put('a', { title: 'é'.repeat(131_073) })).toThrow(refusal('too_large', /"title".*262144/));
  expect(() => things.put('a', { data: nested(33) })).toThrow(refusal('too_large', /33 levels/));
  things.put('a', { data: nested(32), steps: Array(4).fill(large) });
  expect(() => things.update('a', { title: large })).toThrow(refusal('too_large', /Document/));
  things.update('a', ({ steps }) => steps.remove(steps.value[0].id));
  things.update('a', { title: large });
  expect(things.get('a').title).toBe(large);
});

test('inserted documents sort in the order they were made, even when the clock stands still', async () => {
  const { things } = await open({ now: () => 5 });
  const ids = Array.from({ length: 50 }, () => things.insert({}, { group: 'g' }).id);
  expect(things.all().map((thing) => thing.id)).toEqual(ids);
  expect(ids.every((id) => id.startsWith('g/'))).toBe(true);
});

describe('a validator', () => {
  const schema = {
    people: collection({
      name: t.value('', z.string().trim().min(1)),
      home: t.map(t.value({ zip: '' }, z.object({ zip: z.string().length(4) }))),
      length: t.value(
        0,
        z.string().transform((text) => text.length),
      ),
      slow: t.value(
        '',
        z.string().refine(async () => true),
      ),
    }),
  };
  const openPeople = async () => (await openClient({ schema })).collection('people');

  test('runs at the call for every way of writing, and names the field', async () => {
    const people = await openPeople();
    people.put('a', { name: ' Ann ' });
    for (const write of [
      () => people.insert({ name: 5 }),
      () => people.put('a', { name: ' ' }),
      () => people.update('a', { name: ' ' }),
      () => people.upsert('b', (person) => person.name.set('')),
    ]) {
      expect(write).toThrow(refusal('invalid_value', /"name" is not valid/));
    }
    expect(() => people.put('a', { home: { main: { zip: '1' } } })).toThrow(/"home.main" is not valid: zip: /);
    expect(people.all()).toMatchObject([{ id: 'a', name: 'Ann' }]);
  });

  test('lets a default that it would refuse be written back', async () => {
    const people = await openPeople();
    people.put('a', {});
    people.put('b', { ...people.get('a'), id: 'b' });
    expect(people.get('b').name).toBe('');
  });

  test('must be synchronous and accept its own output, or the vnode could not run it', async () => {
    const people = await openPeople();
    expect(() => people.insert({ length: 'abc' })).toThrow(refusal('invalid_value', /"length"/));
    expect(() => people.insert({ slow: 'abc' })).toThrow(refusal('invalid_value', /synchronous/));
  });
});

describe('a transaction', () => {
  test('reads its own writes, and is one notification and one pending item across collections', async () => {
    const { db, things, notes } = await open();
    const heard = [];
    things.subscribe('g/a', (thing) => heard.push([thing?.votes, notes.get('g/n')?.text]));
    await db.transact(() => {
      things.put('g/a', { votes: 1 });
      things.update('g/a', (thing) => thing.votes.increment());
      notes.put('g/n', { text: `${things.get('g/a').votes}` });
    }).saved;
    expect(heard).toEqual([
      [undefined, undefined],
      [2, '2'],
    ]);
    expect([db.status.pending, things.isPending('g/a'), things.isPending('g/b')]).toEqual([1, true, false]);
  });

  test('that throws leaves nothing, now or after a reload', async () => {
    const storage = memoryStorage();
    const { db, things } = await open({ storage });
    let inner;
    const work = () => {
      inner = things.put('g/a', {});
      things.update('g/missing', {});
    };
    expect(() => db.transact(work)).toThrow(refusal('not_found'));
    await expect(inner.saved).rejects.toEqual(refusal('not_found'));
    expect([things.all(), db.canUndo]).toEqual([[], false]);
    await db.close();
    expect((await open({ storage })).things.all()).toEqual([]);
  });

  test('throws on a second group unless it is told to span them', async () => {
    const { db, things } = await open();
    const work = () => ['g/a', 'h/a'].map((id) => things.put(id, {}));
    expect(() => db.transact(work)).toThrow(/acrossGroups/);
    expect(things.all()).toEqual([]);
    db.transact(work, { acrossGroups: true });
    expect(things.all()).toHaveLength(2);
  });

  test('must be synchronous, and a change function may not start other writes', async () => {
    const { db, things } = await open();
    expect(() => db.transact(async () => things.put('a', {}))).toThrow(/synchronous/);
    expect(() => things.upsert('a', () => things.put('a/b', {}))).toThrow(/only its draft/);
    expect(things.all()).toEqual([]);
  });

  test('that is rolled back tells a subscriber who came during it', async () => {
    const { db, things } = await open();
    const heard = [];
    things.subscribe('a', () => {});
    const work = () => {
      things.put('a', { title: 'Never' });
      things.subscribe('a', (thing) => heard.push(thing?.title));
      throw new Error('Changed my mind');
    };
    expect(() => db.transact(work)).toThrow('Changed my mind');
    expect(heard).toEqual(['Never', undefined]);
  });
});

describe('undoing a change that removed a key and wrote it again', () => {
  const schema = {
    sites: collection({ pages: t.map(t.struct({ visitors: t.distinct(), names: t.multi(), hits: t.counter() })) }),
  };

  test.each([
    ['restores an estimate', { visitors: ['a', 'b'] }, (page) => page.visitors.add('a')],
    ['keeps a key that held only defaults', { hits: 0 }, (page) => page.names.set('x')],
  ])('%s', async (_, home, write) => {
    const db = await openClient({ schema });
    const sites = db.collection('sites');
    sites.put('a', { pages: { home } });
    const before = sites.get('a');
    sites.update('a', ({ pages }) => [pages.remove('home'), write(pages.at('home'))]);
    db.undo();
    expect(sites.get('a')).toEqual(before);
  });
});
