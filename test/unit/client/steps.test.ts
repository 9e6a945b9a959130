import { expect, test } from 'vitest';
import { collection, defineSchema, memoryStorage, t } from '../../../sdk/index.ts';
import { openClient } from '../../support/client/clients.ts';

const schema = defineSchema({ notes: collection({ text: t.value(''), words: t.value(0), most: t.max() }) });

/** The note `a`, whose creation is no step. */
async function open(options) {
  const clock = { ms: 1e12 };
  const db = await openClient({ schema, now: () => clock.ms, ...options });
  const notes = db.collection('notes');
  db.transact(() => notes.get('a') ?? notes.put('a', {}), { undo: false });
  const write = (text, undo) => db.transact(() => notes.update('a', { text }), { undo });
  const texts = (travel) => (travel() ? [notes.get('a').text, ...texts(travel)] : []);
  return { db, notes, clock, write, texts };
}

function countWords(notes) {
  notes.subscribe('a', ({ text, words }) => {
    const count = text.split(' ').filter(Boolean).length;
    if (count !== words) notes.update('a', { words: count });
  });
}

test('a transaction that is kept out of the history is not undone, and leaves the chance to redo', async () => {
  const { db, notes, write } = await open();
  expect(db.canUndo).toBe(false);
  write('one');
  db.undo();
  db.transact(() => notes.update('a', { words: 7 }), { undo: false });
  db.redo();
  db.undo();
  expect([notes.get('a'), db.canUndo]).toMatchObject([{ text: '', words: 7 }, false]);
});

test('writes that nobody read in between are undone one by one, across a delete', async () => {
  const { db, notes, texts } = await open();
  for (const text of ['one', 'two']) notes.update('a', { text });
  db.transact(() => {
    notes.delete('a');
    expect(() => notes.update('a', { text: 'lost' })).toThrow(/has no document/);
    notes.put('a', { text: 'three', words: 0, most: 0 });
  });
  notes.update('a', { text: 'four' });
  expect(texts(db.undo)).toEqual(['three', 'two', 'one', '']);
});

test('transactions with one name are one step for as long as each follows within a second', async () => {
  const { db, clock, write, texts } = await open();
  const writes = [
    ['a', 'typing', 0],
    ['ab', 'typing', 900],
    ['abc', 'typing', 900],
    ['d', 'typing', 1000],
    ['e', 'paste', 0],
    ['f', undefined, 0],
    ['g', undefined, 0],
  ];
  for (const [text, name, afterMs] of writes) {
    clock.ms += afterMs;
    write(text, name);
  }
  expect(texts(db.undo)).toEqual(['f', 'e', 'd', 'abc', '']);
  expect(texts(db.redo)).toEqual(['abc', 'd', 'e', 'f', 'g']);
});

test('a transaction does not join a step across an undo', async () => {
  const { db, write, texts } = await open();
  write('a', 'typing');
  write('b');
  db.undo();
  write('c', 'typing');
  expect(texts(db.undo)).toEqual(['a', '']);
});

test("a subscriber's write is undone and redone with the edit that caused it", async () => {
  const { db, notes, write } = await open();
  countWords(notes);
  for (const text of ['one', 'one two']) await write(text).saved;
  const seen = [db.undo, db.undo, db.redo, db.redo].map((travel) => travel() && notes.get('a'));
  expect(seen.map(({ text, words }) => [text, words])).toEqual([
    ['one', 1],
    ['', 0],
    ['one', 1],
    ['one two', 2],
  ]);
});

test("a subscriber's write that cannot be reversed does not keep its cause from being undone", async () => {
  const { db, notes, write, texts } = await open();
  notes.subscribe(
    'a',
    ({ text, most }) => text.length > most && notes.update('a', (note) => note.most.raise(text.length)),
  );
  for (const text of ['a', 'ab']) write(text);
  expect([texts(db.undo), notes.get('a').most]).toEqual([['a', ''], 2]);
});

test("a subscriber's write is no step if the change came from elsewhere", async () => {
  const storage = memoryStorage();
  const here = await open({ storage });
  await here.write('', false).saved;
  const there = await open({ storage });
  countWords(here.notes);
  there.write('one two');
  await expect.poll(() => here.notes.get('a').words).toBe(2);
  here.write('one', false);
  expect([here.notes.get('a').words, here.db.canUndo]).toEqual([1, false]);
});

test('an `undo` that is neither a boolean nor a name is refused', async () => {
  const { write } = await open();
  expect(() => write('a', 1)).toThrow(/`undo` takes false, or a string/);
});
