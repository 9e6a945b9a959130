/** What devices and HTTP callers meet. */

import { expect, test } from 'vitest';

export function syncSuite(space) {
  test('devices that wrote offline agree, after hibernation and a resize too', async () => {
    const { admin, open, evict } = space();
    const [ann, bob] = [await open('ann'), await open('bob')];
    await Promise.all([ann.synced(), bob.synced()]);
    await evict();
    bob.pause();
    for (const db of [ann, bob]) {
      for (let index = 0; index < 20; index++)
        db.collection('notes').upsert(`n${index}`, (note) => note.votes.increment());
    }
    await admin.resize(7);
    bob.resume();
    for (const db of [ann, bob]) {
      await expect
        .poll(() =>
          db
            .collection('notes')
            .all()
            .map(({ votes }) => votes),
        )
        .toEqual(Array(20).fill(2));
    }
  });

  test('a rule refuses a write and hides a document', async () => {
    const { open } = space();
    const [ann, bob] = [await open('ann'), await open('bob')];
    await ann.collection('diaries').put('d', { owner: 'ann' }).synced;
    await bob.synced();
    expect(bob.collection('diaries').all()).toEqual([]);
    const commit = bob.collection('diaries').put('d', { owner: 'bob' });
    await expect(commit.synced).rejects.toMatchObject({ code: 'forbidden', message: 'Not your diary' });
  });

  test('any id and value comes back whole over HTTP, and through an export', async () => {
    const [from, to] = [space(), space()];
    const ids = ['plain', "o'; DROP TABLE documents; --", 'nul\u0000inside', '🙂/ü', '007'];
    for (const id of ids) {
      const path = `/docs/notes?id=${encodeURIComponent(id)}`;
      expect((await from.admin.call('PUT', path, JSON.stringify({ title: id }))).status).toBe(201);
    }
    expect((await to.admin.import(await from.admin.export())).status).toBe(200);
    const { documents } = await to.admin.call('GET', '/docs/notes');
    expect(documents.map(({ id, title }) => [id, title]).sort()).toEqual(ids.map((id) => [id, id]).sort());
  });

  test('a pipeline runs across the vnodes', async () => {
    const { put, request } = space();
    for (let index = 1; index <= 10; index++) await put('notes', `n${index}`, { votes: index });
    const lines = await (await request('/admin/pipelines/votes', { method: 'POST', body: '{}' })).text();
    expect(lines).toContain('{"result":["all",55]}');
  });

  test('the admin routes need the token', async () => {
    const { admin } = space();
    for (const [method, path] of [
      ['GET', '/admin/hooks'],
      ['POST', '/admin/hooks/drop'],
      ['POST', '/admin/redis/notes'],
    ]) {
      expect((await admin.call(method, path, undefined, { Authorization: '' })).status).toBe(401);
    }
  });
}
