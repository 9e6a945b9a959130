/** Documents at their limit, a vnode that is full, a quota that is spent, and a restore. */

import { expect, test } from 'vitest';
import { CLEAR, PUT } from '../../../sdk/crdt/apply.ts';
import { decodeDoc, encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { openClient } from '../../support/client/clients.ts';
import { openDevice } from '../../support/client/network.ts';
import { schema } from '../../support/schemas/storage.ts';
import { bareSocket } from '../../support/server/bare-socket.ts';
import { toLines } from '../../support/server/operations.ts';
import { numbered, useStorageServer } from '../../support/server/storage.ts';

const server = useStorageServer();

const keysOf = (letter) => numbered(980, (index) => `${index}`.padEnd(1000, letter));
const hasLogged = (event) => server.printed().some((line) => line.includes(`"event":"${event}"`));

test('the limit on a document counts stored bytes, at the call, on a socket and over HTTP', async () => {
  const space = server.space();
  const db = await space.open();
  await db.collection('sheets').put('s', { keys: keysOf('a') }).synced;
  // Fewer characters, and three times the bytes.
  const keys = keysOf('字').slice(1);
  const tooLarge = { code: 'too_large' };
  expect(() => db.collection('sheets').put('s', { keys })).toThrow(expect.objectContaining(tooLarge));
  expect(await space.call('PUT', '/docs/sheets/s', JSON.stringify({ keys }))).toMatchObject({ error: tooLarge });
  const socket = await bareSocket(space.at, 's');
  const ops = keys.map((key) => ({ kind: PUT, path: `keys\0s${key}\0`, value: true }));
  const seen = decodeDoc(Buffer.from((await space.documents())[0].state, 'base64url')).clock;
  ops.unshift({ kind: CLEAR, path: 'keys\0', value: [] });
  expect(await socket.push({ collection: 'sheets', id: 's', seen, ops })).toMatchObject(tooLarge);
  expect(await socket.push({ collection: 'notes', id: 's', ops: [{ kind: PUT, path: EXISTS, value: true }] })).toBe(
    'accepted',
  );
});

test("a document of 2.9 MB, which release 1 let through, imports from that release's export and can be mended", async () => {
  const old = await importRelease1();
  const oldSchema = old.defineSchema({ sheets: old.collection({ keys: old.t.set() }) });
  const { createReplica } = await importRelease1('sdk/crdt/index.ts');
  const replica = createReplica(oldSchema.sheets.fields);
  replica.update(({ keys }) => keysOf('字').map((key) => keys.add(key)));
  const doc = decodeDoc(replica.save());
  const state = encodeDoc({ ...doc, entries: [{ path: EXISTS, dot: doc.clock[0], value: true }, ...doc.entries] });
  expect(state.length).toBeGreaterThan(2_900_000);
  const line = { collection: 'sheets', id: 's', value: replica.value, state: Buffer.from(state).toString('base64url') };

  const [space, next] = [server.space(), server.space()];
  expect(await space.import(toLines([line]))).toMatchObject({ changed: 1 });
  await space.evict();
  expect(await next.import(await space.export())).toMatchObject({ changed: 1 });
  const sheets = (await next.open()).collection('sheets');
  expect(sheets.get('s').keys).toEqual(replica.value.keys);
  expect(() => sheets.update('s', ({ keys }) => keys.add('more'))).toThrow(/limit/);
  await sheets.update('s', ({ keys }) => keys.remove(keysOf('字')[0])).synced;
  await sheets.delete('s').synced;
});

/** A space whose one vnode has no room for another note, and a device with one that waits. */
async function fullSpace() {
  const space = server.space();
  const text = 'x'.repeat(3000);
  await space.import(toLines(numbered(200, (index) => ({ collection: 'notes', id: `note${index}`, value: { text } }))));
  await space.inside('limit', { pages: 0 });
  const errors = [];
  const db = await openClient({ ...space.at, schema });
  db.on('error', (error) => errors.push(error));
  const waiting = db.collection('notes').put('large', { text: text.repeat(20) });
  await expect
    .poll(() => errors)
    .toMatchObject([{ code: 'storage', message: expect.stringContaining('vnode is full') }]);
  return { space, db, waiting, text };
}

test('on a full vnode a growing write waits, while reads and deletes go on, and lands once there is room', async () => {
  server.clearPrinted();
  const { space, db, waiting, text } = await fullSpace();
  await expect.poll(() => db.status).toEqual({ connection: 'online', pending: 1, caughtUp: true });
  expect(db.collection('notes').all()).toHaveLength(201);
  expect(hasLogged('storage_full')).toBe(true);
  const put = await space.call('PUT', '/docs/notes/other', JSON.stringify({ text: text.repeat(20) }));
  expect(put).toMatchObject({ status: 503, error: { code: 'storage', message: expect.stringContaining('full') } });

  expect((await space.call('DELETE', '/docs/notes/note0')).status).toBe(204);
  // From the very device that waits.
  const deletes = numbered(100, (index) => db.collection('notes').delete(`note${index + 1}`).synced);
  await Promise.all([...deletes, waiting.synced]);
  expect(db.rejected()).toEqual([]);
  expect(Object.keys(await space.values())).toHaveLength(100);
});

test('a full vnode can be resized, which lets the waiting write in', async () => {
  const { space, waiting } = await fullSpace();
  await space.resize(4);
  await waiting.synced;
  expect(Object.keys(await space.values())).toHaveLength(201);
});

test('while the quota is spent, writes wait with that cause and reads go on; then they land by themselves', async () => {
  const space = server.space();
  await space.call('PUT', '/docs/notes/old', '{}');
  await space.inside('quota', { isSpent: true });
  await space.evict();
  server.clearPrinted();
  const { db, platform, errors } = await openDevice({ ...space.at, schema: { ...schema, cards: schema.notes } });
  const write = db.collection('polls').upsert('poll', ({ votes }) => votes.increment());
  await expect.poll(() => errors).toMatchObject([{ code: 'storage', message: expect.stringContaining('quota') }]);
  await expect.poll(() => db.collection('notes').get('old')).toBeDefined();
  await expect.poll(() => hasLogged('quota_spent')).toBe(true);

  await space.inside('quota', { isSpent: false });
  await expect.poll(() => platform.advance(1000).then(() => db.status.pending)).toBe(0);
  await write.synced;
  expect((await space.call('GET', '/docs/polls/poll')).votes).toBe(1);
  expect(errors).toHaveLength(1);
});

test.each(['deleted', 'made again'])(
  'a vnode that is restored to before its space was %s serves nothing of it',
  async (fate) => {
    const space = server.space();
    const db = await space.open();
    await db.collection('notes').put('old', { text: 'gone for good' }).synced;
    db.pause();
    await space.inside('copy');
    await space.erase();
    if (fate === 'made again') await space.startResize(1);
    await space.inside('restore');
    await space.evict('close');

    const errors = [];
    db.on('error', (error) => errors.push(error.code));
    db.resume();
    if (fate === 'deleted') await expect.poll(() => errors).toContain('not_found');
    else await expect.poll(() => db.collection('notes').all()).toEqual([]);
    expect((await space.call('GET', '/docs/notes/old')).status).toBe(404);
  },
);
