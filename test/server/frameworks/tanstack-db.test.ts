import { BasicIndex, createCollection, createLiveQueryCollection, createTransaction, eq, sum } from '@tanstack/db';
import { expect, onTestFinished, test } from 'vitest';
import { ringsyncCollectionOptions } from '../../../sdk/tanstack-db/index.ts';
import { useGuardedServer } from '../../support/server/guarded.ts';

const server = useGuardedServer();

async function loaded(collection) {
  onTestFinished(() => collection.cleanup());
  await collection.preload();
  return collection;
}

/** Ann uses TanStack DB, and Bob is another device. A post's owner is the id of a note, which stands for a person. */
async function annAndBob() {
  const { as } = server.space();
  const [ann, bob] = await Promise.all(['ann', 'bob'].map(async (user) => (await as(user)).open()));
  for (const [id, text] of Object.entries({ ann: 'Ann', bob: 'Bob' })) bob.collection('notes').put(id, { text });
  bob.collection('posts').put('b1', { owner: 'bob', text: 'Hello', shared: true, likes: 1 });
  const settle = async () => {
    for (const db of [ann, bob, ann]) await db.synced();
  };
  await settle();
  const indexed = { autoIndex: 'eager', defaultIndexType: BasicIndex };
  const [posts, people] = ['posts', 'notes'].map((collection) =>
    createCollection({ ...ringsyncCollectionOptions({ db: ann, collection }), ...indexed }),
  );
  await Promise.all([posts, people].map(loaded));
  return { ann, bob, settle, posts, people };
}

test('a join over two collections stays live through local, remote and refused writes', async () => {
  const { ann, bob, settle, posts, people } = await annAndBob();
  const joined = (query) =>
    query.from({ post: posts }).innerJoin({ person: people }, ({ post, person }) => eq(post.owner, person.id));
  const feed = await loaded(
    createLiveQueryCollection((query) =>
      joined(query).select(({ post, person }) => ({ name: person.text, text: post.text, likes: post.likes })),
    ),
  );
  const totals = await loaded(
    createLiveQueryCollection((query) =>
      joined(query)
        .groupBy(({ person }) => person.text)
        .select(({ post, person }) => ({ name: person.text, likes: sum(post.likes) })),
    ),
  );
  const lines = () => feed.toArray.map(({ name, text, likes }) => `${name}: ${text} ${likes}`).sort();
  expect(lines()).toEqual(['Bob: Hello 1']);

  const inserted = posts.insert({ id: 'a1', owner: 'ann', text: 'Hi', shared: true, pin: undefined, likes: 2 });
  expect(lines()).toEqual(['Ann: Hi 2', 'Bob: Hello 1']);
  await inserted.isPersisted.promise;
  ann.collection('notes').update('ann', { text: 'Anne' });
  expect(lines()).toEqual(['Anne: Hi 2', 'Bob: Hello 1']);
  await settle();
  expect(bob.collection('posts').get('a1')).toMatchObject({ text: 'Hi', likes: 2 });

  bob.collection('notes').update('bob', { text: 'Rob' });
  bob.collection('posts').put('b2', { owner: 'bob', text: 'Again', shared: true, likes: 4 });
  const accepted = ['Anne: Hi 2', 'Rob: Again 4', 'Rob: Hello 1'];
  await expect.poll(lines).toEqual(accepted);

  ann.pause();
  const refused = [
    posts.update('a1', (post) => Object.assign(post, { text: 'spam', likes: post.likes + 5 })),
    posts.insert({ ...posts.get('b1'), id: 'forged' }),
    posts.delete('b2'),
  ];
  await Promise.all(refused.map(({ isPersisted }) => isPersisted.promise));
  expect(lines()).toEqual(['Anne: spam 7', 'Rob: Hello 1', 'Rob: Hello 1']);
  ann.resume();
  await expect.poll(() => ann.rejected().map(({ code }) => code)).toEqual(['forbidden', 'forbidden', 'forbidden']);
  expect(lines()).toEqual(accepted);
  expect(Object.fromEntries(totals.toArray.map(({ name, likes }) => [name, likes]))).toEqual({ Anne: 2, Rob: 5 });

  bob.collection('notes').delete('bob');
  await expect.poll(lines).toEqual(['Anne: Hi 2']);
});

test('increments through TanStack DB count once each, beside those of another device', async () => {
  const { ann, bob, settle, posts } = await annAndBob();
  const like = () => posts.update('b1', (post) => void post.likes++);
  const bobLikes = (amount) => bob.collection('posts').update('b1', (post) => post.likes.increment(amount)).synced;
  const seen = [];
  posts.subscribeChanges(() => seen.push(posts.get('b1').likes));

  ann.pause();
  await Promise.all([like(), like(), like()].map(({ isPersisted }) => isPersisted.promise));
  await bobLikes(10);
  ann.resume();
  await settle();
  expect(posts.get('b1').likes).toBe(14);

  // Bob's arrives after the row was read, and before it is written.
  const open = createTransaction({
    autoCommit: false,
    mutationFn: ({ transaction }) => posts.utils.acceptMutations(transaction).saved,
  });
  open.mutate(like);
  open.mutate(like);
  await bobLikes(100);
  await settle();
  await open.commit();
  await settle();
  expect([posts, ann.collection('posts'), bob.collection('posts')].map((all) => all.get('b1').likes)).toEqual([
    116, 116, 116,
  ]);
  expect(seen).toEqual(seen.toSorted((a, b) => a - b));
  expect(seen.at(-1)).toBe(116);
});
