/** Awkward values, on their whole way: sync, reload, HTTP, export and import. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { collection, memoryStorage, t } from '../../sdk/index.ts';
import { fromJson } from '../../sdk/schema/json.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker();
});
afterAll(() => server.close());

const newPlace = () => ({ url: server.url, space: newSpace() });

async function cardOnNewDevice(at, id = 'a') {
  const db = await openClient(at);
  await db.synced();
  return db.collection('cards').get(id);
}

/** Writes the card, and returns how it reads after each way of travelling. */
async function travels(values) {
  const [at, storage] = [newPlace(), memoryStorage()];
  const [db, live] = [await openClient({ ...at, storage }), await openClient(at)];
  await live.synced();
  const { synced } = db.collection('cards').put('a', values);
  const written = db.collection('cards').get('a');
  await synced;
  await live.synced();
  const deviceExport = db.export();
  await db.close();

  const json = await (await server.request(at.space, '/docs/cards/a')).text();
  const serverExport = await (await server.request(at.space, '/admin/export')).text();
  const sentTo = async (path, method, body) => {
    const elsewhere = newPlace();
    const response = await server.request(elsewhere.space, path, { method, body });
    expect(response.ok, await response.text()).toBe(true);
    return cardOnNewDevice(elsewhere);
  };
  return {
    written,
    live: live.collection('cards').get('a'),
    caughtUp: await cardOnNewDevice(at),
    reloaded: (await openClient({ space: at.space, storage })).collection('cards').get('a'),
    httpGet: fromJson(JSON.parse(json)),
    httpPut: await sentTo('/docs/cards/a', 'PUT', json),
    merged: await sentTo('/admin/import', 'POST', serverExport),
    replaced: await sentTo('/admin/import?mode=replace', 'POST', serverExport),
    fromDevice: await sentTo('/admin/import', 'POST', deviceExport),
  };
}

const KEYS = [
  '__proto__',
  'constructor',
  'toString',
  '',
  '"\'`\\',
  '%',
  '%00',
  '👩‍👩‍👧',
  'a\0b',
  '\x010',
  '$date',
  '\ufeffx',
];

test('awkward map keys, set elements and keys inside values survive sync, reload, HTTP and export', async () => {
  const record = Object.fromEntries(KEYS.map((key, index) => [key, index]));
  const values = { reactions: record, tags: KEYS.toSorted(), data: [record, ...KEYS.map((key) => ({ [key]: key }))] };
  for (const [way, { reactions, tags, data }] of Object.entries(await travels(values))) {
    expect({ reactions, tags, data }, way).toEqual(values);
    expect(Object.keys(reactions).sort(), way).toEqual(KEYS.toSorted());
    expect(Object.getPrototypeOf(data[0]), way).toBe(Object.prototype);
  }
});

test('dates, bytes and odd numbers read the same everywhere, and an undefined property is left out', async () => {
  const kept = { at: new Date(-1), bytes: Uint8Array.of(0, 255), numbers: [0.1, 1e300, 2 ** 53, -(2 ** 31) - 1] };
  const data = { ...kept, zero: -0, gone: undefined, buffer: Buffer.from([1]), bare: Object.create(null) };
  for (const [way, card] of Object.entries(await travels({ data }))) {
    expect(card.data, way).toStrictEqual({ ...kept, zero: 0, buffer: Uint8Array.of(1), bare: {} });
  }
});

const cycle = {};
cycle.self = [cycle];

test.each([
  ['NaN', Number.NaN],
  ['Infinity', -Infinity],
  ['a bigint', 1n],
  ['a Map', new Map([[1, 2]])],
  ['a Set', new Set([1])],
  ['a cycle', cycle],
  ['a class instance', new (class Point {})()],
  ['a function', () => {}],
  ['a symbol', Symbol('s')],
  ['an invalid Date', new Date(Number.NaN)],
  ['another typed array', new Float32Array(1)],
  ['a hole in an array', Array(1)],
  ['broken UTF-16', 'a\ud800'],
  ['broken UTF-16 as a key', { '\udc00': 1 }],
])('%s is refused at the call, alone or nested, and nothing is written', async (_, bad) => {
  const db = await openClient();
  const cards = db.collection('cards');
  for (const values of [{ data: bad }, { data: { deep: [bad] } }, { tags: [bad] }, { reactions: { k: bad } }]) {
    expect(() => cards.put('a', values)).toThrow(expect.objectContaining({ code: 'invalid_value' }));
  }
  expect([cards.all(), db.status.pending]).toEqual([[], 0]);
});

test('broken UTF-16 is refused as a map key and as an id', async () => {
  const cards = (await openClient()).collection('cards');
  expect(() => cards.upsert('a', (card) => card.reactions.at('\ud800').increment())).toThrow(/well-formed/);
  expect(() => cards.put('\ud800', {})).toThrow(/well-formed/);
});

test('changing an object after writing it, or one that was read, does not change the stored value', async () => {
  const at = newPlace();
  const cards = (await openClient(at)).collection('cards');
  const fresh = () => ({ list: [1], at: new Date(5), bytes: Uint8Array.of(1) });
  const spoil = (data) => [data.at.setTime(9), data.bytes.fill(9), data.list.push(9)];
  const given = fresh();
  const { synced } = cards.put('a', { data: given, tags: ['x'] });
  spoil(given);
  const read = cards.get('a');
  for (const change of [() => spoil(read.data), () => read.tags.pop(), () => Object.assign(read, { title: 'x' })]) {
    expect(change).toThrow(TypeError);
  }
  expect(cards.get('a').data).toEqual(fresh());
  await synced;
  expect((await cardOnNewDevice(at)).data).toEqual(fresh());
});

test('a counter that is given its total in a patch is refused, with a pointer to increment', async () => {
  const cards = (await openClient()).collection('cards');
  cards.put('a', { votes: 1 });
  for (const patch of [{ title: 'New', votes: 2 }, { seats: 2 }]) {
    expect(() => cards.update('a', patch)).toThrow(
      expect.objectContaining({ code: 'invalid_value', message: expect.stringContaining('increment') }),
    );
  }
  expect(cards.get('a')).toMatchObject({ title: '', votes: 1 });
});

test('newer fields survive the edits and puts of an older schema', async () => {
  const at = newPlace();
  const newer = await openClient(at);
  await newer.collection('cards').put('a', { votes: 3, tags: ['x'], checklist: [{ text: 'one', done: true }] }).synced;
  const schema = { cards: collection({ title: t.value(''), checklist: t.list(t.struct({ text: t.value('') })) }) };
  const storage = memoryStorage();
  const first = await openClient({ ...at, schema, storage });
  await first.synced();
  await first.close();

  const older = (await openClient({ ...at, schema, storage })).collection('cards');
  older.update('a', ({ checklist }) => checklist.at(checklist.value[0].id).text.set('two'));
  await older.put('a', { ...older.get('a'), title: 'Old' }).synced;
  const wanted = { title: 'Old', votes: 3, tags: ['x'], checklist: [{ value: { text: 'two', done: true } }] };
  expect(await cardOnNewDevice(at)).toMatchObject(wanted);
  const upgraded = await openClient({ space: at.space, storage });
  await expect.poll(() => upgraded.collection('cards').get('a')).toMatchObject(wanted);
});
