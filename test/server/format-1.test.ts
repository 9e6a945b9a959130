/** The SQLite files and frames that format 1 wrote, on today's server. */

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { CLOSE_UNAVAILABLE } from '../../sdk/protocol/handshake.ts';
import { WELCOME } from '../../sdk/protocol/replies.ts';
import { readFixture, SERVER_FOLDER, SPACE } from '../fixtures/files.ts';
import { VALUE } from '../fixtures/samples.ts';
import { openClient } from '../support/client/clients.ts';
import { isAnswer } from '../support/client/network.ts';
import { startProcess } from '../support/server/process.ts';
import { rawSocket } from '../support/server/raw-socket.ts';

const { session } = readFixture('wire');

let server;
let at;
beforeAll(async () => {
  server = await startProcess();
  at = { url: server.url, space: SPACE };
});
beforeEach(() => server.restore(SERVER_FOLDER));
afterAll(() => server.close());

/** Runs `work` on the database of each of the fixture's objects of one class. */
function inObjects(kind, work) {
  return server.whileDown(() =>
    readdirSync(join(SERVER_FOLDER, kind)).map((file) => {
      const db = new DatabaseSync(join(server.folder, kind, file));
      try {
        return work(db);
      } finally {
        db.close();
      }
    }),
  );
}

function dump(db) {
  // The runtime keeps notes of its own beside an object's tables and values.
  const tables = db
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE '_cf_METADATA'")
    .all();
  return tables.map(({ name }) => [name, db.prepare(`SELECT * FROM ${name}`).all()]);
}

test('a stored space keeps its ring and its documents, and takes new writes', async () => {
  const ring = await (await server.request(SPACE, '/admin/ring')).json();
  expect(ring).toMatchObject({ version: 1, state: 'stable', vnodes: [{ partitions: 512 }, { partitions: 512 }] });
  const db = await openClient(at);
  await db.synced();
  const cards = db.collection('cards');
  expect(cards.all()).toMatchObject([{ id: 'kept', title: 'Kept', data: VALUE, votes: 1, tags: ['a', 'b'] }]);
  await cards.update('kept', (card) => card.votes.increment()).synced;
  await cards.put('doomed', { title: 'Over its tombstone' }).synced;
  expect(await (await server.request(SPACE, '/docs/cards/kept')).json()).toMatchObject({ votes: 2 });
});

test('a recorded handshake and its frames are understood, and count once when sent twice', async () => {
  for (let i = 0; i < 2; i++) {
    const socket = await rawSocket(at, session);
    expect(socket.replies).toMatchObject([{ type: WELCOME, reset: false }]);
    for (const frame of session.frames) socket.send(frame);
    await expect.poll(() => socket.replies.some(isAnswer)).toBe(true);
  }
  expect(await (await server.request(SPACE, '/docs/cards/wired')).json()).toMatchObject({ title: 'By wire', votes: 3 });
});

test('a vnode of a newer format refuses sockets and requests with a clear message, and is left untouched', async () => {
  const before = await inObjects('Vnode', (db) => {
    db.exec("UPDATE meta SET value = '99' WHERE key = 'format'");
    return dump(db);
  });
  const message = expect.stringMatching(/vnode has format 99.*Deploy a newer/);
  expect(await (await rawSocket(at, session)).closed).toEqual({ code: CLOSE_UNAVAILABLE, reason: message });
  const response = await server.request(SPACE, '/docs/cards/kept', { method: 'DELETE' });
  expect([response.status, await response.json()]).toEqual([503, { error: { code: 'storage', message } }]);
  expect(await inObjects('Vnode', dump)).toEqual(before);
});

test('a Ring of a newer format is refused with a clear message, and left untouched', async () => {
  const before = await inObjects('Ring', (db) => {
    const state = Buffer.from(db.prepare("SELECT value FROM _cf_KV WHERE key = 'state'").get().value);
    // V8 writes a small integer as `I` and its double.
    state[state.indexOf('formatI') + 'formatI'.length] = 2 * 63;
    db.prepare("UPDATE _cf_KV SET value = ? WHERE key = 'state'").run(state);
    return dump(db);
  });
  const error = { code: 'storage', message: expect.stringMatching(/ring has format 63.*Deploy a newer/) };
  const resize = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: '{"vnodes":3}' };
  for (const response of [await server.request(SPACE, '/ring'), await server.request(SPACE, '/admin/ring', resize)]) {
    expect([response.status, await response.json()]).toEqual([503, { error }]);
  }
  expect(await inObjects('Ring', dump)).toEqual(before);
});
