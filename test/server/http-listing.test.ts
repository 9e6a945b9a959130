import { expect, test } from 'vitest';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import { PAGE_SCAN_ROWS } from '../../server/core/limits.ts';
import { refusal, useGuardedServer } from '../support/server/guarded.ts';

const server = useGuardedServer();

const list = (caller, collection, query = {}) =>
  caller.http('GET', `/docs/${collection}?${new URLSearchParams(query)}`);
const idsOf = (pages) => pages.flatMap((page) => page.documents.map(({ id }) => id));
const inOrder = (ids) => ids.toSorted((a, b) => partitionOf(a) - partitionOf(b) || (a < b ? -1 : 1));

async function pagesOf(caller, collection, query = {}, between = async () => {}) {
  const pages = [];
  for (let cursor = ''; cursor !== null; cursor = pages.at(-1).cursor) {
    const { status, body } = await list(caller, collection, { ...query, cursor });
    expect(status).toBe(200);
    await between(pages.push(body));
  }
  return pages;
}

async function fill(caller, collection, ids, valuesOf) {
  const db = await caller.open({ follow: [] });
  for (const [index, id] of ids.entries()) db.collection(collection).put(id, valuesOf(index));
  await db.synced();
  return db;
}

const names = (count, prefix = 'card') => Array.from({ length: count }, (_, n) => `${prefix}${n}`);

test('pages hold every live document of all vnodes once, in order, with no empty page at the end', async () => {
  const ann = await server.space().as('ann');
  const ids = names(121);
  await fill(ann, 'cards', ids, () => ({}));
  await ann.http('DELETE', `/docs/cards/${ids.pop()}`);
  await ann.http('PUT', '/docs/notes/other', {});
  const pages = await pagesOf(ann, 'cards', { limit: 30 });
  expect(pages.map((page) => page.documents.length)).toEqual([30, 30, 30, 30]);
  expect(idsOf(pages)).toEqual(inOrder(ids));
  expect((await list(ann, 'cards')).body.documents).toHaveLength(100);
});

test("`where` and `group` select what a device's query does", async () => {
  const ann = await server.space().as('ann');
  const ids = [...names(20), ...names(20, 'b1/'), 'b1', 'b1/', 'b10', 'b10/x'];
  await fill(ann, 'cards', ids, (n) => ({ votes: n, done: n % 2 === 0, tags: [`t${n % 3}`], data: new Date(n) }));
  const db = await ann.open();
  await db.synced();
  for (const [where, group] of [
    [{ done: true }],
    [{ $or: [{ votes: { $gte: 40 } }, { tags: { $contains: 't1' }, $not: { done: true } }] }],
    [{ id: { $in: ['card3', 'b1/4'] } }],
    [{}, 'b1'],
    [{ votes: { $gt: 30 } }, 'b1'],
  ]) {
    const expected = db.collection('cards').query({ where, group }).get();
    expect(expected.length).toBeGreaterThan(1);
    const pages = await pagesOf(ann, 'cards', { where: JSON.stringify(where), group: group ?? '', limit: 3 });
    expect(idsOf(pages)).toEqual(inOrder(expected.map(({ id }) => id)));
  }
  const where = JSON.stringify({ data: { $lt: { $date: new Date(2).toISOString() } } });
  expect(idsOf(await pagesOf(ann, 'cards', { where })).sort()).toEqual(['card0', 'card1']);
});

test('a cursor goes on where it was after the ring has grown or shrunk', async () => {
  const { admin, resize } = server.space();
  const ids = names(90);
  await fill(admin, 'cards', ids, () => ({}));
  const pages = await pagesOf(admin, 'cards', { limit: 30 }, (page) => page < 3 && resize(page === 1 ? 6 : 2));
  expect(idsOf(pages)).toEqual(inOrder(ids));
});

test('a request reads a bounded number of rows, and its cursor names no hidden document', async () => {
  const { as, admin, resize } = server.space();
  const bob = await as('bob');
  await fill(admin, 'posts', names(PAGE_SCAN_ROWS + 10, 'g/hidden'), () => ({ owner: 'ann' }));
  await bob.http('PUT', '/docs/posts/g/mine', { owner: 'bob' });
  const pages = await pagesOf(bob, 'posts');
  expect(pages.map((page) => page.documents.length)).toEqual([0, 1]);
  const { cursor } = pages[0];
  expect(Buffer.from(cursor, 'base64url').toString()).not.toContain('hidden');
  await resize(1);
  for (const group of ['', 'g'])
    expect(idsOf([(await list(bob, 'posts', { cursor, group })).body])).toEqual(['g/mine']);
});

test('large documents end a page early', async () => {
  const ann = await server.space().as('ann');
  const ids = names(20);
  await fill(ann, 'notes', ids, () => ({ text: 'x'.repeat(250_000) }));
  const pages = await pagesOf(ann, 'notes');
  expect(pages.map((page) => page.documents.length)).toEqual([17, 3]);
  expect(idsOf(pages)).toEqual(inOrder(ids));
});

test('a bad parameter is refused by name', async () => {
  const ann = await server.space().as('ann');
  const cursorOf = (...parts) => Buffer.from(JSON.stringify(parts)).toString('base64url');
  for (const [query, cause] of [
    [{ where: '{' }, /`where` is not JSON/],
    [{ where: '{"titel":1}' }, /no field "titel"/],
    [{ where: '{"votes":{"$near":1}}' }, /\$near/],
    [{ where: '[]' }, /where/],
    [{ group: 'a/b' }, /group/],
    ...['0', '-1', '1.5', 'all'].map((limit) => [{ limit }, /`limit`/]),
    ...['!', cursorOf(2, 0, '', false), cursorOf(1, 1024, '', false), cursorOf(1, 0, 5, false)].map((cursor) => [
      { cursor },
      /`cursor`/,
    ]),
    [{ group: 'g', cursor: cursorOf(1, partitionOf('g'), 'other', false) }, /`cursor`/],
    [{ cursor: cursorOf(1, 0, 'swept', true) }, /cursor has expired/],
    [{ orderBy: 'votes' }, /no parameter "orderBy"/],
  ]) {
    expect(await list(ann, 'cards', query)).toMatchObject(refusal(400, 'invalid_value', cause));
  }
});
