import { expect, onTestFinished, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { createTestServer } from '../../../server/testing/index.ts';
import { schema } from '../../server/text/schema.ts';

test('an upsert shows nothing of updates that lost to a delete, and is not refused with them', async () => {
  const server = await createTestServer({ schema });
  onTestFinished(() => server.close());
  const storage = memoryStorage();
  const openTab = () => server.openDb({ space: 's', user: 'ann', storage });
  const [first, second] = [await openTab(), await openTab()];
  const notes = second.collection('notes');
  notes.put('a', { body: 'old' });
  await server.settled();
  for (const tab of [first, second]) tab.pause();

  const removal = first.collection('notes').delete('a');
  const late = notes.update('a', (note) => {
    note.title.set('Late');
    note.votes.increment(5);
    note.body.insert(3, ' and late');
  });
  await Promise.all([removal.saved, late.saved]);
  expect(notes.get('a')).toBeUndefined();

  const anew = notes.upsert('a', (note) => {
    note.votes.increment();
    note.body.insert(0, 'new');
  });
  const expected = { title: '', votes: 1, body: 'new' };
  expect(notes.get('a')).toMatchObject(expected);
  second.resume();
  await expect(late.synced).rejects.toMatchObject({ code: 'not_found' });
  await anew.synced;
  expect([notes.get('a'), await server.space('s').collection('notes').get('a')]).toMatchObject([expected, expected]);
  expect(second.rejected()).toHaveLength(1);
});
