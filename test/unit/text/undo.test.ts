import { expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { schema } from '../../server/text/schema.ts';
import { openClient } from '../../support/client/clients.ts';
import { randomSplice, spliced } from './model.ts';
import { seeded } from './traces.ts';

async function openTab(storage = memoryStorage()) {
  const db = await openClient({ schema, storage });
  const notes = db.collection('notes');
  return { db, notes, storage, edit: (change) => notes.update('a', change), body: () => notes.get('a')?.body };
}

test('any walk through undo and redo gives the texts that there were, across folds, removals and deletes', async () => {
  for (let seed = 0; seed < 8 * Number(process.env.TEXT_EFFORT ?? 1); seed++) {
    const below = seeded(seed);
    const { db, notes, edit } = await openTab();
    const read = () => notes.get('a') && { body: notes.get('a').body, sections: notes.get('a').sections };
    db.transact(() => notes.put('a', { body: 'start' }), { undo: false });
    let [states, at, floor] = [[read()], 0, 0];
    for (let step = 0; step < 300; step++) {
      const [roll, now] = [below(100), read()];
      if (roll < 25 && at > floor) {
        db.undo();
        at--;
      } else if (roll < 45 && at < states.length - 1) {
        db.redo();
        at++;
      } else if (now) {
        const pick = (note) => (roll % 3 ? note.body : note.sections.at('k'));
        const old = roll % 3 ? now.body : (now.sections.k ?? '');
        const splice = randomSplice(below, old);
        if (roll === 99) notes.delete('a');
        else if (roll > 94 && 'k' in now.sections) edit((note) => note.sections.remove('k'));
        else if (spliced(old, splice) !== old) edit((note) => pick(note).splice(...splice));
        else continue;
        states = [...states.slice(0, ++at), read()];
        floor = Math.max(floor, at - 90);
      }
      expect(read(), `seed ${seed}, step ${step}`).toEqual(states[at]);
      if (below(20) === 0) await new Promise(setImmediate);
    }
  }
});

test("undo takes back only this tab's typing, and cursors follow text that it brings back", async () => {
  const ann = await openTab();
  await ann.notes.put('a', { body: 'one three' }).saved;
  const bob = await openTab(ann.storage);
  const sees = (tab, text) => expect.poll(tab.body).toBe(text);
  ann.edit((note) => note.body.insert(4, 'two too '));
  const cursor = ann.notes.peek('a', (note) => note.body.cursor(6));
  await sees(bob, 'one two too three');
  bob.edit((note) => note.body.insert(8, 'BOB '));
  await sees(ann, 'one two BOB too three');
  ann.edit((note) => note.body.delete(0, 10));
  await sees(bob, 'B too three');
  bob.edit((note) => note.body.insert(11, '!'));
  await sees(ann, 'B too three!');

  ann.db.undo();
  expect([ann.body(), ann.notes.peek('a', (note) => note.body.indexOf(cursor))]).toEqual(['one two BOB too three!', 6]);
  ann.db.undo();
  await sees(bob, 'one BOB three!');
  ann.db.redo();
  await sees(bob, 'one two BOB too three!');
});
