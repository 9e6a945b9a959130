import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { memoryStorage, openDb } from '../../sdk/index.ts';
import { openClient } from '../support/client/clients.ts';
import { schema } from '../support/schemas/board.ts';

/** Each condition beside what it means in plain code. */
const CONDITIONS = [
  [undefined, () => true],
  [{ done: false }, (card) => !card.done],
  [{ votes: { $gt: 0, $lte: 3 } }, (card) => card.votes > 0 && card.votes <= 3],
  [{ votes: { $gte: 1, $lt: undefined }, title: { $ne: 'a' } }, (card) => card.votes >= 1 && card.title !== 'a'],
  [{ tags: { $contains: 'a' } }, (card) => card.tags.includes('a')],
  [{ title: { $in: ['', 'b'] } }, (card) => card.title === '' || card.title === 'b'],
  [{ $or: [{ done: { $eq: true } }, { votes: { $lt: 0 } }] }, (card) => card.done || card.votes < 0],
  [{ $not: { $and: [{ done: false }, { title: { $not: 'a' } }] } }, (card) => card.done || card.title === 'a'],
];
const IDS = ['g/1', 'g/2', 'g/3', 'g', 'gg/1', 'h/1', 'h/2'];

const queries = fc.record({
  condition: fc.nat(CONDITIONS.length - 1),
  group: fc.constantFrom(undefined, undefined, 'g'),
  orderBy: fc.constantFrom({}, { votes: 'desc' }, { done: 'asc', title: 'desc' }, { id: 'desc' }),
  limit: fc.constantFrom(undefined, 0, 1, 2, 3),
  offset: fc.constantFrom(undefined, 0, 1, 2),
});

function afresh(cards, { condition, group, orderBy, limit = IDS.length, offset = 0 }) {
  const keys = [...Object.entries(orderBy), ['id', 'asc']];
  const order = (a, b) => {
    const [name, direction] = keys.find(([key]) => a[key] !== b[key]);
    return a[name] < b[name] === (direction === 'asc') ? -1 : 1;
  };
  return IDS.map((id) => cards.get(id))
    .filter((card) => card && CONDITIONS[condition][1](card) && (!group || card.id.split('/')[0] === group))
    .sort(order)
    .slice(offset, offset + limit);
}

const WRITES = {
  vote: (cards, id, n) => cards.upsert(id, (card) => card.votes.increment(n - 1)),
  name: (cards, id, n) => cards.upsert(id, { title: ['', 'a', 'b'][n % 3], done: n > 1 }),
  tag: (cards, id, n) => cards.upsert(id, (card) => (n % 2 ? card.tags.add('a') : card.tags.clear())),
  put: (cards, id, n) => cards.put(id, { votes: n }),
  delete: (cards, id) => cards.delete(id),
};
const actions = fc.record({
  verb: fc.constantFrom(...Object.keys(WRITES), 'read', 'subscribe', 'unsubscribe'),
  id: fc.constantFrom(...IDS),
  n: fc.nat(3),
});
const steps = fc.record({
  how: fc.constantFrom('commit', 'commit', 'roll back', 'roll back inside', 'other tab'),
  actions: fc.array(actions, { minLength: 1, maxLength: 5 }),
});

const isSame = (a, b) => a.length === b.length && a.every((item, index) => item === b[index]);

test('a live query always equals the query run afresh, keeps its identity, and notifies once a transaction', () => {
  const scripts = fc.array(steps, { maxLength: 20, size: 'max' });
  const property = fc.asyncProperty(fc.array(queries, { minLength: 4, maxLength: 4 }), scripts, async (all, script) => {
    const options = { schema, space: 'local', storage: memoryStorage() };
    const [db, tab] = [await openDb(options), await openDb(options)];
    const cards = db.collection('cards');
    const live = all.map(({ condition, ...rest }) => cards.query({ ...rest, where: CONDITIONS[condition][0] }));
    const subscribers = [];
    const subscribe = (index, id) => {
      const [heard, heardOfCard] = [[], []];
      const ends = [
        live[index].subscribe((found) => heard.push(found)),
        cards.subscribe(id, (card) => heardOfCard.push(card)),
      ];
      subscribers.push({ heard, read: live[index].get, end: ends[0] });
      subscribers.push({ heard: heardOfCard, read: () => cards.get(id), end: ends[1] });
    };
    const act = ({ verb, id, n }) => {
      if (verb === 'read') expect(live[n].get()).toEqual(afresh(cards, all[n]));
      else if (verb === 'subscribe') subscribe(n, id);
      else if (verb === 'unsubscribe') subscribers.splice(n, 1)[0]?.end();
      else WRITES[verb](cards, id, n);
    };
    const transact = (work) => db.transact(work, { acrossGroups: true });
    const rollBack = (some) => {
      const work = () => {
        some.forEach(act);
        throw new Error('Changed my mind');
      };
      expect(() => transact(work)).toThrow('Changed my mind');
    };
    subscribe(0, 'g/1');
    subscribe(1, 'g/2');

    for (const { how, actions } of script) {
      const before = { results: live.map((query) => query.get()), cards: IDS.map((id) => cards.get(id)) };
      if (how === 'commit') transact(() => actions.forEach(act));
      else if (how === 'roll back') rollBack(actions);
      else if (how === 'roll back inside') transact(() => [act(actions[0]), rollBack(actions.slice(1))]);
      else {
        const work = () => actions.map(({ verb, id, n }) => WRITES[verb]?.(tab.collection('cards'), id, n));
        tab.transact(work, { acrossGroups: true });
        const { id } = tab.collection('notes').insert();
        await new Promise((resolve) => db.collection('notes').subscribe(id, (note) => note && resolve()));
      }

      for (const { heard, read } of subscribers) {
        // One call is left from before this step, or from subscribing.
        expect(heard.length).toBeLessThanOrEqual(2);
        expect(heard.length === 2 && heard[0] === heard[1]).toBe(false);
        expect(heard.at(-1)).toBe(read());
        heard.splice(0, heard.length - 1);
      }
      for (const [index, query] of live.entries()) {
        const wanted = afresh(cards, all[index]);
        expect(isSame(query.get(), wanted)).toBe(true);
        expect(query.get() === before.results[index]).toBe(isSame(wanted, before.results[index]));
      }
      for (const [index, id] of IDS.entries()) {
        const isUnchanged = JSON.stringify(cards.get(id)) === JSON.stringify(before.cards[index]);
        if (how === 'roll back' || isUnchanged) expect(cards.get(id)).toBe(before.cards[index]);
      }
    }
    await Promise.all([db.close(), tab.close()]);
  });
  return fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 200) });
});

const openCards = async () => (await openClient()).collection('cards');
const idsOf = (found) => found.map((card) => card.id);

test('a window deep inside thousands of documents follows their changes', async () => {
  const cards = await openCards();
  const query = cards.query({ orderBy: { votes: 'desc' }, offset: 500, limit: 700 });
  query.subscribe(() => {});
  for (let n = 0; n < 3000; n++) cards.put(`${n}`, { votes: (n * 7919) % 3001 });
  for (let n = 0; n < 3000; n += 2) cards.delete(`${n}`);
  expect(query.get()).toEqual(
    cards
      .all()
      .toSorted((a, b) => b.votes - a.votes)
      .slice(500, 1200),
  );
});

test('a live query looks at the changed document and not at the others', async () => {
  const cards = await openCards();
  for (let n = 0; n < 500; n++) cards.put(`${n}`, { title: `Card ${n}` });
  cards.query({ where: { title: { $contains: 'needle' } } }).subscribe(() => {});
  const { includes } = String.prototype;
  let looks = 0;
  String.prototype.includes = function (part) {
    if (part === 'needle') looks++;
    return includes.call(this, part);
  };
  try {
    cards.update('7', { title: 'A needle' });
  } finally {
    String.prototype.includes = includes;
  }
  expect(looks).toBe(2);
});

test('the fields of a document that did not change stay the same objects', async () => {
  const cards = await openCards();
  cards.put('a', { tags: ['x'], data: { deep: [1] } });
  const before = cards.get('a');
  cards.update('a', (card) => card.votes.increment());
  expect(cards.get('a').tags).toBe(before.tags);
  expect(cards.get('a').data).toBe(before.data);
});

test('a subscriber that writes is heard after the change that it answered, by everybody', async () => {
  const cards = await openCards();
  const heard = [];
  cards.subscribe('a', (card) => card?.votes === 1 && cards.update('a', (draft) => draft.votes.increment()));
  cards.subscribe('a', (card) => heard.push(card?.votes));
  cards.put('a', { votes: 1 });
  expect(heard).toEqual([undefined, 1, 2]);
});

describe('a Date, which cannot be frozen,', () => {
  async function agenda() {
    const cards = await openCards();
    for (const [index, id] of ['a', 'b', 'c'].entries()) cards.put(id, { data: new Date(index + 1) });
    const heard = [];
    const query = cards.query({ where: { data: { $lt: new Date(50) } }, orderBy: { data: 'asc' } });
    query.subscribe((found) => heard.push(idsOf(found).join('')));
    return { cards, query, heard };
  }

  test('can be changed in place and written back', async () => {
    const { cards, heard } = await agenda();
    for (const [id, time] of Object.entries({ a: 9, b: 99 })) {
      const { data } = cards.get(id);
      data.setTime(time);
      cards.update(id, { data });
    }
    expect(heard).toEqual(['abc', 'bca', 'ca']);
  });

  test('is as it was stored at the next read of a query', async () => {
    const { cards, query } = await agenda();
    for (const read of [query.get, cards.all]) {
      read()[0].data.setTime(99);
      expect(read().map((card) => +card.data)).toEqual([1, 2, 3]);
    }
  });
});

test('a live query means the same after the array in its condition has changed', async () => {
  const cards = await openCards();
  const titles = ['a'];
  const query = cards.query({ where: { title: { $in: titles } } });
  query.subscribe(() => {});
  cards.put('1', { title: 'a' });
  titles[0] = 'b';
  cards.delete('1');
  expect(query.get()).toEqual([]);
});

test('values of different kinds have one order, and a bound matches only its own kind', async () => {
  const cards = await openCards();
  const ordered = [null, false, -1, 10, new Date(0), '9', []];
  for (const [index, data] of ordered.entries()) cards.put(`${9 - index}`, { data });
  const found = (options) => cards.query(options).get();
  expect(found({ orderBy: { data: 'asc' } }).map((card) => card.data)).toEqual(ordered);
  expect(found({ where: { data: { $gt: 0 } } }).map((card) => card.data)).toEqual([10]);
});

test.each([
  [{ where: { nope: 1 } }, /no field "nope"/],
  [{ where: { votes: { $regex: 'x' } } }, /no operator "\$regex"/],
  [{ where: { votes: { $in: 1 } } }, /array for \$in/],
  [{ where: { $or: {} } }, /array for \$or/],
  [{ where: { title: /a/ } }, /RegExp/],
  [{ orderBy: { votes: 'down' } }, /'asc' or 'desc'/],
  [{ orderBy: 'votes' }, /orderBy such as/],
  [{ limit: -1 }, /whole numbers/],
  [{ group: 'a/b' }, /cannot contain/],
  [{ sort: {} }, /no option "sort"/],
])('the query %j is refused when it is made', async (options, message) => {
  const cards = await openCards();
  expect(() => cards.query(options)).toThrow(message);
});
