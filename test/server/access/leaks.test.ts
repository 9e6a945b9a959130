import { describe, expect, test } from 'vitest';
import { MAX_VALUE_BYTES } from '../../../sdk/base/limits.ts';
import { fromBase64 } from '../../../sdk/schema/json.ts';
import { outcome, sync, useTeamServer, vote } from './team.ts';

const server = useTeamServer();

const TOTAL = 987_654_321;
/** A value in every type, and enough in all to be near the limit on a document. */
const FULL = {
  text: 'classified',
  versions: ['classified'],
  author: 'classified',
  best: TOTAL,
  closed: true,
  votes: TOTAL,
  views: TOTAL,
  seats: TOTAL,
  tags: ['classified'],
  banned: ['classified'],
  scores: { classified: TOTAL },
  steps: ['classified'],
  body: 'classified',
};
const filler = (count, prefix) => Array.from({ length: count }, (_, n) => `${prefix}${n}`.padEnd(1000, '.'));

const HUGE = Number.MAX_SAFE_INTEGER - 1000;
/** Each would be refused, or not, by what the document holds. */
const PROBES = [
  (doc) => doc.votes.increment(HUGE),
  (doc) => doc.votes.decrement(HUGE),
  (doc) => doc.votes.reset(),
  (doc) => doc.views.increment(HUGE),
  (doc) => doc.scores.at('classified').increment(HUGE),
  (doc) => doc.seats.increment(HUGE),
  (doc) => [doc.seats.increment(5), doc.seats.release(5), doc.seats.claim(5)],
  (doc) => doc.author.set('bob'),
  (doc) => doc.best.raise(5),
  (doc) => doc.closed.enable(),
  (doc) => doc.banned.add('classified'),
  (doc) => doc.banned.remove('classified'),
  (doc) => doc.versions.set('mine'),
  (doc) => doc.steps.push('mine'),
  (doc) => doc.visitors.add('bob'),
  (doc) => doc.body.insert(0, 'mine'),
  (doc) => doc.owner.set('bob'),
  (doc) => filler(300, 'mine').map((tag) => doc.tags.add(tag)),
];
const BODIES = [
  ...['votes', 'views', 'seats', 'best'].flatMap((name) => [{ [name]: HUGE }, { [name]: 1 }]),
  { scores: { classified: HUGE } },
  { author: 'bob' },
  { closed: false },
  { banned: ['classified'] },
  { owner: 'bob' },
  { votes: 'many' },
  { text: 'x'.repeat(MAX_VALUE_BYTES + 1) },
  { tags: filler(300, 'mine') },
];
const HEADERS = [
  {},
  { 'If-Match': '*' },
  { 'If-None-Match': '*' },
  { 'If-Unmodified-Since': new Date(0).toUTCString() },
  { 'Idempotency-Key': 'again' },
];

/** The results of `probe` in two spaces that differ only in what Ann's hidden document `x` holds. */
async function inTwoWorlds(collection, probe) {
  const results = [];
  for (const content of [{}, { ...FULL, tags: filler(900, 'classified') }]) {
    const team = await server.space();
    const [ann, bob] = await team.devices('ann', 'bob');
    await ann[collection].put('x', { owner: 'ann', ...content }).synced;
    if (content.seats) await ann[collection].update('x', (doc) => doc.seats.release(100)).synced;
    else await ann[collection].update('x', { text: '' }).synced;
    results.push(await probe(team, bob));
  }
  return results;
}

async function overHttp(team, method, path, body, headers) {
  const answer = await team.http('bob', method, path, body, headers);
  return [answer.status, answer.text, answer.etag, answer.headers.get('Last-Modified')];
}

describe('a hidden document', () => {
  test('gives one refusal to every write of a device, whatever it holds', async () => {
    const [empty, full] = await inTwoWorlds('posts', async (_, bob) => {
      const answers = [];
      for (const probe of PROBES) answers.push(await outcome(bob.posts.upsert('x', probe)));
      answers.push(await outcome(bob.posts.put('x', { owner: 'bob', votes: HUGE })));
      return { answers, items: bob.news().map(({ stamp, ...item }) => item) };
    });
    expect(full).toEqual(empty);
    expect(new Set(full.answers)).toEqual(new Set(['forbidden: Not yours']));
  });

  test('gives the same answers over HTTP, for every method, type, limit and header', async () => {
    const patch = { ops: [{ path: ['votes'], op: 'increment', args: [HUGE] }] };
    const calls = [
      ...BODIES.map((body) => ['PUT', body]),
      ...HEADERS.flatMap((headers) =>
        [['GET'], ['HEAD'], ['DELETE'], ['PATCH', patch], ['PUT', {}]].map(([method, body]) => [method, body, headers]),
      ),
    ];
    const [empty, full] = await inTwoWorlds('posts', async (team) => {
      const answers = [];
      for (const [method, body, headers] of calls) {
        answers.push(await overHttp(team, method, '/docs/posts/x', body, headers));
      }
      const where = encodeURIComponent(JSON.stringify({ votes: { $gt: 1 } }));
      return [...answers, await overHttp(team, 'GET', `/docs/posts?where=${where}`)];
    });
    expect(full).toEqual(empty);
    expect(full.filter(([status]) => status < 400)).toHaveLength(1);
  });

  test('does not tell its totals to one who may write it blind, and says only that a write did not fit', async () => {
    const [empty, full] = await inTwoWorlds('drops', async (team, bob) => {
      const answers = [];
      for (const probe of PROBES.slice(0, 6)) answers.push(await outcome(bob.drops.upsert('x', probe)));
      answers.push(await overHttp(team, 'PUT', '/docs/drops/x', { owner: 'ann', votes: HUGE }));
      const misfits = [PROBES[6], PROBES[7], PROBES.at(-1)];
      return { answers, misfits: await Promise.all(misfits.map((probe) => outcome(bob.drops.upsert('x', probe)))) };
    });
    expect(full.answers).toEqual(empty.answers);
    expect(new Set([...empty.misfits, ...full.misfits])).toEqual(
      new Set(['accepted', 'forbidden: The write does not fit a document that this user may not read.']),
    );
  });

  test('does not tell its size by where the pages of a catch-up end', async () => {
    const pages = [];
    for (const count of [10, 900]) {
      const team = await server.space();
      await team.load([
        ['posts', 'x/first', { shared: true }],
        ['posts', 'x/hidden', { tags: filler(count, 'classified') }],
        ['posts', 'x/last', { shared: true }],
      ]);
      const [bob] = await team.devices('bob');
      pages.push(bob.network.received.flatMap(({ reply }) => (reply.cursor ? [reply.items.map(({ id }) => id)] : [])));
    }
    expect(pages).toEqual([[['x/first', 'x/last']], [['x/first', 'x/last']]]);
  });

  test('is not shown in a revision that lay between two readable ones', async () => {
    const team = await server.space();
    const [ann, online, away] = await team.devices('ann', 'bob', 'bob');
    await ann.posts.put('x', { owner: 'ann', shared: true, tags: filler(20, 'open') }).synced;
    await sync(online, away);
    for (const { db } of [ann, away]) db.pause();
    for (const patch of [{ shared: false }, { text: 'classified' }, { text: 'public' }, { shared: true }]) {
      ann.posts.update('x', patch);
    }
    await ann.reconnect();
    await away.reconnect();
    await sync(online);
    for (const { news, posts } of [online, away]) {
      expect(posts.get('x').text).toBe('public');
      expect(JSON.stringify(news())).not.toContain('classified');
    }
  });
});

describe('a deleted document', () => {
  const byDevice = (bob) => bob.posts.put('x', { owner: 'bob', votes: 1, author: 'bob' }).synced;
  const byHttp = (_, team) => team.http('bob', 'PUT', '/docs/posts/x', { owner: 'bob', votes: 1, author: 'bob' });

  test.each([
    ['a device', 'open', byDevice],
    ['a device of release 1', 'openOnRelease1', byDevice],
    ['HTTP', 'open', byHttp],
  ])('leaves nothing to whoever creates its id again by %s', async (_, open, create) => {
    const team = await server.space();
    const [ann, stale] = await team.devices('ann', 'ann');
    await team.http('ann', 'PUT', '/docs/posts/x', { owner: 'ann', ...FULL });
    await sync(ann);
    await ann.posts.update('x', (post) => post.votes.increment(TOTAL)).synced;
    await sync(stale);
    stale.db.pause();
    const late = outcome(stale.posts.update('x', (post) => post.votes.reset()));
    await ann.posts.delete('x').synced;

    const bob = await team[open]('bob');
    await sync(bob);
    await create(bob, team);
    await team.resize(7);
    await sync(bob);
    await bob.posts.update('x', vote).synced;
    await team.http('bob', 'PATCH', '/docs/posts/x', { ops: [{ path: ['votes'], op: 'increment' }] });
    await stale.reconnect();
    const [other] = await team.devices('bob');
    await sync(bob);
    expect([await late, stale.held()]).toEqual(['forbidden: Not yours', []]);
    for (const { posts, news, errors } of [bob, other]) {
      expect(posts.get('x')).toMatchObject({ votes: 3, author: 'bob', closed: false, seats: 0 });
      const received = JSON.stringify(news());
      expect(received).toContain('votes');
      for (const hers of ['classified', `${TOTAL}`, ann.db.replicaId]) expect(received).not.toContain(hers);
      expect(errors).toEqual([]);
    }
    expect((await team.documents())[0].sealed).toBeDefined();
  });

  test("is not named by a listing's cursor to one who joined its group later", async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    ann.projects.put('p', { members: { ann: 'owner' } });
    for (const id of ['p/a', 'p/classified', 'p/z']) ann.issues.put(id, {});
    await sync(ann);
    ann.issues.delete('p/classified');
    await ann.projects.update('p', (project) => project.members.at('bob').set('viewer')).synced;
    const { body } = await team.http('bob', 'GET', '/docs/issues?limit=1');
    expect(new TextDecoder().decode(fromBase64(body.cursor))).toContain('p/a');
  });

  const edits = [
    ['upsert', (pages) => pages.upsert('x', { text: 'classified, revised' })],
    ['put', (pages) => pages.put('x', { text: 'classified, revised', secret: true })],
  ];
  const cases = ['open', 'openOnRelease1'].flatMap((open) =>
    ['first', 'second'].flatMap((order) => edits.map(([name, edit]) => [name, order, open, edit])),
  );
  test.each(cases)('is not brought back by the %s that the delete, coming %s, had not seen (%s)', async (...row) => {
    const [, order, open, edit] = row;
    const team = await server.space();
    const [deleter, bob] = await team.devices('ann', 'bob');
    const editor = await team[open]('ann');
    await deleter.pages.put('x', { text: 'classified', secret: true }).synced;
    await sync(editor);
    for (const { db } of [deleter, editor]) db.pause();
    deleter.pages.delete('x');
    const edited = outcome(edit(editor.pages));
    for (const device of order === 'first' ? [deleter, editor] : [editor, deleter]) await device.reconnect();
    await sync(editor, deleter, bob);
    expect(await edited).toBe(order === 'first' ? 'forbidden: Deleted' : 'accepted');
    expect([deleter.held(), editor.held(), bob.news()]).toEqual([[], [], []]);
    // Having seen the delete, anybody may create it anew.
    expect(await outcome(editor.pages.upsert('x', { text: 'New' }))).toBe('accepted');
  });

  test('is not brought back by its only author, whose delete came from another device', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await ann.pages.put('x', { text: 'classified', secret: true }).synced;
    ann.db.pause();
    await team.http('ann', 'DELETE', '/docs/pages/x');
    const edited = [1, 2].map(() => outcome(ann.pages.upsert('x', { text: 'classified, revised' })));
    await ann.reconnect();
    expect(await Promise.all(edited)).toEqual(['forbidden: Deleted', 'forbidden: Deleted']);
  });

  test('comes back whole by an undo, which is no revival', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await ann.pages.put('x', { text: 'classified', secret: true }).synced;
    await ann.pages.delete('x').synced;
    await ann.db.undo().synced;
    expect((await team.values()).x).toMatchObject({ text: 'classified', secret: true });
  });
});

test('a user who may not write stores no tombstone, tells nobody, and has one memo of bounded size', async () => {
  const team = await server.space();
  const [ann, ...devices] = await team.devices('ann', 'eve', 'eve', 'eve');
  ann.news();
  const sizes = [];
  for (const [index, eve] of devices.entries()) {
    eve.db.pause();
    for (let n = 0; n < 1100; n++) {
      const documents = n % 2 ? eve.posts : eve.issues;
      documents.put(`absent${index}-${n}`, {});
      documents.delete(`absent${index}-${n}`);
    }
    await eve.reconnect();
    const [memos] = await team.sql(0, 'SELECT count(*) AS count, sum(length(value)) AS bytes FROM memos');
    expect(memos.count).toBe(1);
    sizes.push(memos.bytes);
  }
  await sync(ann);
  expect([await team.documents(), ann.news()]).toEqual([[], []]);
  expect(Math.max(...sizes)).toBeLessThan(32 * 1024);
});
