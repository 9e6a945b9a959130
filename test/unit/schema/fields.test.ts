import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { CLEAR, PUT } from '../../../sdk/crdt/apply.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { decodeDelta, decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { createReplica, t } from '../../../sdk/crdt/index.ts';
import { collection } from '../../../sdk/index.ts';
import { fieldsAt } from '../../../sdk/schema/documents.ts';
import { applyGuarded } from '../../../server/vnode/write/guard.ts';
import { openClient } from '../../support/client/clients.ts';

async function open(fields) {
  const db = await openClient({ schema: { things: collection(fields) } });
  return { db, things: db.collection('things') };
}

const at = (nowMs) => ({ now: () => nowMs });
const put = (path, value) => ({ kind: PUT, path, value });
const clear = (path) => ({ kind: CLEAR, path, value: [] });
const CREATE = put('\0', true);

/** Runs each list of operations past the vnode's guard, as deltas of one writer who skips the SDK. */
const guarded = (fields, ...deltas) =>
  deltas.reduce(
    (doc, ops, n) => applyGuarded(collection(fields).root, doc, { replica: 'r', stamp: n + 1, seen: [], ops }, false),
    EMPTY,
  );

describe('a value of one kind', () => {
  const fields = { name: t.string('none'), size: t.number(2), due: t.date() };

  test.each([
    ['name', 1, 'a string'],
    ['name', null, 'a string'],
    ['size', '3', 'a number'],
    ['due', '2027-01-01', 'a Date'],
  ])('%s refuses %j on both sides', (name, value, wanted) => {
    expect(() => createReplica(fields).update((doc) => doc[name].set(value))).toThrow(wanted);
    expect(() => guarded(fields, [put(`${name}\0`, value)])).toThrow(wanted);
  });

  test('is stored as a t.value, and reads another kind as its default', () => {
    const loose = createReplica({ name: t.value(''), size: t.value(0), due: t.value(null) });
    const strict = createReplica(fields);
    strict.apply(loose.update((doc) => [doc.name.set(7), doc.size.set(7), doc.due.set('soon')]));
    expect(strict.value).toEqual({ name: 'none', size: 7, due: null });
    loose.apply(strict.update((doc) => doc.due.set(new Date(5))));
    expect(loose.value.due).toEqual(new Date(5));
  });

  test('refuses a default of another kind', () => {
    expect(() => t.number('2')).toThrow('a number as the default');
  });
});

describe('a required field', () => {
  const title = t.required(z.string().min(1));
  const entry = t.struct({ title, done: t.flag() });
  const fields = { title, votes: t.counter(), steps: t.list(entry), notes: t.map(entry) };

  test.each([
    ['an insert', (things) => things.insert({ votes: 1 })],
    ['an upsert that creates', (things) => things.upsert('b', (thing) => thing.votes.increment())],
    ['a put over it', (things) => things.put('a', {})],
    ['a new list item', (things) => things.update('a', (thing) => thing.steps.push({ done: true }))],
    ['a new map key', (things) => things.update('a', (thing) => thing.notes.at('k').done.enable())],
  ])('cannot be left out of %s', async (_, write) => {
    const { things } = await open(fields);
    things.put('a', { title: 'x' });
    const before = things.all();
    expect(() => write(things)).toThrow(/title" is required/);
    expect(things.all()).toBe(before);
  });

  test('may be set anywhere in the change that creates its key, and goes with the key', async () => {
    const { things } = await open(fields);
    things.upsert('a', ({ notes, title }) => [
      notes.at('k').done.enable(),
      notes.at('k').title.set('y'),
      title.set('x'),
    ]);
    expect(things.get('a').notes).toEqual({ k: { title: 'y', done: true } });
    things.update('a', ({ notes }) => notes.remove('k'));
    things.delete('a');
    expect(things.all()).toEqual([]);
  });

  test('is held by the vnode against a writer who skips the SDK', () => {
    const create = [CREATE, put('title\0', 'x')];
    expect(() => guarded(fields, [CREATE])).toThrow('is required');
    expect(() => guarded(fields, create, [clear('title\0')])).toThrow('is required');
    expect(() => guarded(fields, create, [put('title\0', '')])).toThrow('is not valid');
    expect(() => guarded(fields, create, [put('notes\0k\0done\0', true)])).toThrow('is required');
    expect(() => guarded(fields, create, [put('steps\0~0123456789\0e\0', true)])).toThrow('is required');
    expect(() => guarded(fields, create, [clear('')], [CREATE, CREATE])).toThrow('is required');
  });

  test('does not stand in the way of removing a key that a concurrent edit keeps', () => {
    const [ann, bob] = [createReplica(fields), createReplica(fields)];
    bob.apply(ann.update(({ notes }) => notes.at('k').title.set('x')));
    const remove = decodeDelta(ann.update(({ notes }) => notes.remove('k')));
    bob.update(({ notes }) => notes.at('k').done.enable());
    const { root } = collection(fields);
    const { entries } = applyGuarded(root, decodeDoc(bob.save()), remove, false);
    expect(root.read(entries, '').notes).toEqual({ k: { title: undefined, done: true } });
  });

  test('reads as undefined where it is absent or was stored under a looser type', () => {
    const [old, next] = [createReplica({ title: t.value('') }), createReplica(fields)];
    expect(next.value.title).toBeUndefined();
    next.apply(old.update((doc) => doc.title.set(42)));
    expect(next.value.title).toBeUndefined();
    expect(() => next.update(({ steps }) => steps.push({}))).toThrow('is required');
  });

  test('is taken back and repeated like any value', async () => {
    const { db, things } = await open(fields);
    things.put('a', { title: 'x' });
    things.update('a', { title: 'y' });
    things.delete('a');
    const titles = [db.undo, db.undo, db.undo, db.redo].map((step) => step() && things.get('a')?.title);
    expect(titles).toEqual(['y', 'x', undefined, 'x']);
  });
});

describe('a renamed field', () => {
  test.each([
    ['set', () => t.set(), (field, n) => field.add(n)],
    ['counter', () => t.counter(), (field, n) => field.increment(n)],
    ['list', () => t.list(t.number()), (field, n) => field.push(n)],
    ['map', () => t.map(t.max()), (field, n) => field.at(`${n}`).raise(n)],
    ['struct', () => t.struct({ n: t.counter() }), (field, n) => field.n.increment(n)],
    ['text', () => t.text(), (field, n) => field.insert(0, `${n}`)],
  ])('shares a nested %s with both its earlier names', (_, type, write) => {
    const versions = { a: type(), b: t.renamed('a', type()), c: t.renamed('b', t.renamed('a', type())) };
    const replicas = Object.entries(versions).map(([name, field], n) => {
      const replica = createReplica({ rows: t.map(t.struct({ [name]: field })) });
      const delta = replica.update(({ rows }) => write(rows.at('k')[name], n + 1));
      return { replica, delta, read: () => replica.value.rows.k[name] };
    });
    const alone = replicas[0].read();
    for (const { replica } of replicas) for (const { delta } of replicas) replica.apply(delta);
    expect(replicas[0].read()).not.toEqual(alone);
    for (const { read } of replicas) expect(read()).toEqual(replicas[0].read());
  });

  test('is stored under its old name only, and given once', async () => {
    const fields = { body: t.renamed('plain', t.string()) };
    expect(guarded(fields, [put('plain\0', 'x')]).entries).toHaveLength(1);
    expect(() => guarded(fields, [put('body\0', 'x')])).toThrow('does not take this operation');
    const { things } = await open(fields);
    expect(() => things.insert({ body: 'x', plain: 'y' })).toThrow('are one field');
  });

  test('goes by its new name in an error, at any depth', async () => {
    const row = t.struct({ size: t.renamed('n', t.number()) });
    const fields = {
      body: t.renamed('text', t.renamed('plain', t.string())),
      title: t.renamed('name', t.required()),
      rows: t.renamed('cells', t.map(row)),
      steps: t.list(row),
    };
    const { things } = await open(fields);
    expect(() => things.insert({})).toThrow('Field "title" is required');
    things.put('a', { title: 'x' });
    const updating = (change) => () => things.update('a', change);
    expect(updating({ body: 1 })).toThrow(/^Field "body" is not valid/);
    expect(updating({ body: 'x'.repeat(2 ** 21) })).toThrow(/^Field "body"/);
    expect(updating(({ rows }) => rows.at('n').size.set('1'))).toThrow('Field "rows.n.size" is not valid');
    expect(updating(({ steps }) => steps.push({ size: '1' }))).toThrow(/^Field "steps\..*\.size" is not valid/);
    expect(() => things.insert({ title: 'x', rows: { 'k.n': 1 } })).toThrow('Field "rows.k.n" takes a plain object');
    const replica = createReplica({ rows: t.map(row) });
    expect(() => replica.update(({ rows }) => rows.at('k').size.set('1'))).toThrow('Field "rows.k.size" is not valid');
  });
});

test.each([
  [() => collection({ body: t.renamed('plain', t.string()), plain: t.string() }), 'both go by "plain"'],
  [() => collection({ key: t.renamed('id', t.string()) }), 'has an "id" already'],
  [() => collection({ n: t.migrated('n', t.number(), Number) }), 'cannot be migrated from "n"'],
  [() => collection({ n: t.migrated('c', t.number(), Number), c: t.counter() }), 'cannot be migrated from "c"'],
  [() => t.migrated('old', t.counter(), Number), 'not a counter'],
  [() => t.migrated('old', t.number()), 'a function'],
  [() => t.map(t.renamed('old', t.string())), 'named fields only'],
  [() => t.required(t.string()), 'Standard Schema'],
])('a schema that cannot work is refused: %s', (make, message) => {
  expect(make).toThrow(message);
});

describe('a migrated field', () => {
  const before = { priority: t.value('') };
  const after = { rank: t.migrated('priority', t.number(2), (old) => Number(old.trim())) };
  const prioritise = (value) => (doc) => doc.priority.set(value);

  test('reads as its default where the function throws or gives what it cannot hold', () => {
    const [old, next] = [createReplica(before), createReplica(after)];
    const ranks = ['7', null, '8', 'soon'].map((value) => {
      next.apply(old.update(prioritise(value)));
      return next.value.rank;
    });
    expect(ranks).toEqual([7, 2, 8, 2]);
  });

  test('beats an old value that it saw, even from a clock that is ahead, and yields to the next', () => {
    const [ahead, old, next] = [
      createReplica(before, at(9e9)),
      createReplica(before, at(2)),
      createReplica(after, at(1)),
    ];
    const first = ahead.update(prioritise('7'));
    for (const replica of [old, next]) replica.apply(first);
    next.update((doc) => doc.rank.set(1));
    expect([next.value.rank, next.conflicts('rank')]).toEqual([1, []]);
    next.apply(old.update(prioritise('8')));
    expect(next.value.rank).toBe(8);
  });

  test.each([
    [1, 5, 7],
    [9, 7, 5],
  ])('against a concurrent old write at time %i, reads %i and keeps %i as a conflict', (nowMs, winner, loser) => {
    const [old, next] = [createReplica(before, at(nowMs)), createReplica(after, at(5))];
    next.update((doc) => doc.rank.set(5));
    next.apply(old.update(prioritise('7')));
    expect([next.value.rank, next.conflicts('rank')]).toEqual([winner, [loser]]);
  });

  test('is cleared by a put that leaves it out, and comes back with an undo', async () => {
    const { db, things } = await open({ inner: t.struct(after) });
    things.put('a', { inner: { priority: '7' } });
    things.put('a', {});
    expect(things.get('a').inner).toEqual({ rank: 2 });
    db.undo();
    expect(things.get('a').inner).toEqual({ rank: 7 });
  });

  test('follows a second migration, with all three versions writing', () => {
    const level = t.migrated(
      'rank',
      t.migrated('priority', t.string(), (old) => `p${old}`),
      (rank) => `r${rank}`,
    );
    const all = [createReplica(before, at(9e9)), createReplica(after, at(5)), createReplica({ level }, at(1))];
    const writes = [prioritise('7'), (doc) => doc.rank.set(3), (doc) => doc.level.set('own')];
    const levels = writes.map((write, n) => {
      const delta = all[n].update(write);
      applyGuarded(collection({ level }).root, decodeDoc(all[(n + 1) % 3].save()), decodeDelta(delta), false);
      for (const replica of all) replica.apply(delta);
      return all[2].value.level;
    });
    expect(levels).toEqual(['p7', 'r3', 'own']);
  });

  test('can be one of several that read the same old field, and can be required', async () => {
    const part = (index) => t.migrated('name', t.required(z.string()), (name) => name.split(' ')[index]);
    const fields = { first: part(0), last: part(1), body: t.renamed('plain', t.string()) };
    const { things } = await open(fields);
    things.put('a', { name: 'Ann Lee' });
    things.update('a', { last: 'Ray' });
    expect(things.get('a')).toMatchObject({ first: 'Ann', last: 'Ray' });
    expect(() => things.put('b', { name: 'Bob' })).toThrow('"last" is required');
    const named = ['name\0', 'last\0b\0', 'plain\0', 'body\0'].map((path) => fieldsAt(collection(fields), path));
    expect(named).toEqual([['first', 'last'], ['last'], ['body'], []]);
  });
});
