/** A device that comes back decodes what it shows and what has changed, and leaves the rest as bytes. */

import { expect, test, vi } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { useGuardedServer } from '../../support/server/guarded.ts';
import { decodedBy } from '../../unit/lazy/decoded.ts';

vi.mock('../../../sdk/crdt/encoding.ts', { spy: true });

const server = useGuardedServer();
const SIZE = 3000;
const idOf = (i) => `g${i % 30}/post${i}`;

test.each([
  ['everything', [{}]],
  ['one group', [{ group: 'g7' }]],
])('following %s, a first screen and a sync decode little, and miss no change', async (_, follow) => {
  const ann = await server.space().as('ann');
  const author = await ann.open();
  const values = { owner: 'ann', text: 'Long enough for the log to be worth a snapshot. '.repeat(2) };
  author.transact(() => Array.from({ length: SIZE }, (_, i) => author.collection('posts').put(idOf(i), values)), {
    acrossGroups: true,
  });
  await author.synced();
  const storage = memoryStorage();
  const first = await ann.open({ storage });
  await first.synced();
  await first.close();
  author.collection('posts').update(idOf(7), { text: 'Changed' });
  author.collection('posts').delete(idOf(37));
  await author.synced();
  await author.close();

  let posts;
  const decoded = await decodedBy(async () => {
    const db = await ann.open({ storage, follow });
    posts = db.collection('posts');
    let shown;
    posts.query({ group: 'g7' }).subscribe((found) => (shown = found));
    expect(shown).toHaveLength(100);
    await db.synced();
    await posts.update(idOf(67), (post) => post.likes.increment()).synced;
    expect([shown.length, posts.get(idOf(7)).text, posts.get(idOf(67)).likes]).toEqual([99, 'Changed', 1]);
  });
  expect(decoded).toBeGreaterThanOrEqual(100);
  expect(decoded).toBeLessThan(250);
  expect(posts.all()).toHaveLength(SIZE - 1);
});

test('an outbox that was partly read is sent in order, and each write counts once', async () => {
  const ann = await server.space().as('ann');
  const storage = memoryStorage();
  const offline = { storage, url: undefined, token: undefined };
  const vote = (db, i) =>
    db
      .collection('cards')
      .upsert(`g${i % 50}/card`, (card) => [card.title.set('.'.repeat(600)), card.votes.increment()]);
  const first = await ann.open(offline);
  for (let i = 0; i < 500; i++) vote(first, i);
  await first.close();

  const db = await ann.open({ storage });
  expect(await decodedBy(() => void vote(db, 7))).toBeGreaterThan(0);
  await db.synced();
  const other = await ann.open();
  await other.synced();
  const votes = other.collection('cards').all();
  expect(votes.map((card) => card.votes)).toEqual(votes.map(({ id }) => (id === 'g7/card' ? 11 : 10)));
  expect([votes.length, db.status.pending, db.collection('cards').all()]).toEqual([50, 0, votes]);
});

test('a document that was never decoded goes when the user may no longer read it, live or while away', async () => {
  const space = server.space();
  const [ann, bob] = [await space.as('ann'), await space.as('bob')];
  const author = await ann.open();
  const theirs = author.collection('posts');
  for (let i = 0; i < 1000; i++) theirs.put(idOf(i), { owner: 'ann', shared: true, text: '.'.repeat(300) });
  await author.synced();
  const storage = memoryStorage();
  const first = await bob.open({ storage });
  await first.synced();
  await first.close();
  await theirs.update(idOf(1), { shared: false }).synced;

  let posts;
  const decoded = await decodedBy(async () => {
    const db = await bob.open({ storage });
    posts = db.collection('posts');
    await db.synced();
    await theirs.update(idOf(22), { shared: false }).synced;
    await db.synced();
  });
  expect(decoded).toBeLessThan(100);
  expect([posts.get(idOf(1)), posts.get(idOf(22)), posts.all().length]).toEqual([undefined, undefined, 998]);
});
