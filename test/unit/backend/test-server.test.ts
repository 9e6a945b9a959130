import { expect, onTestFinished, test } from 'vitest';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { createTestServer } from '../../../server/testing/index.ts';
import { socketClass } from '../../../server/testing/sockets.ts';
import { options } from '../../server/backend/app.ts';

async function start(extra = {}) {
  const server = await createTestServer({ ...options, ...extra });
  onTestFinished(() => server.close());
  return server;
}

test('settled waits for writes, for their hooks, and for the writes that a device makes in answer', async () => {
  const server = await start();
  const [ann, bob] = await Promise.all(['ann', 'bob'].map((user) => server.openDb({ space: 's', user })));
  bob.collection('traces').subscribe('first', (trace) => trace && bob.collection('jobs').put('second', {}));
  ann.collection('jobs').put('first', {});
  await server.settled();
  expect(ann.collection('traces').get('second').events).toMatchObject([{ value: { user: { id: 'bob' } } }]);
});

test('settled does not wait for a device that is paused, closed or refused', async () => {
  const server = await start();
  const open = (extra) => server.openDb({ space: 's', user: 'ann', ...extra });
  const [paused, closed, refused] = [await open(), await open(), await open({ token: 'wrong' })];
  paused.pause();
  for (const db of [paused, refused]) db.collection('notes').upsert('n', (note) => note.votes.increment());
  await closed.close();
  await server.settled();
  expect(await server.space('s').collection('notes').get('n')).toBeUndefined();
  paused.resume();
  await server.settled();
  expect(await server.space('s').collection('notes').get('n')).toMatchObject({ votes: 1 });
  expect(refused.status.connection).toBe('unauthorized');
});

test("rules get a device's claims, and the application's auth judges a token of the test's own", async () => {
  const auth = ({ token, env }) => (token === env.PASS ? { id: 'zoe', claims: { isAuditor: true } } : null);
  const server = await start({ auth, env: { PASS: 'sesame' } });
  await server.space('s').collection('diaries').put('d', { owner: 'ann' });
  const devices = await Promise.all(
    [{ user: 'bob' }, { user: 'eve', claims: { isAuditor: true } }, { user: 'zoe', token: 'sesame' }].map((who) =>
      server.openDb({ space: 's', ...who }),
    ),
  );
  await server.settled();
  expect(devices.map((db) => db.collection('diaries').all().length)).toEqual([0, 1, 1]);
});

test('a ring wide enough for the relay syncs, through an eviction and a resize', async () => {
  const server = await start({ vnodes: 16 });
  const [ann, bob] = await Promise.all(['ann', 'bob'].map((user) => server.openDb({ space: 's', user })));
  const ids = Array.from({ length: 40 }, (_, n) => `n${n}`);
  for (const upset of [() => {}, () => server.evict(), () => server.resize('s', 6)]) {
    await upset();
    for (const id of ids) ann.collection('notes').upsert(id, (note) => note.votes.increment());
    await server.settled();
  }
  expect(ids.map((id) => bob.collection('notes').get(id).votes)).toEqual(ids.map(() => 3));
});

test('a ring of over 256 vnodes takes a second relay', async () => {
  const server = await start({ vnodes: 260, auth: () => ({ id: 'ann', claims: {} }) });
  const upgrades = [];
  const WebSocket = socketClass(({ url, headers }) => upgrades.push(url) && server.fetch(url, { headers }));
  const at = { url: 'http://ringsync.invalid', space: 's', user: 'ann', fetch: server.fetch, WebSocket };
  const db = await openDb({ ...at, schema: options.schema, storage: memoryStorage() });
  onTestFinished(() => db.close());
  await db.synced();
  expect(upgrades).toEqual(Array(2).fill('http://ringsync.invalid/v1/s/sync/relay'));
});

test('two servers share nothing, and one that is closed says so', async () => {
  const [first, second] = [await start(), await start({ vnodes: 2 })];
  await first.space('s').collection('notes').put('n', {});
  expect(await second.space('s').collection('notes').get('n')).toBeUndefined();
  await first.close();
  await expect(first.openDb({ space: 's', user: 'ann' })).rejects.toMatchObject({ code: 'closed' });
  expect((await second.fetch('/v1/s/docs/notes')).status).toBe(200);
});
