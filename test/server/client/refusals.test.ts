import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { REJECTED } from '../../../sdk/protocol/items.ts';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { faultyNetwork } from '../../support/client/network.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { compacted } from '../../unit/client/stored.ts';
import { schema } from './schema.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/server/client/worker.ts');
});
afterAll(() => server.close());

const lastSeen = (db) => db.rejected().at(-1).documents[0].value;
const hasRefusal = (reply) => reply.items?.some((item) => item.type === REJECTED);
const bytesOf = (parts) => parts.reduce((all, part) => all + part.length, 0);

/** Ann holds the page `a`, which its owner can lock. */
async function annsPage(values = {}) {
  const at = { url: server.url, space: newSpace(), schema };
  const owner = await openClient(at);
  await owner.collection('pages').put('a', values).synced;
  const [storage, network] = [memoryStorage(), faultyNetwork()];
  const open = (options) => openClient({ ...at, storage, WebSocket: network.WebSocket, ...options });
  const db = await open();
  await db.synced();
  const lock = (more) => owner.collection('pages').update('a', { locked: true, ...more }).synced;
  return { db, pages: db.collection('pages'), network, open, lock, compact: () => compacted(storage, at.space) };
}

function writeList(pages, id) {
  for (const text of ['one', 'two']) pages.update(id, (page) => page.items.push(text));
  pages.update(id, ({ items }) => items.at(items.value[1].id).set('two, edited'));
  return pages.get(id);
}

test('a document that was made offline and then refused is kept as the user last saw it', async () => {
  const { db, pages, open } = await annsPage();
  db.pause();
  pages.put('b', { title: 'forbidden' });
  const seen = writeList(pages, 'b');
  db.resume();
  await db.synced();
  expect([pages.get('b'), db.rejected().length, lastSeen(db)]).toEqual([undefined, 4, seen]);
  await Promise.all(
    db
      .rejected()
      .slice(0, -1)
      .map((write) => write.dismiss()),
  );
  expect(lastSeen(await open())).toEqual(seen);
});

test('so is one that has left the device by the time its writes are refused, even across a compaction', async () => {
  const { db, pages, network, open, lock, compact } = await annsPage({ title: 'Kept', items: ['zero'] });
  const [socket] = network.open.filter(({ vnode }) => vnode === db.vnodeOf('a'));
  socket.send = () => {};
  const seen = writeList(pages, 'a');
  await lock({ hidden: true });
  await expect.poll(() => [pages.get('a'), db.status.pending]).toEqual([undefined, 3]);
  await db.close();
  await compact();
  const reopened = await open();
  await reopened.synced();
  expect(lastSeen(reopened)).toEqual(seen);
});

test('so is one that leaves the device after its writes are refused', async () => {
  const { db, pages, lock } = await annsPage({ title: 'Kept', items: ['zero'] });
  db.pause();
  const seen = writeList(pages, 'a');
  await lock({ hidden: true });
  db.resume();
  await db.synced();
  expect([pages.get('a'), lastSeen(db)]).toEqual([undefined, seen]);
});

test('a refused write shows with those that were accepted just before it', async () => {
  const { db, pages } = await annsPage();
  db.pause();
  const seen = writeList(pages, 'a');
  pages.update('a', { title: 'forbidden' });
  db.resume();
  await db.synced();
  expect(lastSeen(db)).toEqual({ ...seen, title: 'forbidden' });
});

test('a refusal that is over does not show in the next one', async () => {
  const { db, pages } = await annsPage();
  await pages.update('a', (page) => [page.title.set('forbidden'), page.items.push('x')]).synced.catch(() => {});
  await pages.update('a', { title: 'forbidden' }).synced.catch(() => {});
  expect(db.rejected().map(({ documents }) => documents[0].value.items.length)).toEqual([1, 0]);
});

test.each([
  ['one value', { title: 'x'.repeat(100_000) }],
  ['many keys', { cells: Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`old${n}`, 'x'.repeat(90)])) }],
])('1,000 refused edits of a document of 100 KB in %s store little more than the document', async (_, values) => {
  const { db, pages, open, lock, compact } = await annsPage(values);
  db.pause();
  for (let n = 0; n < 1000; n++) pages.update('a', (page) => page.cells.at(`new${n % 10}`).set(`${n}`));
  await lock();
  db.resume();
  await db.synced();
  const versions = (from) => [0, 499, 999].map((n) => from.rejected().at(n - 1000).documents[0].value);
  const before = versions(db);
  expect(before.map(({ cells }) => cells.new9)).toEqual([undefined, '499', '999']);
  await db.close();
  await compact();
  expect(bytesOf(await compact())).toBeLessThan(400_000);

  const [first, second] = [await open(), await open()];
  expect(versions(first)).toEqual(before);
  await first.dismissRejected();
  expect(first.rejected()).toEqual([]);
  await expect.poll(() => second.rejected()).toEqual([]);
});

test('a few refusals of one document are stored so that release 1 can read them', async () => {
  const { db, pages, compact } = await annsPage();
  for (let n = 0; n < 5; n++) pages.update('a', { title: 'forbidden' });
  await db.synced();
  await db.close();
  expect(new Set((await compact()).map(([format]) => format))).toEqual(new Set([1]));
});

test('keystrokes that hang on a refused one are one entry, with those that were not yet saved', async () => {
  const { db, pages, network, open, lock } = await annsPage({ body: '>' });
  const type = (text) => pages.update('a', ({ body }) => body.insert(body.value.length, text));
  const errors = [];
  db.on('error', ({ message }) => errors.push(message));
  await lock();
  network.inbound = (reply) => (hasRefusal(reply) ? 'hold' : 'pass');
  const writes = [...'abc'].map(type);
  await expect.poll(() => network.held.length).toBeGreaterThan(0);
  network.release();
  // By now the refusal is being committed.
  await null;
  writes.push(type('d'));
  const outcomes = await Promise.allSettled(writes.map((write) => write.synced));
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(Array(4).fill('forbidden'));
  expect([pages.get('a').body, db.status.pending, errors.length]).toEqual(['>', 0, 1]);
  for (const tab of [db, await open()]) expect([tab.rejected().length, lastSeen(tab).body]).toEqual([1, '>abcd']);
});
