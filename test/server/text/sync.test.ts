import { expect, onTestFinished, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { importOnRelease1 } from '../../release-1/bundle.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { newSpace } from '../../support/client/clients.ts';
import { randomSplice } from '../../unit/text/model.ts';
import { seeded } from '../../unit/text/traces.ts';
import { useServer } from './devices.ts';

const open = useServer();
const LONG = 'lorem ipsum '.repeat(40);

async function oldApp(at, name) {
  const [{ openDb, memoryStorage }, schemas] = await Promise.all([
    importRelease1(),
    importOnRelease1('test/server/text/old-schema.ts'),
  ]);
  const db = await openDb({ ...at, schema: schemas[name], storage: memoryStorage() });
  onTestFinished(() => db.close());
  await db.synced();
  return { db, notes: db.collection('notes') };
}

test('two tabs, another device and HTTP edit, undo and go offline at random, and converge', async () => {
  const { device, http, settle, stored } = await open({ body: 'start' });
  const storage = memoryStorage();
  const people = [await device({ storage }), await device({ storage }), await device()];
  const below = seeded(Number(process.env.TEXT_SEED ?? 1));
  for (let step = 0; step < 700; step++) {
    const [{ db, edit, body }, roll] = [people[below(3)], below(100)];
    if (roll < 80) edit((note) => note.body.splice(...randomSplice(below, body())));
    else if (roll < 86) db.undo();
    else if (roll < 88) db.redo();
    else if (roll < 89) db.pause();
    else if (roll < 91) await settle();
    else if (roll < 93)
      await http('PATCH', '/docs/notes/a', { ops: [{ path: ['body'], op: 'insert', args: [0, 'h'] }] });
    else await new Promise(setImmediate);
  }
  await settle();
  const { body } = await stored();
  for (const person of [...people, await device()]) expect([person.body(), person.db.rejected()]).toEqual([body, []]);
});

test("a tab's folds take nothing that another tab has typed and it has not seen", async () => {
  const { device, settle, stored } = await open({ body: '|' });
  const storage = memoryStorage();
  const [left, right] = [await device({ storage }), await device({ storage })];
  left.type(0, LONG);
  right.type(1, LONG.toUpperCase());
  await settle();
  expect((await stored()).body).toBe(`${LONG}|${LONG.toUpperCase()}`);
});

test('all that builds on a refused edit is one rejection, and later typing is accepted', async () => {
  const { device, settle, stored } = await open({ body: 'ok' });
  const [ann, bob] = [await device(), await device()];
  ann.db.pause();
  ann.type(2, ' so');
  const last = ann.type(5, ` § ${LONG}`);
  ann.edit((note) => note.votes.increment());
  bob.type(0, '> ');
  await settle();
  await expect(last.synced).rejects.toMatchObject({ code: 'forbidden' });
  expect(ann.db.rejected()).toHaveLength(1);
  expect(ann.db.rejected()[0].documents[0].value.body).toContain(`ok so § ${LONG}`);
  expect(ann.note()).toMatchObject({ body: '> ok so ', votes: 1 });
  await ann.type(8, LONG).synced;
  expect((await stored()).body).toBe(`> ok so ${LONG}`);
});

test('removing a key while another device folds brings nothing back, and offline typing survives alone', async () => {
  const { device, settle, stored } = await open({});
  const [ann, bob] = [await device(), await device()];
  const intro = (note) => note.sections.at('intro');
  bob.type(0, 'OLD '.repeat(30), intro);
  await settle();
  bob.db.pause();
  bob.type(120, LONG, intro);
  await ann.edit((note) => note.sections.remove('intro')).synced;
  await settle();
  for (const note of [ann.note(), bob.note(), await stored()]) expect(note.sections).toEqual({ intro: LONG });
  await bob.type(0, LONG.toUpperCase(), intro).synced;
  expect((await stored()).sections.intro).toBe(LONG.toUpperCase() + LONG);
});

test('HTTP reads, searches, replaces and edits a text as a string, and keeps concurrent typing', async () => {
  const { device, http, settle, stored } = await open({ body: 'The quick fox 🦊', steps: [{ text: 'one' }] });
  const ann = await device();
  ann.db.pause();
  ann.type(10, 'brown ');
  await http('PUT', '/docs/notes/a', { ...(await stored()), body: 'A quick fox 🦊 jumps' });
  const patch = (...ops) =>
    http('PATCH', '/docs/notes/a', { ops: ops.map(([path, op, ...args]) => ({ path, op, args })) });
  const step = ['steps', ann.note().steps[0].id, 'text'];
  await patch(
    [step, 'insert', 3, ' two'],
    [step, 'delete', 0, 1],
    [step, 'splice', 0, 1, 'ON'],
    [['sections', 'k'], 'set', ''],
  );
  await settle();
  const wanted = { body: 'A quick brown fox 🦊 jumps', steps: [{ value: { text: 'ONe two' } }], sections: { k: '' } };
  for (const note of [ann.note(), await stored()]) expect(note).toMatchObject(wanted);
  const where = { body: { $search: 'bro jum' } };
  expect(ann.notes.query({ where }).get()).toHaveLength(1);
  const found = await http('GET', `/docs/notes?where=${encodeURIComponent(JSON.stringify(where))}`);
  expect(JSON.stringify(found.json)).toContain(wanted.body);

  for (const bad of [
    ['insert', 19, 'x'],
    ['insert', 99, 'x'],
    ['insert', 0, 5],
    ['delete', 0, '1'],
    ['cursor', 0],
  ]) {
    expect((await patch([['body'], ...bad])).json.error.code, `${bad}`).toBe('invalid_value');
  }
  expect(await stored()).toMatchObject(wanted);
});

test('a text survives a resize, eviction, many writers, and an export and import', async () => {
  const { server, at, device, http, stored } = await open({ body: '' });
  const ann = await device();
  await ann.type(0, LONG).synced;
  const cursor = ann.notes.peek('a', (note) => note.body.cursor(6));
  ann.db.pause();
  ann.type(LONG.length, 'end');
  for (let writer = 0; writer < 70; writer++) {
    const other = await device();
    await other.edit((note) => [note.votes.increment(), writer % 10 || note.body.insert(0, '.')]).synced;
    other.db.pause();
  }
  await server.evictVnode(at.space, 0, 'close');
  await http('POST', '/admin/ring', { vnodes: 3 });
  await expect
    .poll(async () => (await http('GET', '/admin/ring')).json)
    .toMatchObject({ state: 'stable', vnodes: { length: 3 } });
  ann.db.resume();
  await ann.db.synced();
  const wanted = { body: `.......${LONG}end`, votes: 70 };
  for (const note of [ann.note(), await stored()]) expect(note).toMatchObject(wanted);
  expect(ann.notes.peek('a', (note) => note.body.indexOf(cursor))).toBe(13);

  const body = ann.db.export();
  expect(body).toContain(JSON.stringify(wanted.body));
  const space = newSpace();
  const headers = { 'Content-Type': 'application/x-ndjson' };
  for (const _ of ['once', 'again']) await server.request(space, '/admin/import', { method: 'POST', headers, body });
  const copy = await device({ space });
  expect(copy.note()).toMatchObject(wanted);
  expect(copy.notes.peek('a', (note) => note.body.indexOf(cursor))).toBe(13);
});

test('a release 1 client that does not know the text reads and writes around it', async () => {
  const { at, device, stored } = await open({ body: 'kept' });
  const [ann, old] = [await device(), await oldApp(at, 'titlesOnly')];
  await ann.type(4, LONG).synced;
  await old.db.synced();
  await old.notes.put('a', { title: 'Old' }).synced;
  expect(await stored()).toMatchObject({ title: 'Old', body: `kept${LONG}` });
});

test('a string field becomes a text in place: nothing is lost or doubled, and an old app is told', async () => {
  const { at, device, settle, stored } = await open();
  const old = await oldApp(at, 'schema');
  await old.notes.put('a', { body: 'first' }).synced;
  await old.notes.update('a', { body: 'one 🎈 two' }).synced;
  const [ann, bob] = [await device(), await device()];
  for (const { db } of [ann, bob]) db.pause();
  ann.type(0, LONG);
  bob.edit((note) => note.body.set('one 🎈 three'));
  await settle();
  for (const note of [ann.note(), bob.note(), await stored()]) expect(note.body).toBe(`${LONG}one 🎈 three`);

  await old.notes.put('a', { ...old.notes.get('a'), title: 'Same body' }).synced;
  await expect(old.notes.update('a', { body: 'late' }).synced).rejects.toMatchObject({ code: 'conflict' });
  await expect(old.notes.put('a', {}).synced).rejects.toMatchObject({ code: 'conflict' });
  expect(await stored()).toMatchObject({ title: 'Same body', body: `${LONG}one 🎈 three` });
});

test('an edit past the size limit throws and changes nothing, and a full text can be shortened', async () => {
  const { device, http, stored } = await open({ body: '' });
  const ann = await device();
  const append = (text) => ann.edit((note) => note.body.insert(note.body.length, text));
  const tooLarge = expect.objectContaining({ code: 'too_large', message: expect.stringContaining('1048576') });
  append('語'.repeat(300_000));
  expect(() => append('語'.repeat(50_000))).toThrow(tooLarge);
  expect(ann.body()).toHaveLength(300_000);
  for (const size of [10_000, 500, 20, 1]) {
    expect(() => {
      for (;;) append('x'.repeat(size));
    }).toThrow(tooLarge);
  }
  for (let index = 0; index < 20; index++) ann.edit((note) => note.body.delete(index * 5000, 1));
  ann.edit((note) => note.body.delete(0, 900));
  await append('room again').synced;
  expect([(await stored()).body === ann.body(), ann.db.rejected()]).toEqual([true, []]);
  const refused = await http('PATCH', '/docs/notes/a', {
    ops: [{ path: ['body'], op: 'insert', args: [0, 'y'.repeat(9000)] }],
  });
  expect(refused.json.error.code).toBe('too_large');
});
