import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { ADD, CLEAR, PUT } from '../../sdk/crdt/apply.ts';
import { entry } from '../../sdk/crdt/document.ts';
import { EXISTS } from '../../sdk/crdt/path.ts';
import { memoryStorage } from '../../sdk/index.ts';
import { REJECTED } from '../../sdk/protocol/items.ts';
import { decodeReply } from '../../sdk/protocol/replies.ts';
import { PULL } from '../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../sdk/protocol/scope.ts';
import { bareSocket } from '../support/server/bare-socket.ts';
import { refusal, useGuardedServer } from '../support/server/guarded.ts';

const server = useGuardedServer();

const pathOf = (...keys) => keys.map((key) => `${key}\0`).join('');
const put = (field, value) => ({ kind: PUT, path: pathOf(field), value });
const like = { ops: [{ path: ['likes'], op: 'increment' }] };
const pullAll = (cursor = FROM_ZERO) => ({ type: PULL, name: '/', cursor });
const idsIn = (db) =>
  db
    .collection('posts')
    .all()
    .map(({ id }) => id);

async function annAndBob() {
  const space = server.space();
  return { ...space, ann: await space.as('ann'), bob: await space.as('bob') };
}

describe('a refused write', () => {
  test.each([0, 1])('between two allowed ones rolls back alone, with %i answers lost', async (losses) => {
    const { ann } = await annAndBob();
    class Lossy extends WebSocket {
      emit(event, ...args) {
        const isRefusal =
          event === 'message' &&
          args[1] &&
          decodeReply(new Uint8Array(args[0])).items?.some((item) => item.type === REJECTED);
        if (isRefusal && losses > 0) {
          losses--;
          this.removeAllListeners('message');
          this.terminate();
        }
        return super.emit(event, ...args);
      }
    }
    const db = await ann.open({ WebSocket: Lossy });
    const posts = db.collection('posts');
    await posts.put('p', { owner: 'ann', text: 'fine' }).synced;
    db.pause();
    const first = posts.update('p', (post) => post.likes.increment(1));
    const denied = posts.update('p', (post) => [post.text.set('spam'), post.likes.increment(10)]);
    const last = posts.update('p', (post) => post.likes.increment(100));
    expect(posts.get('p').likes).toBe(111);
    db.resume();

    await expect(denied.synced).rejects.toMatchObject({ code: 'forbidden', message: 'No spam, such as "spam"' });
    await Promise.all([first.synced, last.synced]);
    expect(losses).toBe(0);
    expect(posts.get('p')).toMatchObject({ text: 'fine', likes: 101 });
    expect((await ann.http('GET', '/docs/posts/p')).body).toEqual(posts.get('p'));
    expect(db.rejected()).toHaveLength(1);
  });

  test('rolls back in every tab, and is listed across reloads until it is dismissed', async () => {
    const viewer = await server.space().as('vic', { role: 'viewer' });
    const storage = memoryStorage();
    const tabs = [await viewer.open({ storage }), await viewer.open({ storage })];
    await Promise.all(tabs.map((tab) => tab.synced()));
    tabs[0].pause();
    const write = tabs[1].collection('cards').put('a', { title: 'Mine' });
    await expect.poll(() => tabs[0].collection('cards').get('a')?.title).toBe('Mine');
    tabs[0].resume();
    await expect(write.synced).rejects.toMatchObject({ code: 'forbidden', message: 'Viewers cannot edit' });
    const listed = [
      { id: 'a', code: 'forbidden', message: 'Viewers cannot edit', documents: [{ value: { title: 'Mine' } }] },
    ];
    for (const tab of tabs) {
      await expect.poll(() => tab.rejected()).toMatchObject(listed);
      expect(tab.collection('cards').get('a')).toBeUndefined();
      await tab.close();
    }
    const reloaded = await viewer.open({ storage });
    expect(reloaded.rejected()).toMatchObject(listed);
    await reloaded.rejected()[0].dismiss();
    await reloaded.close();
    expect((await viewer.open({ storage })).rejected()).toEqual([]);
  });

  test('takes the rest of its transaction along', async () => {
    const { ann } = await annAndBob();
    const db = await ann.open();
    const both = db.transact(() => {
      db.collection('notes').put('g/note', {});
      db.collection('posts').put('g/post', { owner: 'bob' });
    });
    await expect(both.synced).rejects.toMatchObject({ message: 'Post under your own name' });
    expect(db.collection('notes').all()).toEqual([]);
    expect((await ann.http('GET', '/docs/notes/g/note')).status).toBe(404);
  });

  test('gets 403 and the reason over HTTP, for every method; nothing but true allows', async () => {
    const { as, admin, ann } = await annAndBob();
    const viewer = await as('vic', { role: 'viewer' });
    const { etag } = await admin.http('PUT', '/docs/cards/a', {});
    for (const [method, body] of [['PUT', {}], ['PATCH', { ops: [{ path: ['done'], op: 'enable' }] }], ['DELETE']]) {
      expect(await viewer.http(method, '/docs/cards/a', body)).toMatchObject(
        refusal(403, 'forbidden', /^Viewers cannot edit$/),
      );
    }
    expect((await viewer.http('GET', '/docs/cards/a')).etag).toBe(etag);
    for (const [text, reason] of [
      ['throw', /rule threw/],
      ['truthy', /write rule of "posts"/],
      ['async', /synchronous/],
    ]) {
      expect(await ann.http('PUT', '/docs/posts/p', { owner: 'ann', text })).toMatchObject(
        refusal(403, 'forbidden', reason),
      );
    }
    expect((await admin.http('PUT', '/docs/posts/p', { owner: 'ann', text: 'spam' })).status).toBe(201);
  });
});

describe('read rules', () => {
  test.each(['live', 'on catch-up'])('a document arrives whole and leaves again, %s', async (when) => {
    const { ann, bob } = await annAndBob();
    const [owner, reader] = [await ann.open(), await bob.open()];
    await owner.collection('posts').put('p', { owner: 'ann', text: 'Draft', likes: 2 }).synced;
    await reader.synced();
    expect(idsIn(reader)).toEqual([]);
    for (const shared of [true, false, true]) {
      if (when !== 'live') reader.pause();
      await owner.collection('posts').update('p', { shared }).synced;
      if (when !== 'live') reader.resume();
      await expect
        .poll(() => reader.collection('posts').get('p'))
        .toEqual(shared ? owner.collection('posts').get('p') : undefined);
    }
  });

  test('neither the id nor the content of a hidden document comes down a socket', async () => {
    const { ann, bob } = await annAndBob();
    const path = '/docs/posts/g/secret-id';
    const live = await bareSocket(bob, 'g');
    const [{ cursor }] = await live.ask(pullAll());
    await ann.http('PUT', path, { owner: 'ann', text: 'secret-text' });
    await ann.http('PATCH', path, like);
    await ann.http('PUT', '/docs/posts/g/open', { owner: 'ann', shared: true });
    const later = await bareSocket(bob, 'g');
    for (const from of [FROM_ZERO, cursor]) await later.ask(pullAll(from));
    await ann.http('DELETE', path);
    await later.ask(pullAll(cursor));
    await live.ask();
    for (const socket of [live, later])
      expect([socket.hasSeen('g/open'), socket.hasSeen('secret')]).toEqual([true, false]);
  });

  test('what a document held while it was hidden stays hidden, even within one frame', async () => {
    const { ann, bob } = await annAndBob();
    const watcher = await bareSocket(bob, 'p');
    await watcher.ask(pullAll());
    const db = await ann.open();
    await db.synced();
    db.collection('posts').put('p', { owner: 'ann', text: 'secret draft' });
    await db.collection('posts').update('p', { text: 'final', shared: true }).synced;
    await watcher.ask();
    expect([watcher.hasSeen('final'), watcher.hasSeen('secret')]).toEqual([true, false]);
  });

  test('a change of claims brings documents in and takes them away', async () => {
    const { as, ann } = await annAndBob();
    await ann.http('PUT', '/docs/posts/p', { owner: 'ann' });
    const storage = memoryStorage();
    for (const [role, expected] of [
      ['member', []],
      ['auditor', ['p']],
      ['member', []],
    ]) {
      const db = await (await as('bob', { role })).open({ storage });
      await db.synced();
      expect(idsIn(db)).toEqual(expected);
      await db.close();
    }
  });

  test('over HTTP a hidden document is answered for exactly as a missing one', async () => {
    const { ann, bob, admin } = await annAndBob();
    const { etag } = await ann.http('PUT', '/docs/posts/hidden', { owner: 'ann', text: 'secret' });
    await admin.http('PUT', '/docs/posts/broken', { shared: true, text: 'break the read rule' });
    for (const [method, body, headers] of [
      ['GET'],
      ['GET', undefined, { 'If-None-Match': etag }],
      ['PATCH', like],
      ['PATCH', '{', { 'If-Match': etag }],
      ['DELETE'],
      ['PUT', {}, { 'If-Match': '*' }],
      ['PUT', {}, { 'If-Match': etag }],
    ]) {
      const answers = await Promise.all(
        ['missing', 'hidden', 'broken'].map((id) => bob.http(method, `/docs/posts/${id}`, body, headers)),
      );
      const [missing, ...others] = answers.map(({ status, etag, text }) => ({ status, etag, text }));
      expect(missing.status).toBe(method === 'PUT' ? 412 : 404);
      expect(others).toEqual([missing, missing]);
    }
    for (const query of ['', '?group=hidden', '?where={"text":"secret"}']) {
      expect((await bob.http('GET', `/docs/posts${query}`)).body).toEqual({ documents: [], cursor: null });
    }
    expect((await bob.http('PUT', '/docs/posts/hidden', { owner: 'bob' })).status).toBe(403);
    expect((await ann.http('GET', '/docs/posts/hidden')).etag).toBe(etag);
    expect((await admin.http('GET', '/docs/posts')).body.documents).toHaveLength(2);
  });

  test('a writer who may not read gets nothing back, and cannot test guesses', async () => {
    const { ann, bob, admin } = await annAndBob();
    const bare = { status: 201, etag: null, text: '{"id":"m"}' };
    expect(await ann.http('PUT', '/docs/inbox/m', { text: 'one', pin: 1234 })).toMatchObject(bare);
    expect(await bob.http('PUT', '/docs/inbox/m', { text: 'two' })).toMatchObject(bare);
    const [right, wrong] = await Promise.all([1234, 1].map((pin) => bob.http('PUT', '/docs/inbox/m', { pin })));
    expect([right.status, right.text]).toEqual([wrong.status, wrong.text]);
    expect((await bob.http('PUT', '/docs/inbox/m', { text: 'three' }, { 'If-None-Match': '*' })).status).toBe(412);
    expect((await admin.http('GET', '/docs/inbox/m')).body).toEqual({ id: 'm', text: 'two', pin: 1234 });

    const db = await ann.open();
    await db.collection('inbox').put('n', { text: 'posted' }).synced;
    expect(db.collection('inbox').all()).toEqual([]);
  });

  test('a replayed request shows nothing of a document that has since been hidden', async () => {
    const { ann, bob } = await annAndBob();
    await ann.http('PUT', '/docs/posts/p', { owner: 'ann', shared: true });
    const patch = () => bob.http('PATCH', '/docs/posts/p', like, { 'Idempotency-Key': 'k' });
    expect((await patch()).body.likes).toBe(1);
    await ann.http('PUT', '/docs/posts/p', { owner: 'ann', text: 'secret' });
    expect(await patch()).toMatchObject({ status: 200, etag: null, text: '{"id":"p"}' });
  });
});

describe('hand-made frames', () => {
  test('a forbidden change is refused even with a stamp so old that it loses for now', async () => {
    const { ann, bob } = await annAndBob();
    await ann.http('PUT', '/docs/posts/p', { owner: 'ann', text: 'Hello', shared: true });
    const socket = await bareSocket(bob, 'p');
    const old = (op) => socket.push({ collection: 'posts', id: 'p', stamp: socket.replies.length, ops: [op] });
    expect(await old(put('owner', 'bob'))).toMatchObject({ code: 'forbidden', message: 'Only the owner may' });
    expect(await old(put('text', 'spam'))).toMatchObject({ code: 'forbidden' });
    expect(await old({ kind: CLEAR, path: '', value: [] })).toMatchObject({ code: 'forbidden' });
    expect(await old(put('text', 'allowed'))).toBe('accepted');
    expect((await ann.http('GET', '/docs/posts/p')).body).toMatchObject({ owner: 'ann', text: 'Hello' });
  });

  test("another replica's id, stamps and rights cannot be claimed, and its later writes land", async () => {
    const { ann, bob } = await annAndBob();
    const victim = await ann.open();
    await victim.collection('cards').put('c', { title: 'One', votes: 1, seats: 5 }).synced;
    const { replicaId: replica } = victim;
    const socket = await bareSocket(bob, 'c', { secret: replica.padEnd(16), replica });
    const push = (ops, more = {}) => socket.push({ collection: 'cards', id: 'c', ops, ...more });
    const future = Number.MAX_SAFE_INTEGER - 1;

    const unseen = { code: 'forbidden', message: expect.stringContaining('never had') };
    expect(await push([put('title', 'x')], { seen: [{ replica, stamp: future }] })).toMatchObject(unseen);
    const counter = entry(`${pathOf('votes')}+`, { replica, stamp: future }, 1000, { stamp: 0, total: 0 });
    expect(await push([{ kind: CLEAR, path: pathOf('votes'), value: [counter] }])).toMatchObject(unseen);
    expect(await push([{ kind: ADD, path: pathOf('seats', 'm'), value: -1 }])).toMatchObject({
      code: 'insufficient_rights',
    });
    expect(await push([{ kind: ADD, path: pathOf('seats', 'x', replica), value: 5 }])).toMatchObject({
      code: 'forbidden',
    });
    // It goes into the clock under the id that the secret proves. Under the victim's, this stamp would silence it.
    expect(await push([put('done', true)], { stamp: future })).toBe('accepted');

    await victim
      .collection('cards')
      .update('c', (card) => [card.title.set('Two'), card.votes.increment(), card.seats.decrement(5)]).synced;
    expect(victim.replicaId).toBe(replica);
    expect((await bob.http('GET', '/docs/cards/c')).body).toMatchObject({
      title: 'Two',
      votes: 2,
      seats: 0,
      done: true,
    });
  });

  test("the vnode holds a client to the schema and to each type's promise", async () => {
    const { ann } = await annAndBob();
    const { etag } = await ann.http('PUT', '/docs/kinds/k', { once: 'first', latch: true, total: 3, max: 5 });
    const socket = await bareSocket(ann, 'k');
    for (const [op, code] of [
      [put('unknown', 1), 'invalid_value'],
      [put('total', 99), 'conflict'],
      [{ kind: ADD, path: pathOf('total'), value: -1 }, 'conflict'],
      [{ kind: PUT, path: pathOf('once', '1'), value: 'second' }, 'conflict'],
      [put('latch', false), 'conflict'],
      [{ kind: CLEAR, path: pathOf('max', '5'), value: [] }, 'conflict'],
    ]) {
      expect(await socket.push({ collection: 'kinds', id: 'k', ops: [op] }), op.path).toMatchObject({ code });
    }
    const create = { kind: PUT, path: EXISTS, value: true };
    expect(await socket.push({ collection: 'unknown', id: 'k', ops: [create] })).toMatchObject({ code: 'not_found' });
    expect((await ann.http('GET', '/docs/kinds/k')).etag).toBe(etag);
  });
});

test.each([0, 4, 10])('two offline devices with %i and the rest of 10 seats sell 10 and never 11', async (share) => {
  const { ann, bob } = await annAndBob();
  const devices = [await ann.open(), await bob.open()];
  devices[0].collection('cards').put('show', { seats: 10 });
  await devices[0].collection('cards').update('show', (card) => card.seats.transfer(devices[1].replicaId, share))
    .synced;
  await devices[1].synced();
  const sales = devices.map((db) => {
    db.pause();
    const sell = () => db.collection('cards').update('show', (card) => card.seats.decrement()).synced;
    const sold = Array.from({ length: db === devices[0] ? 10 - share : share }, sell);
    expect(sell).toThrow(expect.objectContaining({ code: 'insufficient_rights' }));
    return sold;
  });
  const unchecked = await bareSocket(bob, 'show');
  const eleventh = { collection: 'cards', id: 'show', ops: [{ kind: ADD, path: pathOf('seats', 'm'), value: -1 }] };
  expect(await unchecked.push(eleventh)).toMatchObject({ code: 'insufficient_rights' });
  for (const db of devices) db.resume();
  expect(await Promise.all(sales.flat())).toHaveLength(10);
  expect((await ann.http('GET', '/docs/cards/show')).body.seats).toBe(0);
});

test('refusals and failures are logged as JSON, without tokens, ids or content', async () => {
  const { as, space } = server.space();
  const user = await as('private-user', { note: 'private-claim' });
  server.clearPrinted();
  const db = await user.open();
  await db
    .collection('posts')
    .put('private-id', { owner: user.user, text: 'private spam' })
    .synced.catch(() => {});
  await user.http('PUT', '/docs/posts/private-id', { owner: user.user, text: 'throw private\n    at private (line)' });
  await user.http('PUT', '/docs/posts/private-id', '{"private');
  await user.http('GET', '/docs/posts', undefined, { Authorization: `Bearer ${user.token}x` });
  await fetch(`${server.url}/custom/v1/${space}/ring`, { headers: { Authorization: 'Bearer directory-down' } });
  db.topic('staff').publish('private');
  (await bareSocket(user, 'a')).socket.send('private');

  const lines = () => server.printed().filter((line) => line.includes('"source":"ringsync"'));
  const events = [
    'request_failed',
    'request_refused',
    'rule_threw',
    'socket_closed',
    'token_refused',
    'topic_refused',
    'write_rejected',
  ];
  await expect.poll(() => [...new Set(lines().map((line) => JSON.parse(line).event))].sort()).toEqual(events);
  for (const secret of ['private', 'directory-down', ...user.token.split('.')])
    expect(lines().join()).not.toContain(secret);
});
