/** A space and a device that release 1 left in the middle of everything, taken up by today's code. */

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { BALLOT, BUSY_SPACE, RESIZING, readFixture } from '../fixtures/files.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { backupSchema, THING } from '../support/schemas/backup.ts';
import { startProcess } from '../support/server/process.ts';

const busy = readFixture('busy');
const behind = Math.max(Date.now() - busy.writtenAt, 0);
const open = (options) =>
  openClient({ schema: backupSchema, space: BUSY_SPACE, now: () => Date.now() - behind, ...options });

let server;
beforeAll(async () => {
  server = await startProcess('test/fixtures/worker.ts', { vars: { CLOCK_BEHIND_MS: `${behind}` } });
});
afterAll(() => server.close());

const get = async (path, space = BUSY_SPACE) => (await server.request(space, path)).json();

/** What an export's documents read as, whatever else its lines hold. */
function valuesOf(text) {
  const lines = text.trim().split('\n').map(JSON.parse);
  const documents = lines.filter((line) => line.collection && line.value);
  return Object.fromEntries(documents.map(({ id, value, setAside }) => [setAside ? `${id}, set aside` : id, value]));
}
const exported = async (space) => valuesOf(await (await server.request(space, '/admin/export')).text());

async function storedDevice() {
  const storage = memoryStorage();
  const log = await storage.open(JSON.stringify([BUSY_SPACE, '']), { message() {}, gone() {} });
  for (const [index, { parts, snapshot }] of busy.device.records.entries()) {
    await log.append(index, () => parts);
    if (snapshot) await log.compact(index + 1, parts);
  }
  log.close();
  return storage;
}

/** `THING` after the device's writes, each counted once. */
const EDITED = {
  name: 'Offline',
  anything: THING.anything,
  drafts: ['two'],
  author: 'ann',
  best: 9,
  open: false,
  sealed: true,
  score: 107,
  views: 13,
  seats: 3,
  tags: ['constructor'],
  seen: [1, 2, 3],
  guests: ['cy'],
  visitors: 4,
  days: { monday: { visitors: 2, stock: 3 } },
  steps: [{ value: { text: 'second' } }, { value: { text: 'first', readers: 1 } }],
};

test('a stored log opens offline with its documents, outbox, rejection and what was set aside', async () => {
  const db = await open({ storage: await storedDevice() });
  expect([db.replicaId, db.status.pending, db.vnodeOf('going')]).toEqual([busy.device.replicaId, 4, 0]);
  expect(db.collection('things').get('going/thing')).toMatchObject(EDITED);
  expect(db.rejected()).toMatchObject([
    { id: 'going/doomed', code: 'not_found', documents: [{ value: { title: 'Too late' } }] },
  ]);
  expect(valuesOf(db.export())).toEqual(valuesOf(busy.device.export));
  expect(valuesOf(db.export())['lost, set aside']).toMatchObject({ title: 'Set aside' });
});

describe.each(Object.entries(RESIZING))('a resize that was stopped at its %s step', (_, folder) => {
  async function resume() {
    await server.restore(folder);
    await expect
      .poll(() => get('/admin/ring'))
      .toMatchObject({ state: 'stable', version: 2, vnodes: [{ partitions: 512 }, { partitions: 512 }] });
  }

  test('finishes by itself, with every document, tag and idempotency key', async () => {
    await resume();
    expect(await exported(BUSY_SPACE)).toEqual(valuesOf(busy.export));
    const read = await server.request(BUSY_SPACE, '/docs/cards/going/ballot');
    expect(read.headers.get('ETag')).toBe(busy.etag);
    const again = await server.request(BUSY_SPACE, '/docs/cards/going/ballot', BALLOT);
    expect([again.headers.get('Idempotent-Replayed'), (await again.json()).votes]).toEqual(['true', 6]);
  });

  test('takes the stored outbox: each write counts once, and one that was refused stays refused', async () => {
    await server.restore(folder);
    // The second device is a copy of the first, so all that it sends is a resend.
    for (const isCopy of [false, true]) {
      const db = await open({ url: server.url, storage: await storedDevice() });
      await db.synced();
      await expect.poll(() => db.vnodeOf('going')).toBe(1);
      // A new id would mean that the stored cursors had been taken for another history's.
      if (!isCopy) expect(db.replicaId).toBe(busy.device.replicaId);
      expect(db.rejected().map(({ id }) => id)).toEqual(['going/doomed', 'going/remade']);
      const fresh = await open({ url: server.url });
      await fresh.synced();
      for (const each of [db, fresh]) {
        expect(each.collection('things').get('going/thing')).toMatchObject(EDITED);
        expect(each.collection('cards').get('going/remade').title).toBe('Made again');
        expect(each.collection('cards').get('going/marked').votes).toBe(2);
        expect(each.collection('cards').get('going/doomed')).toBeUndefined();
      }
      await db.close();
    }
  });
});

test("a server's export imports whole, and changes nothing the second time", async () => {
  const space = newSpace();
  const load = async () => (await server.request(space, '/admin/import', { method: 'POST', body: busy.export })).json();
  expect((await load()).changed).toBeGreaterThan(0);
  expect((await load()).changed).toBe(0);
  expect(await exported(space)).toEqual(valuesOf(busy.export));
  expect(await get('/docs/things/going/thing', space)).toMatchObject({ name: THING.name, score: 7, seats: 5 });
});

test("a device's export imports, with what was set aside", async () => {
  const space = newSpace();
  const response = await server.request(space, '/admin/import', { method: 'POST', body: busy.device.export });
  expect(response.status).toBe(200);
  expect(await exported(space)).toMatchObject({ lost: { title: 'Set aside' }, 'going/thing': { author: 'ann' } });
});
