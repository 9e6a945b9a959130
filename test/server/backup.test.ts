import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createReplica, t } from '../../sdk/crdt/index.ts';
import { memoryStorage } from '../../sdk/index.ts';
import { toJson } from '../../sdk/schema/json.ts';
import { openClient } from '../support/client/clients.ts';
import { backupSchema, THING } from '../support/schemas/backup.ts';
import { fromLines, operate, toLines } from '../support/server/operations.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/backup.ts');
});
afterAll(() => server.close());

const open = (admin, options = {}) => openClient({ schema: backupSchema, ...admin.at, ...options });
const rowsOf = (admin, size = 4) => admin.onVnodes(size, 'SELECT position, id, revision FROM documents');
const vote = (db, id, amount = 1) => db.collection('cards').upsert(id, (card) => card.votes.increment(amount));

/** A space with every type, concurrent writes and a deleted document. */
async function filled() {
  const admin = operate(server);
  const [a, b] = [await open(admin), await open(admin)];
  a.collection('things').put('t', THING);
  a.collection('cards').put('odd/\u001b"\n😀', { data: { at: new Date(0), bytes: Uint8Array.of(0, 255) } });
  for (let n = 0; n < 30; n++) a.collection('notes').put(`n${n}`, { text: `Note ${n}` });
  vote(a, 'gone', 9);
  a.collection('cards').delete('gone');
  await a.synced();
  await b.synced();
  for (const db of [a, b]) db.pause();
  for (const [index, db] of [a, b].entries()) {
    vote(db, 'c', 2);
    db.collection('things').update('t', (thing) => thing.drafts.set(`draft ${index}`));
  }
  for (const db of [a, b]) db.resume();
  await Promise.all([a.synced(), b.synced()]);
  await a.synced();
  return { admin, db: a };
}

const withoutState = (text) =>
  toLines(
    fromLines(text)
      .map(({ state: _, receipts: __, ...line }) => line)
      .filter(({ id }) => id && id !== 't'),
  );

describe.for(['merge', 'replace'])('mode=%s', (mode) => {
  test('gives equal values in a ring of another size, and a second import changes nothing', async () => {
    const { admin, db } = await filled();
    const backup = await admin.export();
    const target = operate(server);
    await target.resize(7);
    const watcher = await open(target);
    await watcher.synced();

    expect(await target.import(backup, `?mode=${mode}`)).toMatchObject({ status: 200, documents: 34, changed: 34 });
    expect(await target.documents()).toEqual(await admin.documents());
    for (const name of ['things', 'cards', 'notes']) {
      await expect.poll(() => watcher.collection(name).all()).toEqual(db.collection(name).all());
    }
    expect(watcher.collection('things').get('t').drafts).toHaveLength(2);

    const rows = await rowsOf(target, 7);
    for (const again of ['merge', 'replace']) {
      expect(await target.import(backup, `?mode=${again}`)).toMatchObject({ changed: 0, unchanged: 34 });
    }
    expect(await rowsOf(target, 7)).toEqual(rows);
  });

  test('lets a write whose answer was lost count once after a restore', async () => {
    const [admin, storage] = [operate(server), memoryStorage()];
    let isDeaf = false;
    class DeafSocket extends WebSocket {
      addEventListener(type, listener) {
        super.addEventListener(type, (event) => (type === 'message' && isDeaf) || listener(event));
      }
    }
    const deaf = await open(admin, { storage, WebSocket: DeafSocket });
    await deaf.synced();
    isDeaf = true;
    vote(deaf, 'c');
    await expect.poll(async () => (await admin.values()).c?.votes).toBe(1);
    await deaf.close();

    const backup = await admin.export();
    await admin.erase();
    await admin.resize(2);
    await admin.import(backup, `?mode=${mode}`);
    const db = await open(admin, { storage });
    expect(db.status.pending).toBe(1);
    await db.synced();
    expect([db.collection('cards').get('c').votes, (await admin.values()).c.votes]).toEqual([1, 1]);
  });

  test('takes plain records of every type, with or without ids, any number of times', async () => {
    const admin = operate(server);
    const records = toJson([{ id: 7, ...THING }, THING, THING]);
    const query = `?mode=${mode}&collection=things`;
    expect(await admin.import(toLines(records), query)).toMatchObject({ documents: 3, changed: 3 });
    const rows = await rowsOf(admin);
    expect(await admin.import(JSON.stringify(records, null, 2), query)).toMatchObject({ changed: 0, unchanged: 3 });
    expect(await rowsOf(admin)).toEqual(rows);
    const values = await admin.values();
    expect(Object.keys(values)).toHaveLength(3);
    expect(values[7]).toMatchObject({ id: '7', score: -3, visitors: 3, steps: [{ value: { text: 'first' } }, {}] });

    const db = await open(admin);
    await db.synced();
    await db.collection('things').update('7', (thing) => thing.seats.claim(5)).synced;
  });
});

test('an export has a header, a value and a state on each line, and a trailer', async () => {
  const { admin } = await filled();
  const lines = fromLines(await admin.export());
  expect(lines[0]).toEqual({ ringsync: 'export', format: 1, space: admin.space });
  expect(lines.at(-1)).toEqual({ ringsync: 'end', documents: 34 });
  const parts = { state: expect.any(String), receipts: expect.any(String) };
  expect(lines).toContainEqual({ collection: 'notes', id: 'n3', value: { id: 'n3', text: 'Note 3' }, ...parts });
  expect(lines).toContainEqual({ collection: 'cards', id: 'gone', value: null, ...parts });
  expect(lines.filter(({ legacy }) => legacy)).toEqual([]);
});

test('a group larger than a page is exported whole, across collections, and a piece is bounded in bytes', async () => {
  const admin = operate(server);
  const big = (field) => toLines([...Array(14).keys()].map((n) => ({ id: `g/${n}`, [field]: 'x'.repeat(200_000) })));
  await admin.import(big('title'), '?collection=cards');
  await admin.import(big('text'), '?collection=notes');
  const addresses = (await admin.documents()).map(({ collection, id }) => `${collection} ${id}`);
  expect([addresses.length, new Set(addresses).size]).toEqual([28, 28]);
  const piece = fromLines(await admin.export('?pages=1000'));
  expect(piece.at(-1).ringsync).toBe('more');
  expect(piece.length).toBeLessThan(28);
});

test('merge keeps later writes and deletions, and replace takes them back', async () => {
  const { admin, db } = await filled();
  const [backup, values] = [await admin.export(), await admin.values()];
  vote(db, 'c', 10);
  vote(db, 'gone');
  db.collection('notes').delete('n1');
  db.collection('notes').put('new', { text: 'Since' });
  db.collection('things').update('t', (thing) => {
    thing.best.raise(99);
    thing.views.increment();
    thing.seats.decrement(2);
    thing.seen.add(3);
    thing.guests.remove('bo');
    thing.visitors.add('z');
    thing.days.at('friday').visitors.add('z');
    thing.steps.at(thing.steps.value[0].id).readers.add('z');
    thing.steps.move(thing.steps.value[0].id, 1);
  });
  await db.synced();
  const later = await admin.values();
  expect(await admin.import(backup)).toMatchObject({ changed: 0, stillDeleted: 1 });
  expect(await admin.values()).toEqual(later);

  expect(await admin.import(backup, '?mode=replace')).toMatchObject({ changed: 4, stillDeleted: 0 });
  expect(await admin.values()).toEqual({ ...values, new: later.new });
  expect(await admin.import(backup, '?mode=replace')).toMatchObject({ changed: 0 });
  await expect.poll(() => db.collection('cards').get('c').votes).toBe(4);
  expect(db.collection('notes').get('n1').text).toBe('Note 1');
});

test('replace brings back a deleted document of every type', async () => {
  const { admin, db } = await filled();
  const [backup, { t: thing }] = [await admin.export(), await admin.values()];
  await db.collection('things').delete('t').synced;
  await admin.import(backup, '?mode=replace');
  expect((await admin.values()).t).toEqual(thing);
});

test('lines with values alone are imported, and replace prefers a value to a state that no longer fits', async () => {
  const { admin } = await filled();
  const { t: _, ...values } = await admin.values();
  const target = operate(server);
  await target.import(withoutState(await admin.export()));
  expect(await target.values()).toEqual(values);
  const edited = toLines([{ collection: 'notes', id: 'n0', value: { text: 'Edited' }, state: 'AAAA' }]);
  expect(await target.import(edited, '?mode=replace')).toMatchObject({ changed: 1 });
  expect((await target.values()).n0.text).toBe('Edited');
});

test('a merge counts the lines whose value was edited beside its state, and no others', async () => {
  const { admin } = await filled();
  const backup = await admin.export();
  expect(await admin.import(backup)).toMatchObject({ valueIgnored: 0 });
  const edited = backup.replace('"Note 3"', '"Edited"').replace('"value":null', '"value":{}');
  expect(await admin.import(edited)).toMatchObject({ changed: 0, valueIgnored: 2 });
  expect(await admin.import(edited, '?mode=replace')).toMatchObject({ changed: 2, valueIgnored: 0 });
});

test("a plain record merges into its document's other fields, within each type's promise", async () => {
  const admin = operate(server);
  const put = (record, mode = 'merge') => admin.import(toLines([record]), `?collection=things&mode=${mode}`);
  await put({ id: 't', name: 'Old', score: 5, author: 'ann' });
  await put({ id: 't', name: 'New' });
  expect((await admin.values()).t).toMatchObject({ name: 'New', score: 5, author: 'ann' });
  expect(await put({ id: 't', author: 'bo' })).toMatchObject({
    status: 409,
    error: { message: expect.stringMatching(/^Line 1: .*once/) },
  });
  await put({ id: 't', author: 'bo' }, 'replace');
  expect((await admin.values()).t).toMatchObject({ name: '', score: 0, author: 'bo' });
  await admin.call('DELETE', '/docs/things/t');
  expect(await put({ id: 't', name: 'Back' })).toMatchObject({ changed: 0, stillDeleted: 1 });
});

test("a device's export restores what the server lost, and its pending writes count once", async () => {
  const admin = operate(server);
  const db = await open(admin);
  vote(db, 'lost', 5);
  await db.synced();
  await admin.erase();
  await admin.resize(3);
  db.resume();
  await expect.poll(() => db.export()).toContain('"setAside":true');
  await vote(db, 'kept', 2).synced;
  db.pause();
  vote(db, 'kept');
  await db.collection('things').put('unsent', THING).saved;
  const rescued = db.export();

  expect(await admin.import(rescued)).toMatchObject({ documents: 3, changed: 1, pending: 2 });
  db.resume();
  await db.synced();
  const values = await admin.values();
  expect(values).toMatchObject({ lost: { votes: 5 }, kept: { votes: 3 }, unsent: { score: -3 } });

  const withoutDevice = operate(server);
  expect(await withoutDevice.import(rescued, '?mode=replace')).toMatchObject({ changed: 3, pending: 0 });
  expect(await withoutDevice.values()).toMatchObject({ lost: { votes: 5 }, kept: { votes: 3 }, unsent: { score: -3 } });
});

test('an export of format 1 imports, and is written again as it was', async () => {
  const fixture = readFileSync('test/fixtures/export-1.jsonl', 'utf8');
  const admin = operate(server);
  expect(await admin.import(fixture)).toMatchObject({ status: 200, changed: 5 });
  expect(await admin.documents()).toMatchObject(fromLines(fixture).slice(1, -1));
});

describe('a bad input', () => {
  const stateOf = (fields, change) => {
    const replica = createReplica(fields, { id: 'a' });
    replica.update(change);
    return Buffer.from(replica.save()).toString('base64url');
  };
  const note = (id) => ({ collection: 'notes', id, value: { text: id } });
  const thing = (parts) => ({ collection: 'things', id: 't', value: {}, ...parts });

  test.for([
    ['an unknown collection', { ...note('x'), collection: 'nope' }, /no collection "nope"/],
    ['an unknown field', thing({ value: { nope: 1 } }), /no field "nope"/],
    ['a wrong type', thing({ value: { score: 'many' } }), /"score" takes a safe integer/],
    ['a value that fails its validator', thing({ value: { name: 'x'.repeat(21) } }), /"name" is not valid/],
    ['a value over the limit', thing({ value: { anything: 'x'.repeat(300_000) } }), /over the limit/],
    ['an estimate with no state', thing({ value: { visitors: 40 } }), /array of elements/],
    ['no id', { collection: 'notes', value: {} }, /Document id/],
    ['a damaged state', thing({ state: 'AQAB' }), /"state" cannot be read/],
    ['damaged receipts', thing({ receipts: '!' }), /"receipts" cannot be read/],
    [
      'a state of another type',
      thing({ state: stateOf({ score: t.value('') }, (doc) => doc.score.set('x')) }),
      /"score"/,
    ],
    ['a state of another schema', thing({ state: stateOf({ x: t.flag() }, (doc) => doc.x.enable()) }), /no field "x"/],
    [
      'a state that breaks a promise',
      thing({ state: stateOf({ views: t.counter() }, (doc) => doc.views.decrement()) }),
      /grow-only/,
    ],
  ])('with %s is refused by its line, and the lines before it are kept', async ([, line, cause]) => {
    const { status, error } = await shared().import(`${toLines([note(`a${cause}`)])}\n${toLines([line])}`);
    expect(status).toBeOneOf([400, 409, 413]);
    expect(error.message).toMatch(/^Line 3: /);
    expect(error.message).toMatch(cause);
    const values = await shared().values();
    expect([`a${cause}` in values, 't' in values]).toEqual([true, false]);
  });
  const shared = () => operate(server, 'bad-input');

  test('is reported by its first bad line, whichever vnode answers first', async () => {
    const admin = operate(server);
    const records = [...Array(200).keys()].map((n) => ({ id: `n${n}`, ...(n >= 150 && { nope: 1 }) }));
    expect((await admin.import(toLines(records), '?collection=notes')).error.message).toMatch(/^Line 151: /);
    expect(Object.keys(await admin.values())).toHaveLength(150);
  });

  test('gets its reason even while much more is being sent', async () => {
    const body = `nonsense\n${toLines([note('x'.repeat(400))]).repeat(10_000)}`;
    expect((await shared().import(body)).error.message).toMatch(/^Line 1: This is not JSON/);
  });

  test.for([
    ['POST', '/admin/import?mode=overwrite', 400, /merge or replace/],
    ['POST', '/admin/import?colection=notes', 400, /no parameter "colection"/],
    ['POST', '/admin/import?collection=nope', 404, /no collection "nope"/],
    ['POST', '/admin/import', 400, /empty/],
    ['GET', '/admin/export?cursor=abc', 400, /`cursor`/],
    ['GET', '/admin/export?pages=0', 400, /`pages`/],
  ])('in %s %s is named', async ([method, path, status, cause]) => {
    expect(await shared().call(method, path)).toMatchObject({
      status,
      error: { message: expect.stringMatching(cause) },
    });
  });
});

test('the route reads UTF-16 with CRLF, and names a code page and a cut-off export', async () => {
  const admin = operate(server);
  const text = '\ufeff{"id":"a","text":"Zoë 😀"}\r\n\r\n{"id":"b","text":"上"}';
  for (const body of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    expect(await admin.import(body, '?collection=notes')).toMatchObject({ status: 200, documents: 2 });
    expect(await admin.values()).toEqual({ a: { id: 'a', text: 'Zoë 😀' }, b: { id: 'b', text: '上' } });
  }
  const latin = await admin.import(Buffer.from('{}\n{"text":"Zoë"}\n', 'latin1'), '?collection=notes');
  expect(latin.error.message).toMatch(/^Line 2: .*not valid UTF-8/);
  expect((await admin.import((await admin.export()).slice(0, -60))).error.message).toMatch(/cut off/);
});
