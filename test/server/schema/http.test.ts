/** The newest version's server, as programs written for older ones and for it use it. */

import { afterAll, expect, test } from 'vitest';
import * as sdk from '../../../sdk/index.ts';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { schemasOn } from './versions.ts';

const server = await startWorker('test/server/schema/worker.ts');
afterAll(() => server.close());

function openSpace() {
  const space = newSpace();
  const request = (method, path, body) =>
    server.request(space, path, { method, body: typeof body === 'object' ? JSON.stringify(body) : body });
  return {
    request,
    write: async (method, id, body) => (await request(method, `/docs/issues/${id}`, body)).json(),
    device: (version, options) => openClient({ schema: schemasOn(sdk)(version), url: server.url, space, ...options }),
    async list(where) {
      const answer = await request('GET', `/docs/issues?where=${encodeURIComponent(JSON.stringify(where))}`);
      const { documents, error } = await answer.json();
      return documents?.map(({ id }) => id).sort() ?? error.message;
    },
  };
}

const set = (name, value) => ({ ops: [{ path: [name], op: 'set', args: [value] }] });
const refused = (words) => ({ error: { code: 'invalid_value', message: expect.stringContaining(words) } });

test('writes take old names, and answers give the new ones', async () => {
  const { write } = openSpace();
  const old = { title: 'x', plain: 'Hello', likes: 2, priority: '5', steps: [{ label: 'First' }] };
  const made = await write('PUT', 'a', old);
  expect(made).toMatchObject({ body: 'Hello', votes: 2, rank: 5, steps: [{ value: { text: 'First' } }] });
  expect(made).not.toHaveProperty('plain');
  expect(await write('PATCH', 'a', { ops: [{ path: ['likes'], op: 'increment' }] })).toMatchObject({ votes: 3 });
  expect(await write('PATCH', 'a', set('rank', 1))).toMatchObject({ rank: 1 });
  expect(await write('PATCH', 'a', set('priority', '4'))).toMatchObject({ rank: 4 });
  expect(await write('PUT', 'a', { title: 'x' })).toMatchObject({ body: '', votes: 0, rank: 2 });
});

test('a write under an old name beats what a clock that is ahead wrote under the new one', async () => {
  const { write, device } = openSpace();
  const db = await device(3, { now: () => Date.now() + 3e10 });
  await db.collection('issues').put('a', { title: 'x', rank: 1 }).synced;
  expect(await write('PATCH', 'a', set('priority', '4'))).toMatchObject({ rank: 4 });
});

test('kinds and required fields are checked', async () => {
  const { write } = openSpace();
  expect(await write('PUT', 'a', { body: 'x' })).toMatchObject(refused('"title" is required'));
  const due = { $date: '2027-01-02T00:00:00.000Z' };
  expect(await write('PUT', 'a', { title: 'x', due })).toMatchObject({ due });
  expect(await write('PUT', 'a', {})).toMatchObject(refused('"title" is required'));
  expect(await write('PATCH', 'a', set('title', ''))).toMatchObject(refused('is not valid'));
  expect(await write('PATCH', 'a', set('rank', '3'))).toMatchObject(refused('a number'));
  expect(await write('PATCH', 'a', set('due', '2027-01-02'))).toMatchObject(refused('a Date'));
  expect(await write('PATCH', 'a', set('due', { $date: '2027-02-30' }))).toMatchObject(refused('a day that exists'));
});

test('a refusal gives a renamed field its new name', async () => {
  const { write, request } = openSpace();
  const named = refused('Field "body" is not valid');
  expect(await write('PUT', 'a', { title: 'x', body: 1 })).toMatchObject(named);
  await write('PUT', 'a', { title: 'x' });
  expect(await write('PATCH', 'a', set('body', 1))).toMatchObject(named);
  const imported = await request('POST', '/admin/import?collection=issues', { id: 'b', title: 'x', body: '\ud800' });
  expect(await imported.json()).toMatchObject(refused('Field "body" cannot hold'));
});

test("a rule sees an old version's write under the new names", async () => {
  const { write, device } = openSpace();
  await write('PUT', 'a', { title: 'x' });
  const db = await device(1);
  await db.synced();
  const { synced } = db.collection('issues').update('a', { priority: '13', plain: 'y' });
  await expect(synced).rejects.toThrow(/^Unlucky (body,rank|rank,body)$/);
});

test('listings and pipelines search, follow paths and read migrated fields', async () => {
  const { write, list, request } = openSpace();
  await write('PUT', 'a', { title: 'x', plain: 'Émile Zola', priority: '5', place: { city: 'Paris' } });
  await write('PUT', 'b', { title: 'x', body: 'Demi Zoll', place: { city: 'Oslo' } });
  const search = { body: { $search: 'emi zo' } };
  for (const where of [search, { plain: 'Émile Zola' }, { rank: 5 }, { 'place.city': 'Paris' }]) {
    expect(await list(where)).toEqual(['a']);
  }
  expect(await list({ place: { city: { $eq: 'Oslo' } } })).toEqual(['b']);
  expect(await list({ body: { $serch: 'x' } })).toContain('The nearest is "$search"');
  const lines = (await (await request('POST', '/admin/pipelines/ranks', { where: search })).text()).trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).result).filter(Boolean)).toEqual([['Émile Zola', 5]]);
});

test('an import takes old names and needs required fields, and an export comes back the same', async () => {
  const [from, to] = [openSpace(), openSpace()];
  const line = (id, value) => `${JSON.stringify({ id, ...value })}\n`;
  const load = async (body) => (await from.request('POST', '/admin/import?collection=issues', body)).text();
  await load(line('a', { title: 'x', plain: 'Hello', likes: 2, priority: '5' }));
  expect(await from.write('GET', 'a')).toMatchObject({ body: 'Hello', votes: 2, rank: 5 });
  expect(await load(line('b', { body: 'x' }))).toContain('is required');
  const written = await from.write('PATCH', 'a', set('rank', 1));

  const exported = await (await from.request('GET', '/admin/export')).text();
  expect(exported).toContain('"body":"Hello"');
  expect((await to.request('POST', '/admin/import', exported)).status).toBe(200);
  expect(await to.write('GET', 'a')).toEqual(written);
});

test('a rule judges a write that loses to the other side of a migration as if it had won', async () => {
  const { write, device } = openSpace();
  await write('PUT', 'a', { title: 'x' });
  const behind = await device(1, { now: () => 1000 });
  await behind.synced();
  await write('PATCH', 'a', set('rank', 1));
  await expect(behind.collection('issues').update('a', { priority: '13' }).synced).rejects.toThrow('Unlucky');
});
