import { describe, expect, test } from 'vitest';
import { HOUR_MS, refusal, useGuardedServer } from '../support/server/guarded.ts';

const server = useGuardedServer();
const op = (path, verb, ...args) => ({ path: path.split('.'), op: verb, args });
const ops = (...list) => ({ ops: list });
const vote = ops(op('votes', 'increment'));

describe('documents', () => {
  test('a document is created, read, replaced and deleted, and a live subscriber sees each step', async () => {
    const { http, open } = await server.space().as('ann');
    const db = await open();
    await db.synced();
    const live = () => db.collection('cards').get('a');

    expect(await http('GET', '/docs/cards/a')).toMatchObject(refusal(404, 'not_found'));
    const created = await http('PUT', '/docs/cards/a', { title: 'One', votes: 3, tags: ['x'] });
    expect(created).toMatchObject({ status: 201, body: { id: 'a', title: 'One', votes: 3, done: false } });
    await expect.poll(live).toEqual(created.body);

    const read = await http('GET', '/docs/cards/a');
    expect(read).toMatchObject({ status: 200, etag: created.etag, body: created.body });
    expect(Date.parse(read.headers.get('Last-Modified'))).toBeGreaterThan(0);
    expect(await http('HEAD', '/docs/cards/a')).toMatchObject({ status: 200, etag: created.etag, text: '' });

    const replaced = await http('PUT', '/docs/cards/a', { title: 'Two' });
    expect(replaced).toMatchObject({ status: 200, body: { title: 'Two', votes: 0, tags: [] } });
    await expect.poll(live).toEqual(replaced.body);
    await http('PATCH', '/docs/cards/a', vote);
    await expect.poll(() => live().votes).toBe(1);

    expect((await http('DELETE', '/docs/cards/a')).status).toBe(204);
    await expect.poll(live).toBeUndefined();
    for (const [method, body] of [['GET'], ['DELETE'], ['PATCH', vote]]) {
      expect(await http(method, '/docs/cards/a', body)).toMatchObject(refusal(404, 'not_found'));
    }
  });

  test('a write beats that of a device whose clock is a year ahead, and merges with an offline one', async () => {
    const { http, open } = await server.space().as('ann');
    const db = await open({ now: () => Date.now() + 365 * 24 * HOUR_MS });
    await db.collection('cards').put('a', { title: 'Future', votes: 5 }).synced;
    db.pause();
    db.collection('cards').update('a', (card) => card.votes.increment());
    await http('PATCH', '/docs/cards/a', ops(op('title', 'set', 'Now'), op('votes', 'reset')));
    db.resume();
    await db.synced();
    expect(db.collection('cards').get('a')).toMatchObject({ title: 'Now', votes: 1 });
    expect((await http('GET', '/docs/cards/a')).body).toEqual(db.collection('cards').get('a'));
  });

  test('any id that a device can write is reached by its escaped form', async () => {
    const { http, open } = await server.space().as('ann');
    const ids = ['b/c', 'b/', '/b', 'a//b', '100%', '%2F', '%25', '%2525', 'a.b', '...', 'a/../b', '../admin/ring'];
    ids.push('a\0b', 'a\0c', '\0', 'a\nb', ' ', 'a+b', 'a?b#c', '\\', '😀', '__proto__', "';--", '\ufeffx');
    const paths = ids.map((id) => [id, `/docs/cards/${encodeURIComponent(id)}`]);
    paths.push(['.', '/docs/cards?id=.'], ['..', '/docs/cards?id=..'], ['raw/slash', '/docs/cards/raw/slash']);
    for (const [id, path] of paths) {
      expect(await http('PUT', path, { title: id }), path).toMatchObject({ status: 201, body: { id } });
      expect((await http('GET', path)).body).toMatchObject({ id, title: id });
    }
    const db = await open();
    await db.synced();
    const listed = (await http('GET', '/docs/cards')).body.documents;
    for (const cards of [db.collection('cards').all(), listed]) {
      expect(cards.map((card) => card.id).sort()).toEqual(paths.map(([id]) => id).sort());
    }
  });

  test('dates, bytes and awkward keys go in and out unchanged', async () => {
    const { http, open } = await server.space().as('ann');
    const keys = '{"__proto__":1,"":2,"constructor":3,"%\\"😀":4}';
    const data = `[{"$date":"2026-01-02T03:04:05.000Z"},{"$bytes":"AQL_"},{"$object":{"$date":1}},${keys}]`;
    const { body } = await http('PUT', '/docs/cards/a', `{"data":${data},"reactions":${keys}}`);
    expect(body.data).toEqual(JSON.parse(data));
    expect(Object.entries(body.reactions).sort()).toEqual(Object.entries(JSON.parse(keys)).sort());
    const db = await open();
    await db.synced();
    const [date, bytes, wrapped] = db.collection('cards').get('a').data;
    expect([date, bytes, wrapped]).toEqual([
      new Date('2026-01-02T03:04:05Z'),
      new Uint8Array([1, 2, 255]),
      { $date: 1 },
    ]);
  });

  test('a bad request is refused with its cause, and stores nothing', async () => {
    const { http } = await server.space().as('ann');
    for (const [body, cause] of [
      ['{"title":', /not JSON/],
      ['', /not JSON/],
      [new Uint8Array([0x22, 0xff, 0x22]), /not UTF-8/],
      ['[]', /plain object/],
      ['null', /plain object/],
      [{ titel: 'x' }, /no field "titel"/],
      [{ id: 'b' }, /"id"/],
      [{ votes: 1.5 }, /votes.*integer/],
      ['{"title":"\\ud800"}', /surrogate/],
      ['{"data":1e999}', /Infinity/],
    ]) {
      expect(await http('PUT', '/docs/cards/a', body)).toMatchObject(refusal(400, 'invalid_value', cause));
    }
    expect((await http('PUT', '/docs/cards/a', `{"data":${'['.repeat(1e5)}${']'.repeat(1e5)}}`)).status).toBe(413);
    expect(await http('PUT', '/docs/cards/100%', {})).toMatchObject(refusal(400, 'invalid_value', /%25/));
    expect(await http('PUT', '/docs/constructor/a', {})).toMatchObject(refusal(404, 'not_found', /no collection/));
    expect(await http('GET', '/nothing')).toMatchObject(refusal(404, 'not_found'));
    expect((await http('GET', '/docs/cards')).body).toEqual({ documents: [], cursor: null });
  });

  test('another method gets 405 and the list of those that work', async () => {
    const { http } = await server.space().as('ann');
    for (const [method, path, allowed] of [
      ['POST', '/docs/cards/a', 'GET, HEAD, PUT, PATCH, DELETE'],
      ['DELETE', '/docs/cards', 'GET, HEAD'],
      ['GET', '/topics/room', 'POST'],
    ]) {
      const answer = await http(method, path);
      expect([answer.status, answer.headers.get('Allow')]).toEqual([405, allowed]);
    }
  });

  test('the admin can read the kinds of the schema', async () => {
    const { body } = await server.space().admin.http('GET', '/admin/schema');
    expect(body).toMatchObject({
      collections: { notes: { text: 'value' }, cards: { seats: 'bounded' } },
      pipelines: [],
    });
  });
});

describe('compare-and-set', () => {
  test('of 50 concurrent writes on one revision, exactly one wins', async () => {
    const { http } = await server.space().as('ann');
    const race = async (headers, won) => {
      const writes = Array.from({ length: 50 }, (_, n) => http('PUT', '/docs/cards/a', { title: `${n}` }, headers));
      const answers = await Promise.all(writes);
      expect(answers.map(({ status }) => status).sort()).toEqual([won, ...Array(49).fill(412)]);
      const { etag, body } = answers.find(({ status }) => status === won);
      expect(await http('GET', '/docs/cards/a')).toMatchObject({ etag, body });
      return etag;
    };
    await race({ 'If-Match': await race({ 'If-None-Match': '*' }, 201) }, 200);
  });

  test("conditions hold for every method, and a device's write changes the tag", async () => {
    const { http, open } = await server.space().as('ann');
    const status = async (method, headers, body?) => (await http(method, '/docs/cards/a', body, headers)).status;
    expect(await status('PUT', { 'If-Match': '*' }, {})).toBe(412);
    const { etag } = await http('PUT', '/docs/cards/a', {});
    expect(await status('GET', { 'If-None-Match': `"other", W/${etag}` })).toBe(304);
    expect(await status('PUT', { 'If-None-Match': etag }, {})).toBe(412);
    expect(await status('PUT', { 'If-Match': '"*"' }, {})).toBe(412);
    expect(await status('PUT', { 'If-Unmodified-Since': new Date(0).toUTCString() }, {})).toBe(412);

    await (await open()).collection('cards').upsert('a', { done: true }).synced;
    expect(await status('GET', { 'If-None-Match': etag })).toBe(200);
    for (const [method, body] of [['GET'], ['PUT', {}], ['PATCH', vote], ['DELETE']]) {
      expect(await status(method, { 'If-Match': etag }, body)).toBe(412);
    }
    const current = await http('GET', '/docs/cards/a');
    expect(current.body).toMatchObject({ done: true, votes: 0 });
    expect(await status('PATCH', { 'If-Unmodified-Since': current.headers.get('Last-Modified') }, vote)).toBe(200);
    expect(await status('DELETE', { 'If-Match': (await http('GET', '/docs/cards/a')).etag })).toBe(204);
  });

  test('a tag never comes back, after a delete or after the vnode has lost its history', async () => {
    const { space, admin } = server.space();
    const tags = [(await admin.http('PUT', '/docs/notes/a', { text: 'one' })).etag];
    await admin.http('DELETE', '/docs/notes/a');
    tags.push((await admin.http('PUT', '/docs/notes/a', { text: 'one' })).etag);
    for (const vnode of [0, 1, 2, 3]) await rewind(space, vnode);
    const again = await admin.http('PUT', '/docs/notes/a', { text: 'two' });
    expect(again.status).toBe(201);
    expect(new Set([...tags, again.etag]).size).toBe(3);
    expect((await admin.http('PUT', '/docs/notes/a', {}, { 'If-Match': tags.join() })).status).toBe(412);
  });

  async function rewind(space, vnode) {
    const tables = await server.sql(space, vnode, "SELECT 1 FROM sqlite_master WHERE name = 'documents'");
    if (tables.length === 0) return;
    await server.sql(space, vnode, 'DELETE FROM documents');
    await server.evictVnode(space, vnode);
  }
});

describe('Idempotency-Key', () => {
  const key = { 'Idempotency-Key': 'order-1' };

  test('a PATCH that is retried with its key counts once', async () => {
    const { http } = await server.space().as('ann');
    const { etag } = await http('PUT', '/docs/cards/a', {});
    const tries = Array.from({ length: 10 }, () => http('PATCH', '/docs/cards/a', vote, { ...key, 'If-Match': etag }));
    const answers = await Promise.all(tries);
    expect(answers.map(({ status, body }) => [status, body.votes])).toEqual(Array(10).fill([200, 1]));
    expect(answers.filter(({ headers }) => headers.has('Idempotent-Replayed'))).toHaveLength(9);
  });

  test('a key belongs to one user, one document and one request', async () => {
    const { as } = server.space();
    const [ann, bob] = [await as('ann'), await as('bob')];
    for (const id of ['a', 'b']) await ann.http('PUT', `/docs/cards/${id}`, {});
    await ann.http('PATCH', '/docs/cards/a', vote, key);
    expect((await bob.http('PATCH', '/docs/cards/a', vote, key)).body.votes).toBe(2);
    expect((await ann.http('PATCH', '/docs/cards/b', vote, key)).body.votes).toBe(1);
    const other = await ann.http('PATCH', '/docs/cards/a', ops(op('votes', 'increment', 5)), key);
    expect(other).toMatchObject(refusal(422, 'conflict', /Idempotency-Key/));
    expect((await ann.http('GET', '/docs/cards/a')).body.votes).toBe(2);
  });

  test('a refused request does not use its key up, and a retried DELETE spares a new document', async () => {
    const { http } = await server.space().as('ann');
    expect((await http('DELETE', '/docs/cards/a', undefined, key)).status).toBe(404);
    for (let tries = 0; tries < 2; tries++) {
      await http('PUT', '/docs/cards/a', {});
      expect((await http('DELETE', '/docs/cards/a', undefined, key)).status).toBe(204);
    }
    expect((await http('GET', '/docs/cards/a')).status).toBe(200);
  });

  test('a key holds for 24 hours, and can then be used afresh', async () => {
    const { http } = await server.space().as('ann');
    await http('PUT', '/docs/cards/a', {});
    const votes = [];
    for (const hours of [0, 23.9, 24.1, 24.2]) {
      await server.skew(hours * HOUR_MS);
      votes.push((await http('PATCH', '/docs/cards/a', vote, key)).body.votes);
    }
    expect(votes).toEqual([1, 1, 2, 2]);
  });

  test('keys and tags survive a resize, and writes made during it count once', async () => {
    const { admin, resize } = server.space();
    const paths = Array.from({ length: 12 }, (_, n) => `/docs/cards/card${n}`);
    for (const path of paths) await admin.http('PUT', path, {});
    await admin.http('PUT', '/docs/cards/busy', {});
    const patchAll = async () =>
      (await Promise.all(paths.map((path) => admin.http('PATCH', path, vote, key)))).map(({ etag, body }) => [
        etag,
        body,
      ]);
    const before = await patchAll();
    let isResizing = true;
    let sent = 0;
    const resized = resize(1).finally(() => {
      isResizing = false;
    });
    for (; isResizing; sent++) expect((await admin.http('PATCH', '/docs/cards/busy', vote)).status).toBe(200);
    await resized;
    expect(await patchAll()).toEqual(before);
    expect((await admin.http('GET', '/docs/cards/busy')).body.votes).toBe(sent);
  });
});

describe('PATCH', () => {
  test('each type takes its verbs, through structs, maps and lists', async () => {
    const { http } = await server.space().as('ann');
    const patch = async (path, ...list) => (await http('PATCH', path, ops(...list))).body;
    await http('PUT', '/docs/cards/a', { tags: ['old'], reactions: { gone: 1 } });
    const card = await patch(
      '/docs/cards/a',
      op('done', 'enable'),
      op('votes', 'increment', 5),
      op('votes', 'decrement'),
      op('tags', 'clear'),
      op('tags', 'add', 'new'),
      op('reactions', 'remove', 'gone'),
      op('reactions.up', 'increment', 2),
      op('checklist', 'push', { text: 'b' }),
      op('checklist', 'insert', 0, { text: 'a' }),
      op('checklist', 'push'),
    );
    expect(card).toMatchObject({ done: true, votes: 4, tags: ['new'] });
    expect(card.reactions).toEqual({ up: 2 });
    const [a, b, blank] = card.checklist.map((item) => item.id);
    const edits = [
      op('checklist', 'move', a, 1),
      op(`checklist.${a}.done`, 'enable'),
      op('checklist', 'remove', blank),
    ];
    expect((await patch('/docs/cards/a', ...edits)).checklist).toEqual([
      { id: b, value: { text: 'b', done: false } },
      { id: a, value: { text: 'a', done: true } },
    ]);

    await http('PUT', '/docs/kinds/k', {});
    const kinds = await patch(
      '/docs/kinds/k',
      op('multi', 'set', 'm'),
      op('once', 'set', 'o'),
      op('max', 'raise', 7),
      op('latch', 'enable'),
      op('visitors', 'add', 'ann'),
      op('nested.byUser.ann', 'push', ['x']),
    );
    expect(kinds).toMatchObject({ multi: ['m'], once: 'o', max: 7, latch: true, visitors: 1 });
    const deep = await patch('/docs/kinds/k', op(`nested.byUser.ann.${kinds.nested.byUser.ann[0].id}`, 'add', 'y'));
    expect(deep.nested.byUser.ann[0].value).toEqual(['x', 'y']);
    expect((await http('PUT', '/docs/kinds/k', deep)).body).toEqual(deep);
    for (const broken of [op('once', 'set', 'p'), op('total', 'decrement')]) {
      expect(await http('PATCH', '/docs/kinds/k', ops(broken))).toMatchObject(refusal(409, 'conflict'));
    }
  });

  test('anything but a verb is refused, and takes the ops before it along', async () => {
    const { http } = await server.space().as('ann');
    const { etag } = await http('PUT', '/docs/cards/a', {});
    const attempt = (bad) => http('PATCH', '/docs/cards/a', ops(op('votes', 'increment'), bad));
    for (const bad of [
      ...['constructor', '__proto__', 'toString', 'value', 'edit', 'set'].map((verb) => op('votes', verb, 1)),
      op('reactions', 'at', 'x'),
      op('constructor', 'set', 1),
      op('title.length', 'set', 1),
      op('title', 'set'),
      op('done', 'enable', false),
      op('votes', 'increment', '2'),
      op('votes', 'increment', null),
      op('tags', 'add', {}),
      op('reactions', 'remove', 1),
      op('checklist', 'insert', 5),
      { path: [], op: 'clear' },
      { path: 'votes', op: 'increment' },
      { path: ['votes'], op: 'increment', arg: [2] },
      null,
    ]) {
      expect(await attempt(bad), JSON.stringify(bad)).toMatchObject(refusal(400, 'invalid_value', /ops\[1\]/));
    }
    expect(await attempt(op('checklist.~0123456789.done', 'enable'))).toMatchObject(refusal(404, 'not_found', /item/));
    for (const body of [{ votes: 2 }, ops(), []]) {
      expect(await http('PATCH', '/docs/cards/a', body)).toMatchObject(refusal(400, 'invalid_value', /"ops"/));
    }
    expect((await http('GET', '/docs/cards/a')).etag).toBe(etag);
  });

  test("only the admin reclaims a lost device's rights, and a backend sells them from the pool", async () => {
    const { as, admin } = server.space();
    const ann = await as('ann');
    const lost = await ann.open();
    await lost.collection('cards').put('show', { seats: 3 }).synced;
    lost.pause();
    const late = lost.collection('cards').update('show', (card) => card.seats.decrement());

    const reclaim = ops(op('seats', 'reclaim', lost.replicaId));
    const sell = () => ann.http('PATCH', '/docs/cards/show', ops(op('seats', 'claim', 1), op('seats', 'decrement')));
    expect(await sell()).toMatchObject(refusal(409, 'insufficient_rights'));
    expect(await ann.http('PATCH', '/docs/cards/show', reclaim)).toMatchObject(refusal(403, 'forbidden', /admin/));
    for (const _ of [1, 2]) expect((await admin.http('PATCH', '/docs/cards/show', reclaim)).body.seats).toBe(3);
    const sales = await Promise.all(Array.from({ length: 5 }, sell));
    expect(sales.map(({ status }) => status).sort()).toEqual([200, 200, 200, 409, 409]);

    lost.resume();
    await expect(late.synced).rejects.toMatchObject({ code: 'insufficient_rights' });
    expect((await ann.http('GET', '/docs/cards/show')).body.seats).toBe(0);
  });
});
