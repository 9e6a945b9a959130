import { runInNewContext } from 'node:vm';
import { afterEach, expect, test, vi } from 'vitest';
import { reactive, ref } from 'vue';
import { indexedDbStorage } from '../../../sdk/index.ts';
import { openClient } from '../../support/client/clients.ts';

afterEach(() => vi.restoreAllMocks());

async function open(options) {
  const db = await openClient(options);
  return { db, cards: db.collection('cards') };
}

test.each([
  ['a year', 365 * 86_400_000],
  ['a minute', 60_000],
])("ids sort among other devices' again once a clock that was %s ahead is corrected", async (_, aheadMs) => {
  let ms = 1e12;
  const [mine, theirs] = [await open({ now: () => ms }), await open({ now: () => ms })];
  ms += aheadMs;
  mine.cards.insert();
  ms -= aheadMs;
  const ids = [mine, mine, mine].map(({ cards }) => cards.insert().id);
  ms++;
  ids.push(theirs.cards.insert().id);
  expect(ids.toSorted()).toEqual(ids);
});

test('ids keep their order when the clock slips back a little', async () => {
  let ms = 1e12;
  const { cards } = await open({ now: () => ms-- });
  const ids = Array.from({ length: 20 }, () => cards.insert().id);
  expect(ids.toSorted()).toEqual(ids);
});

test.each([
  ['a ref', (value) => ref(value).value],
  ['a proxy', (value) => new Proxy(value, {})],
  ['a spread', (value) => ({ ...value })],
])('what the API returns works through %s', async (_, wrap) => {
  const db = wrap(await openClient());
  const cards = wrap(db.collection('cards'));
  const written = wrap(cards.insert(reactive({ title: 'One', data: { list: [1] } })));
  const query = wrap(cards.query({ where: { title: 'Two' } }));
  const commit = wrap(db.transact(() => cards.update(written.id, { title: 'Two' })));
  await Promise.all([written.saved, commit.saved]);
  expect([query.get().length, wrap(cards.get(written.id)).data]).toEqual([1, { list: [1] }]);
  await wrap(db.undo()).synced;
  await commit.synced;
  wrap(db.follow({})).stop();
  wrap(db.topic('room')).publish('Hello');
  expect([query.get(), wrap(db.topic('room')).presence]).toEqual([[], []]);
});

test('values from another realm are stored as this one would store them', async () => {
  const { cards } = await open();
  const foreign = runInNewContext('({ bytes: new Uint8Array([1, 2]), at: new Date(5), list: [{ a: 1 }] })');
  cards.put('a', { data: foreign });
  cards.put('b', { data: foreign.bytes });
  const local = { bytes: new Uint8Array([1, 2]), at: new Date(5), list: [{ a: 1 }] };
  expect(cards.all().map(({ data }) => data)).toStrictEqual([local, local.bytes]);
  expect(cards.query({ where: { data: { $eq: foreign } } }).get()).toHaveLength(1);
  expect(() => cards.put('c', { data: runInNewContext('new Uint16Array(1)') })).toThrow(/cannot hold this Uint16Array/);
});

test('an option that does not exist is named with the nearest, once, and the call goes on', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { db, cards } = await open({ folow: [], follow: [{ colection: 'cards' }] });
  for (let round = 0; round < 2; round++) db.follow({ where: { done: false } });
  db.transact(() => cards.insert({}, { groupId: 'a' }), { acrossGroup: true });
  cards.update(cards.all()[0].id, {}, { skipUnchange: true });
  indexedDbStorage({ prefx: 'a' });
  await db.destroy({ forced: true, force: true });
  expect(warn.mock.calls.flat()).toEqual(
    [
      /"folow".*"follow"/,
      /"colection".*"collection"/,
      /"where".*filter with a query/,
      /"acrossGroup".*"acrossGroups"/,
      /"groupId".*"group"/,
      /"skipUnchange".*"skipUnchanged"/,
      /"prefx".*"prefix"/,
      /"forced".*"force"/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test.each([[{ grup: 'a' }], ['a'], [null], [{ collection: 'crads' }]])(
  '`forget` and `loaded` refuse the scope %j, which they would take for everything',
  async (scope) => {
    const { db } = await open();
    for (const call of [db.forget, db.loaded]) expect(() => call(scope)).toThrow(/scope|collection/);
  },
);

test.each([
  ['a query', (cards, show) => cards.query({}).subscribe((found) => show(found.length))],
  ['a collection', (cards, show) => cards.subscribe((found) => show(found.length))],
  ['a document', (cards, show) => cards.subscribe('a', (card) => show(card ? 1 : 0))],
])('a subscriber to %s that writes in its first call hears of it after that call', async (_, subscribe) => {
  const { cards } = await open();
  const shown = [];
  subscribe(cards, (count) => {
    if (count === 0) cards.put('a', {});
    shown.push(count);
  });
  expect(shown).toEqual([0, 1]);
});

test('an async function is refused before it is called', async () => {
  const { db, cards } = await open();
  cards.put('a', {});
  let calls = 0;
  const works = [
    async () => calls++,
    (async () => calls++).bind(null),
    runInNewContext('async (count) => count()').bind(null, () => calls++),
    function* () {
      yield calls++;
    },
  ];
  for (const work of works) {
    expect(() => db.transact(work)).toThrow(/synchronous/);
    expect(() => cards.update('a', work)).toThrow(/synchronous/);
  }
  expect(calls).toBe(0);
});
