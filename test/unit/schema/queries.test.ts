import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { collection, t } from '../../../sdk/index.ts';
import { pipeline } from '../../../server/core/pipeline/index.ts';
import { openClient } from '../../support/client/clients.ts';

const people = collection({
  name: t.renamed('label', t.string()),
  rank: t.migrated('priority', t.number(), Number),
  due: t.date(),
  tags: t.set(),
  address: t.struct({ city: t.renamed('town', t.string()), zip: t.number() }),
  'address.zip': t.number(),
  places: t.map(t.struct({ city: t.string() })),
  roles: t.map(t.string()),
  data: t.value(null),
  notes: t.text(),
});

async function open(documents = {}) {
  const db = await openClient({ schema: { people } });
  const rows = db.collection('people');
  for (const [id, values] of Object.entries(documents)) rows.put(id, values);
  const idsOf = (options) =>
    rows
      .query(options)
      .get()
      .map(({ id }) => id);
  return { rows, idsOf };
}

function spyOnConsole(method) {
  const spy = vi.spyOn(console, method).mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy;
}

const many = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`n${n}`, make(n)]));

const TWO = {
  a: {
    address: { city: 'Oslo', zip: 1 },
    'address.zip': 2,
    places: { home: { city: 'Rome' }, 'st.john': { city: 'Bern' } },
    roles: { 'ann@example.com': 'owner' },
    data: { x: { y: 1 }, 'p.q': 1, p: { q: 2 } },
    notes: 'Call back',
  },
  b: { address: { city: 'Bern', zip: 2 }, data: 'text' },
};

test.each([
  [{ 'address.city': 'Oslo' }, ['a']],
  [{ 'address.town': 'Bern' }, ['b']],
  [{ 'address.zip': 2 }, ['a']],
  [{ 'places.home.city': { $gt: 'A' } }, ['a']],
  [{ 'places.st.john.city': 'Bern' }, ['a']],
  [{ 'places.home.city': { $eq: undefined } }, ['b']],
  [{ 'roles.ann@example.com': 'owner' }, ['a']],
  [{ 'data.x.y': 1 }, ['a']],
  [{ 'data.p.q': 1 }, ['a']],
  [{ 'data.length': 4 }, []],
  [{ 'roles.constructor': { $ne: undefined } }, []],
  [{ notes: { $search: 'BACK' } }, ['a']],
])('the path in %j finds %j', async (where, ids) => {
  expect((await open(TWO)).idsOf({ where })).toEqual(ids);
});

describe.each([
  ['a few documents', 0],
  ['enough documents for an index', 1100],
])('a search of %s', (_, others) => {
  const NAMES = ['Émile Zola', 'E\u0301mile', 'Demi Zoll', 'Łódź', 'Straße 12', 'ΟΔΟΣ', "O'Brien", '私は東京', 'İzmir'];

  test('matches the starts of words, whatever the case and accents', async () => {
    const { idsOf } = await open({ ...many(others, () => ({})), ...NAMES.map((name) => ({ name })) });
    const find = ($search) => idsOf({ where: { name: { $search } } }).join('');
    const wanted = { 'emi zo': '0', 'ZO, ÉM': '0', emile: '01', mile: '', lodz: '3', 'strasse 1': '4', οδοσ: '5' };
    const more = { brien: '6', 東京: '7', 京東: '', izm: '8', 'zo zol z': '02', emilez: '' };
    for (const [search, ids] of Object.entries({ ...wanted, ...more })) expect(find(search), search).toBe(ids);
    expect(idsOf({ where: { name: { $search: ' ' } } })).toHaveLength(NAMES.length + others);
  });
});

test('an index answers each operator beside a search as the documents do, also after edits', async () => {
  const words = ['ant', 'bee', 'cat', 'cow', 'doe'];
  const values = (n) => ({ name: words[n % 5], data: words[n % 3], rank: n % 7, tags: [words[n % 4]] });
  const { rows, idsOf } = await open(many(1100, values));
  const [name, data] = [{ $search: 'c' }, { $search: 'be' }];
  const cases = [
    [{ name, rank: { $gt: 1, $ne: 4 } }, (doc) => doc.name[0] === 'c' && doc.rank > 1 && doc.rank !== 4],
    [{ name: { ...name, $in: ['ant', 'cow'] } }, (doc) => doc.name === 'cow'],
    [{ name, data }, (doc) => doc.name[0] === 'c' && doc.data === 'bee'],
    [{ $or: [{ name }, { data }] }, (doc) => doc.name[0] === 'c' || doc.data === 'bee'],
    [{ $or: [{ name }, { tags: { $contains: 'ant' } }] }, (doc) => doc.name[0] === 'c' || doc.tags.includes('ant')],
    [{ $not: { name } }, (doc) => doc.name[0] !== 'c'],
  ];
  for (const shift of [0, 1]) {
    for (let n = 0; n < 1100; n += 50) rows.put(`n${n}`, values(n + shift * 2));
    for (const [where, filter] of cases) expect(idsOf({ where }), JSON.stringify(where)).toEqual(idsOf({ filter }));
  }
});

test('an index of values follows the first documents that leave a value, and the many after them', async () => {
  const { rows, idsOf } = await open(many(700, () => ({ rank: 1 })));
  for (let n = 0; n <= 700; n++) {
    if (n % 100 === 0) expect([1, 2].map((rank) => idsOf({ where: { rank } }).length)).toEqual([700 - n, n]);
    rows.upsert(`n${n}`, { rank: 2 });
  }
});

test('a locale orders names as its readers do, and numbers by value', async () => {
  const names = ['Zoe', 'item 10', 'Åse', 'item 9', 'ann'];
  const { idsOf } = await open(names.map((name) => ({ name })));
  const sorted = (locale) => idsOf({ orderBy: { name: 'asc' }, locale }).map((id) => names[id]);
  expect(sorted('en')).toEqual(['ann', 'Åse', 'item 9', 'item 10', 'Zoe']);
  expect(sorted('sv')).toEqual(['ann', 'item 9', 'item 10', 'Zoe', 'Åse']);
  expect(sorted(undefined)).toEqual(['Zoe', 'ann', 'item 10', 'item 9', 'Åse']);
});

test.each([
  [{ order: {} }, 'The nearest is "orderBy"'],
  [{ where: { name: { $serch: 'x' } } }, 'The nearest is "$search"'],
  [{ where: { $nor: [] } }, 'The nearest is "$or"'],
  [{ where: { 'address.citty': 'x' } }, 'The nearest is "address.city"'],
  [{ where: { 'places.home.citty': 'x' } }, 'The nearest is "places.home.city"'],
  [{ orderBy: { 'name.length': 'asc' } }, 'no field "name.length"'],
  [{ where: { priority: '3' } }, 'as "rank" now'],
  [{ where: { rank: { $search: '3' } } }, 'not text'],
  [{ where: { name: { $search: 3 } } }, 'a string for $search'],
  [{ where: { [`data${'.x'.repeat(40)}`]: 1 } }, 'keys'],
  [{ filter: { name: 'x' } }, 'a function as its filter'],
  [{ locale: 'not a tag' }, 'a language tag'],
])('the query %j is refused with its remedy', async (options, message) => {
  const { rows } = await open();
  expect(() => rows.query(options)).toThrow(message);
});

test.each([
  [{ where: { address: { city: { $eq: 'Oslo' } } } }, ['a'], '"address.city"'],
  [{ where: { data: { x: { y: { $gt: 0 } } } } }, ['a'], '"data.x"'],
  [{ where: { address: { city: { $eqq: 'Oslo' } } } }, [], 'The nearest is "$eq"'],
  [{ where: { address: { city: 'Oslo' } } }, [], '"address.city"'],
  [{ where: { tags: 'urgent' } }, [], '$contains'],
  [{ where: { rank: { gte: 0 } } }, [], '"$gte"'],
  [{ where: { rank: { $gte: '0' } } }, [], '"rank", a number, with a string'],
  [{ where: { notes: { $in: ['x', 1] } } }, [], '"notes", a string, with a number'],
  [{ orderBy: { address: 'desc' } }, ['a', 'b'], 'a path'],
  [() => false, ['a', 'b'], '`filter`'],
])('the doubtful query %j finds %j, and warns', async (options, ids, remedy) => {
  const warn = spyOnConsole('warn');
  expect((await open(TWO)).idsOf(options)).toEqual(ids);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining(remedy));
});

test.each(['2020-01-01T00:00:00Z', { $gt: '2020' }, { $ne: 0 }, { $in: [null, '2020'] }])(
  'a date compared with %j is refused, with the form that JSON has for it',
  async (due) => {
    const { idsOf } = await open(TWO);
    expect(() => idsOf({ where: { due } })).toThrow(/"due", a date, with a .*"\$date"/);
  },
);

test('whole values compare as they did, without a warning', async () => {
  const { idsOf } = await open({ ...TWO, c: { data: { link: { $ref: 'x' } } } });
  const warn = spyOnConsole('warn');
  expect(idsOf({ where: { address: { city: 'Bern', zip: 2 }, tags: [], roles: {} } })).toEqual(['b']);
  expect(idsOf({ where: { data: { $eq: { link: { $ref: 'x' } } } } })).toEqual(['c']);
  expect(warn).not.toHaveBeenCalled();
  expect(idsOf({ where: { data: { link: { $ref: 'x' } } } })).toEqual(['c']);
});

test('a pipeline warns of an option that it ignores', () => {
  const warn = spyOnConsole('warn');
  pipeline.from('people', { were: {} }).map('same', (item) => item, { keys: () => 1 });
  expect(warn.mock.calls.map(([message]) => message.split(' is ').at(-1))).toEqual(['"where".', '"key".']);
});

test('a filter that throws breaks neither the write nor the other live queries', async () => {
  const { rows } = await open();
  const error = spyOnConsole('error');
  const filter = ({ data }) => data.size > 0;
  const queries = [rows.query({ filter }), rows.query()];
  for (const query of queries) query.subscribe(() => {});
  rows.put('a', {});
  expect(queries.map((query) => query.count())).toEqual([0, 1]);
  expect(error).toHaveBeenCalledOnce();
  expect(() => rows.query({ filter }).get()).toThrow(TypeError);
});

describe('a live query for each row', () => {
  /** Counts the looks at a field. Only a date's key or comparison turns it into a number. */
  function countLooks(work) {
    const spy = vi.spyOn(Date.prototype, 'valueOf');
    work();
    const looks = spy.mock.calls.length;
    spy.mockRestore();
    return looks;
  }

  test.each([
    ['a field', (n) => ({ due: new Date(n) })],
    ['its id', (n) => ({ due: new Date(n), id: `n${n}` })],
  ])('by %s scans the collection once at most, and a change visits only its own', async (_, whereFor) => {
    const { rows } = await open(many(1000, (n) => ({ due: new Date(n) })));
    rows.all();
    const heard = [];
    const follow = (n) => rows.query({ where: whereFor(n) }).subscribe((found) => heard.push([n, found.length]));
    expect(countLooks(() => Array.from({ length: 200 }, (_, n) => follow(n)))).toBeLessThan(10_000);
    heard.length = 0;
    expect(countLooks(() => rows.update('n7', { due: new Date(500) }))).toBeLessThan(50);
    expect(heard).toEqual([[7, 0]]);
  });
});

test('an index is not misled by a Date that was changed in place', async () => {
  const { rows, idsOf } = await open({ a: { due: new Date(1) } });
  expect(idsOf({ where: { due: new Date(1) } })).toEqual(['a']);
  rows.get('a').due.setTime(2);
  expect([1, 2].map((time) => idsOf({ where: { due: new Date(time) } }))).toEqual([['a'], []]);
});

test('live queries stay right when there are more paths than indexes', async () => {
  const { rows } = await open();
  const queries = Array.from({ length: 40 }, (_, n) => rows.query({ where: { [`roles.u${n}`]: 'owner' } }));
  for (const query of queries) query.subscribe(() => {});
  rows.put('a', { roles: { u0: 'owner', u39: 'owner' } });
  expect(queries.flatMap((query, n) => (query.count() ? n : []))).toEqual([0, 39]);
  expect(rows.query({ where: { 'roles.u0': 'owner' } }).count()).toBe(1);
});
