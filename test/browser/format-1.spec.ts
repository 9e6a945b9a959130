/** The IndexedDB database that format 1 wrote, opened by today's client. */

import { expect } from '@playwright/test';
import { BUSY_SPACE, readFixture, SERVER_FOLDER, SPACE } from '../fixtures/files.ts';
import { VALUE } from '../fixtures/samples.ts';
import { databaseName } from '../support/browser/site.ts';
import { test } from '../support/browser/tabs.ts';
import { startProcess } from '../support/server/process.ts';

const fixture = readFixture('indexeddb');

async function install({ name, version, stores, records }) {
  const request = indexedDB.open(name, version);
  request.onupgradeneeded = () => {
    for (const store of stores) request.result.createObjectStore(store, store === 'log' ? { keyPath: 'seq' } : {});
    for (const record of records) request.transaction.objectStore('log').add(record);
  };
  (await settled(request)).close();
}

test('a stored database opens with its documents, outbox and rejection, and goes on syncing', async ({
  context,
  openTab,
}) => {
  expect(fixture.records.map((record) => !!record.snapshot).slice(0, 2)).toEqual([true, false]);
  const tab = await openTab(context);
  await tab.evaluate(install, fixture);
  await tab.evaluate((space) => openDatabase({ space }), SPACE);
  const { all, pending, rejected, replicaId } = await tab.evaluate(() => ({
    all: cards.all(),
    pending: db.status.pending,
    rejected: db.rejected().map(({ code, documents }) => ({ code, documents })),
    replicaId: db.replicaId,
  }));
  expect(all).toMatchObject([{ id: 'kept', title: 'Kept', data: VALUE, votes: 111, tags: ['a', 'b'] }]);
  expect(pending).toBe(2);
  expect(rejected).toMatchObject([{ code: 'not_found', documents: [{ id: 'doomed', value: { title: 'Too late' } }] }]);

  const server = await startProcess(undefined, { data: SERVER_FOLDER });
  try {
    await tab.evaluate(
      (at) =>
        db
          .close()
          .then(() => openDatabase(at))
          .then(() => db.synced()),
      { url: server.url, space: SPACE },
    );
    expect(await (await server.request(SPACE, '/docs/cards/kept')).json()).toMatchObject({ votes: 111 });
    // A new id would mean that the stored cursors had been taken for another server's.
    expect(await tab.evaluate(() => [db.replicaId, errors])).toEqual([replicaId, []]);
  } finally {
    await server.close();
  }
});

test('a stored database keeps what was set aside, and writes whose answers were lost', async ({ context, openTab }) => {
  const { records: logged, replicaId } = readFixture('busy').device;
  // This log was written in memory, so each record borrows what IndexedDB's adapter adds to one of its kind.
  const records = logged.map((record) => ({ ...fixture.records[record.snapshot ? 0 : 1], ...record }));
  const tab = await openTab(context);
  await tab.evaluate(install, { ...fixture, name: databaseName({ space: BUSY_SPACE }), records });
  await tab.evaluate((space) => openDatabase({ space }), BUSY_SPACE);
  expect(await tab.evaluate(() => [db.replicaId, db.status.pending, db.rejected().length])).toEqual([replicaId, 4, 1]);
  expect(await tab.evaluate(() => db.export())).toMatch(/"title":"Set aside".*"setAside":true/);
});

const last = fixture.records.at(-1);
const withLast = (part) => ({
  ...fixture,
  records: [...fixture.records, { ...last, seq: last.seq + 1, parts: [part] }],
});

for (const [what, stored, message] of [
  ['a newer IndexedDB version', { ...fixture, version: 99 }, /newer version of Ringsync.*upgrade the app/],
  ['a log event of a newer format', withLast(last.parts[0].with(0, 99)), /newer format 99.*upgrade the app/],
  ['a damaged log event', withLast(last.parts[0].slice(0, -2)), /local data is damaged/],
]) {
  test(`a database with ${what} is refused with a clear message, and left untouched`, async ({
    context,
    openTab,
    site,
  }) => {
    const tab = await openTab(context);
    await tab.evaluate(install, stored);
    const refusal = await tab.evaluate((at) => outcome(openDatabase(at)), { url: site.url, space: SPACE });
    expect(refusal).toEqual({ name: 'RingsyncError', code: 'storage', message: expect.stringMatching(message) });
    expect(await tab.evaluate(() => indexedDB.databases())).toEqual([{ name: stored.name, version: stored.version }]);
    expect(await tab.evaluate((name) => records(name), stored.name)).toEqual(stored.records);
  });
}
