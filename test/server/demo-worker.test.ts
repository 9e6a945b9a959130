/** The demo's Worker is public: whoever skips the page must be held to what the page would write. */

import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { userIdOf } from '../../demo-app/model/private.ts';
import { LIMITS, PRESENCE_TOPIC, schema } from '../../demo-app/model/schema.ts';
import { openClient } from '../support/client/clients.ts';
import { startProcess } from '../support/server/process.ts';

let server;
let space;
beforeAll(async () => {
  server = await startProcess('demo-app/worker/index.ts');
});
afterAll(() => server.close());
beforeEach(() => {
  space = `board-${randomBytes(16).toString('hex')}`;
});

const asVisitor = (method, path, body = undefined, headers = {}) =>
  fetch(`${server.url}/v1/${space}${path}`, { method, headers, body: JSON.stringify(body) });
const openBoard = () => openClient({ schema, space, url: server.url });
const text = (length) => 'x'.repeat(length);
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const { titleLength, nameLength } = LIMITS;

test('only a board’s unguessable name admits a visitor', async () => {
  expect((await asVisitor('GET', '/docs/cards')).status).toBe(200);
  for (space of ['demo', 'board-1', `${space}0`]) expect((await asVisitor('GET', '/docs/cards')).status).toBe(401);
});

test('a visitor reaches no admin route, no other topic, and nothing from another site’s page', async () => {
  expect((await asVisitor('POST', '/admin/ring', { vnodes: 64 })).status).toBe(401);
  expect((await asVisitor('POST', '/admin/pipelines/votesByTag')).status).toBe(401);
  expect((await asVisitor('POST', `/topics/${PRESENCE_TOPIC}`, {})).status).toBe(204);
  expect((await asVisitor('POST', '/topics/chat', {})).status).toBe(403);
  expect((await asVisitor('GET', '/docs/cards', undefined, { Origin: server.url })).status).toBe(200);
  expect((await asVisitor('GET', '/docs/cards', undefined, { Origin: 'https://other.example' })).status).toBe(403);
});

test('a card at every limit is accepted', async () => {
  const response = await asVisitor('PUT', '/docs/cards/full', {
    title: text(titleLength),
    place: { column: 'done', position: text(LIMITS.positionLength) },
    votes: LIMITS.votes,
    tags: many(LIMITS.tags, (index) => `${index}`.padEnd(nameLength, 'x')),
    checklist: many(LIMITS.checklistItems, () => ({ text: text(titleLength) })),
    seats: LIMITS.seats - 1,
    seated: { ann: text(nameLength) },
  });
  expect(response.status).toBe(201);
});

test.each([
  ['a second board', 'boards/other', { title: 'Two' }, /one board/],
  ['a long board title', 'boards/board', { title: text(titleLength + 1) }, /A title/],
  ['a long column name', 'boards/board', { columns: { todo: text(nameLength + 1) } }, /column's name/],
  ['a long id', `cards/${text(41)}`, {}, /id of a card/],
  ['a long title', 'cards/a', { title: text(titleLength + 1) }, /A title/],
  ['a title that is not text', 'cards/a', { title: { length: 1 } }, /A title/],
  ['an unknown column', 'cards/a', { place: { column: 'attic', position: 'a0' } }, /place/],
  ['data hidden in a place', 'cards/a', { place: { column: 'todo', position: 'a0', file: 'x' } }, /place/],
  ['no place', 'cards/a', { place: null }, /place/],
  ['too many votes', 'cards/a', { votes: LIMITS.votes + 1 }, /votes/],
  ['votes below zero', 'cards/a', { votes: -1 }, /votes/],
  ['too many tags', 'cards/a', { tags: many(LIMITS.tags + 1, String) }, /tags/],
  ['a long tag', 'cards/a', { tags: [text(nameLength + 1)] }, /tags/],
  ['too many items', 'cards/a', { checklist: many(LIMITS.checklistItems + 1, () => ({ text: 'x' })) }, /checklist/],
  ['a long item', 'cards/a', { checklist: [{ text: text(titleLength + 1) }] }, /checklist/],
  ['too many seats', 'cards/a', { seats: LIMITS.seats, seated: { ann: 'Ann' } }, /seats/],
  ['a long visitor name', 'cards/a', { seated: { ann: text(nameLength + 1) } }, /visitor/],
])('%s is refused, and nothing is stored', async (_, path, body, reason) => {
  const response = await asVisitor('PUT', `/docs/${path}`, body);
  expect(await response.json()).toEqual({ error: { code: 'forbidden', message: expect.stringMatching(reason) } });
  expect((await asVisitor('GET', `/docs/${path}`)).status).toBe(404);
});

test('a change keeps to the limits, votes count singly, and sitting down takes a seat', async () => {
  const cards = (await openBoard()).collection('cards');
  await cards.put('a', { seats: 1 }).synced;
  const change = (edit) => cards.update('a', edit).synced;
  await expect(change({ title: text(titleLength + 1) })).rejects.toThrow(/A title/);
  await expect(change((card) => card.votes.increment(2))).rejects.toThrow(/one at a time/);
  await expect(change((card) => card.seated.at('ann').set('Ann'))).rejects.toThrow(/free seat/);
  await change((card) => {
    card.votes.increment();
    card.seats.decrement();
    card.seated.at('ann').set('Ann');
  });
  expect(await (await asVisitor('GET', '/docs/cards/a')).json()).toMatchObject({ votes: 1, seated: { ann: 'Ann' } });
});

test('a locked card can be neither changed nor deleted until it is unlocked', async () => {
  const cards = (await openBoard()).collection('cards');
  await cards.put('a', { locked: true }).synced;
  await expect(cards.update('a', { title: 'New', locked: false }).synced).rejects.toThrow(/locked/);
  await expect(cards.delete('a').synced).rejects.toThrow(/locked/);
  await cards.update('a', { locked: false }).synced;
  await cards.delete('a').synced;
});

test.each([
  ['votesByTag', { design: 2, launch: 5 }],
  ['cardsByColumn', { todo: 2, done: 1 }],
])('the admin runs the pipeline %s', async (name, expected) => {
  await asVisitor('PUT', '/docs/cards/a', { votes: 2, tags: ['design', 'launch'] });
  await asVisitor('PUT', '/docs/cards/b', { votes: 3, tags: ['launch'] });
  await asVisitor('PUT', '/docs/cards/c', { place: { column: 'done', position: 'a0' } });
  const response = await server.request(space, `/admin/pipelines/${name}`, { method: 'POST' });
  const lines = (await response.text()).trim().split('\n');
  const results = lines.map((line) => JSON.parse(line).result).filter(Boolean);
  expect(Object.fromEntries(results)).toEqual(expected);
});

test('a private board is created and shared by its owner alone, and a viewer cannot write it', async () => {
  const secrets = many(3, () => randomBytes(16).toString('hex'));
  const [owner, guest] = await Promise.all(secrets.map(userIdOf));
  const [asOwner, asGuest, asStranger] = secrets.map((secret) => async (method, path, body?) => {
    return (await asVisitor(method, path, body, { Authorization: `Bearer ${secret}` })).status;
  });
  space = `private-${owner}-${randomBytes(8).toString('hex')}`;
  const [board, card, request] = ['privateBoards/board', 'privateCards/board/a', `requests/${guest}`].map(
    (path) => `/docs/${path}`,
  );
  const share = (as, role) => as('PUT', board, { members: { [owner]: 'owner', [guest]: role } });

  expect((await asVisitor('GET', board)).status).toBe(401);
  expect(await asGuest('PUT', board, { members: { [guest]: 'owner' } })).toBe(403);
  expect([await asGuest('PUT', request, {}), await asGuest('PUT', '/docs/cards/a', {})]).toEqual([201, 403]);
  expect([await asStranger('GET', request), await asStranger('PUT', request, {})]).toEqual([404, 403]);
  expect([await share(asOwner, 'viewer'), await asOwner('PUT', card, {})]).toEqual([201, 201]);
  expect([await asGuest('GET', card), await asGuest('PUT', card, {}), await asStranger('GET', card)]).toEqual([
    200, 403, 404,
  ]);
  expect([await share(asOwner, 'owner'), await share(asOwner, 'editor')]).toEqual([403, 200]);
  expect([await asGuest('PUT', card, {}), await share(asGuest, 'viewer')]).toEqual([200, 403]);
  const topic = `/topics/board/${PRESENCE_TOPIC}`;
  expect([await asGuest('POST', topic, {}), await asStranger('POST', topic, {})]).toEqual([204, 403]);
});
