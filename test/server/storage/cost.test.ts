/** The cost of a write follows the change, and the cost of a sync follows the scope. */

import { beforeAll, describe, expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { toLines } from '../../support/server/operations.ts';
import { cellsOf, numbered, useStorageServer } from '../../support/server/storage.ts';

const server = useStorageServer();

const setCell = (db, name, index, text = 'edited') =>
  db.collection(name).update('sheet', ({ cells }) => cells.at(`cell${index}`).set(text));

async function withSheet(name, cells) {
  const space = server.space();
  const writer = await space.open();
  await writer.collection(name).put('sheet', { cells }).synced;
  return { space, writer };
}

test.each([
  ['outside a group', 'note', 2],
  ['inside one', 'group/note', 3],
])('an update of a document %s, small or large, writes the same few rows', async (_, id, rows) => {
  const db = await server.space().open();
  for (const cells of [cellsOf(10), cellsOf(9000, 90)]) {
    await db.collection('sheets').put(id, { cells }).synced;
    await server.meter();
    for (let index = 0; index < 20; index++)
      await db.collection('sheets').update(id, ({ votes }) => votes.increment()).synced;
    const { rowsWritten, rowsRead, storedBytes } = await server.meter();
    expect(rowsWritten).toBeGreaterThanOrEqual(20 * rows);
    // A vnode that was evicted meanwhile writes one more, for its new epoch.
    expect(rowsWritten).toBeLessThanOrEqual(20 * rows + 1);
    expect(rowsRead).toBeLessThan(20 * 3 + 30);
    expect(storedBytes).toBeLessThanOrEqual(8192);
  }
});

test('documents that are stored in one statement read back the same, whatever their ids and sizes', async () => {
  const space = server.space();
  const db = await space.open();
  const ids = ['a\0b', 'a\0c', '"', '\\u0041', '1', '1.0', 'null', '[1]', '😀/\n', '\ufeff', '\u2028', 'g\0/x', 'gone'];
  for (const [index, id] of ids.entries()) db.collection('sheets').put(id, { cells: cellsOf(index * 40) });
  await db.synced();
  for (const id of ids) db.collection('sheets').update(id, ({ votes }) => votes.increment());
  await db.collection('sheets').delete('gone').synced;
  await space.evict();
  for (const id of ids.slice(0, -1)) await db.collection('sheets').update(id, { owner: id }).synced;
  const read = async (options?) =>
    (await space.open(options))
      .collection('sheets')
      .query({ orderBy: { id: 'asc' } })
      .get();
  expect(await read()).toEqual(
    db
      .collection('sheets')
      .query({ orderBy: { id: 'asc' } })
      .get(),
  );
  expect(await read({ follow: [{ group: 'g\0' }] })).toMatchObject([{ id: 'g\0/x', votes: 1 }]);
  expect(await space.sql('SELECT count(*) AS count FROM documents')).toEqual([{ count: ids.length }]);
});

test('a full vnode keeps its sockets when such a statement finds no room', async () => {
  const space = server.space();
  const db = await space.open();
  const errors = [];
  db.on('error', (error) => errors.push(error.message));
  await db.collection('notes').put('first', {}).synced;
  await space.inside('limit', { pages: 0 });
  const { requests } = db.traffic;
  for (let index = 0; index < 40; index++) db.collection('notes').put(`note${index}`, { text: 'x'.repeat(3000) });
  await expect.poll(() => errors).toEqual([expect.stringContaining('vnode is full')]);
  expect([db.status.connection, db.traffic.requests]).toEqual(['online', requests]);
});

test('a large document reads the same from its base and tail, after every eviction and a resize', async () => {
  const { space, writer } = await withSheet('sheets', cellsOf(600));
  for (let round = 0; round < 6; round++) {
    for (let index = 0; index < 13; index++)
      await setCell(writer, 'sheets', round * 7 + index, `round ${round}`).synced;
    await (round === 4 ? space.resize(4) : space.evict());
    expect((await space.call('GET', '/docs/sheets/sheet')).cells).toEqual(
      writer.collection('sheets').get('sheet').cells,
    );
  }
  await writer.collection('sheets').delete('sheet').synced;
  expect((await space.onVnodes(4, 'SELECT id FROM bases')).flat()).toEqual([]);
});

describe.each(['sheets', 'ruled'])('a map of 5,000 in %s', (name) => {
  test('costs its followers the bytes of its edits, live and after a reconnect', async () => {
    const { space, writer } = await withSheet(name, cellsOf(5000));
    const reader = await space.open();
    const received = async (edit) => {
      reader.traffic.down = 0;
      await edit();
      await writer.synced();
      reader.resume();
      await reader.synced();
      expect(reader.collection(name).get('sheet')).toEqual(writer.collection(name).get('sheet'));
      return reader.traffic.down;
    };
    expect(await received(() => [1, 2].map((index) => setCell(writer, name, index)))).toBeLessThan(200);
    // Enough rounds for the base to be written again in between.
    for (let round = 0; round < 8; round++) {
      const behind = () => [
        reader.pause(),
        ...numbered(round ? 50 : 1, (index) => setCell(writer, name, index, `${round}`)),
      ];
      expect(await received(behind)).toBeLessThan(round ? 4000 : 400);
    }
  });
});

test('what a document held while it was hidden is in no delta, live or on catching up', async () => {
  const { space, writer } = await withSheet('ruled', cellsOf(1000));
  const frames = [];
  class Watched extends WebSocket {
    constructor(...args) {
      super(...args);
      this.addEventListener('message', ({ data }) => frames.push(Buffer.from(data)));
    }
  }
  const [live, away] = [await space.open({ WebSocket: Watched }), await space.open({ WebSocket: Watched })];
  away.pause();
  writer.collection('ruled').update('sheet', { owner: 'nobody' });
  setCell(writer, 'ruled', 1, 'secret');
  setCell(writer, 'ruled', 1, 'public');
  await writer.collection('ruled').update('sheet', { owner: 'ann' }).synced;
  away.resume();
  for (const db of [live, away]) {
    await db.synced();
    expect(db.collection('ruled').get('sheet').cells.cell1).toBe('public');
  }
  expect(Buffer.concat(frames).includes('secret')).toBe(false);
});

test('10,000 offline edits of a large map take no more bytes to upload than those of a small one', async () => {
  const sent = [];
  for (const size of [100, 5000]) {
    const { space, writer } = await withSheet('ruled', cellsOf(size));
    writer.pause();
    for (let index = 0; index < 10_000; index++) setCell(writer, 'ruled', index % 100, `${index}`);
    writer.traffic.up = 0;
    writer.resume();
    await writer.synced();
    sent.push(writer.traffic.up);
    expect((await space.call('GET', '/docs/ruled/sheet')).cells.cell99).toBe('9999');
  }
  expect(sent[1]).toBeLessThan(sent[0] * 1.1);
});

describe('in a vnode of 31,000 documents, a sync reads in proportion to what it sends', () => {
  let space;
  const note = (id, value = { text: id }) => ({ collection: 'notes', id, value });
  beforeAll(async () => {
    space = server.space();
    const lines = [
      ...numbered(1200, (index) => note(`large/${index}`)),
      ...numbered(600, (index) => note(`group${index >> 1}/${index}`)),
      ...numbered(20_005, (index) => note(`emptied/${index}`)),
      { collection: 'settings', id: 'only', value: {} },
      { collection: 'settings', id: 'large/only', value: {} },
      ...numbered(29_200, (index) => note(`other${index % 1000}/${index}`)),
    ];
    await space.import(toLines(lines));
    await space.import(toLines(numbered(20_000, (index) => note(`emptied/${index}`, null))));
  });

  const count = (db) => db.collection('notes').all().length + db.collection('settings').all().length;
  async function rowsFor(options) {
    // As after any quiet ten seconds.
    await space.evict('close');
    await server.meter();
    const db = await space.open(options);
    const [held, { rowsRead }] = [count(db), await server.meter()];
    await db.close();
    return { held, rowsRead };
  }

  test.each([
    ['a collection of 2', { collection: 'settings' }, 2],
    ['a group of 1,200', { group: 'large' }, 1201],
    ['one collection of that group', { group: 'large', collection: 'settings' }, 1],
    ['a group of 5 after 20,000 deletes', { group: 'emptied' }, 5],
  ])('%s', async (_, scope, documents) => {
    const { held, rowsRead } = await rowsFor({ follow: [scope] });
    expect(held).toBe(documents);
    expect(rowsRead).toBeLessThanOrEqual(3 * documents + 3 + 50);
  });

  test.each([
    ['300 groups', numbered(300, (index) => ({ group: `group${index}` })), 33],
    ['300 groups', numbered(300, (index) => ({ group: `group${index}` })), 2000],
    ['a group of 1,200', [{ group: 'large' }], 2000],
    ['a collection', [{ collection: 'settings' }], 2000],
  ])('%s, reconnecting after unrelated writes (%#)', async (_, follow, writes) => {
    const options = { follow, storage: memoryStorage() };
    await rowsFor(options);
    const unrelated = numbered(writes, (index) => note(`other${index % 1000}/${index}`, { text: crypto.randomUUID() }));
    expect((await space.import(toLines(unrelated), '?mode=replace')).changed).toBe(writes);
    expect((await rowsFor(options)).rowsRead).toBeLessThanOrEqual(3 * follow.length + 50);
  });

  test("and the ring's status counts them exactly without reading them", async () => {
    await space.evict();
    await server.meter();
    const [{ bytes }] = await space.sql('SELECT sum(length(state)) AS bytes FROM documents WHERE position > 0');
    await server.meter();
    expect((await space.ring()).vnodes).toMatchObject([{ documents: 31_007, bytes }]);
    expect((await server.meter()).rowsRead).toBeLessThan(50);
  });
});
