import { afterAll, expect, test } from 'vitest';
import * as sdk from '../../../sdk/index.ts';
import { Random } from '../../sim/random.ts';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { schemasOn } from './versions.ts';

const server = await startWorker('test/server/schema/worker.ts');
afterAll(() => server.close());

const TEXTS = ['', 'Émile Zola', 'emil', 'Demi zoll', 'Zoë', 'item 9', 'Item 10', 'Åse-Emilie'];
const CITIES = ['', 'Oslo', 'bern', 'Århus'];
const IDS = ['g', 'g/1', 'g/2', 'g/3', 'h/1', 'h/2', 'x', 'y'];

const words = (text = '') => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase().match(/\w+/g) ?? [];
const finds = (text, search) => words(search).every((start) => words(text).some((word) => word.startsWith(start)));

/** A random condition, beside what it means in plain code. */
function conditionOf(random, depth = 0) {
  const [city, rank, id] = [random.pick(CITIES), random.int(0, 3), random.pick(IDS)];
  const $search = random.pick(['e', 'EMI', 'emi zo', 'zoe', 'item 1', 'ase', '']);
  const simple = [
    [{ body: { $search } }, (doc) => finds(doc.body, $search)],
    [{ title: { $not: { $search } } }, (doc) => !finds(doc.title, $search)],
    [{ 'place.city': city }, (doc) => doc.place.city === city],
    [{ 'place.city': { $in: [city, 'Oslo'] } }, (doc) => [city, 'Oslo'].includes(doc.place.city)],
    [{ rank }, (doc) => doc.rank === rank],
    [{ votes: { $gte: rank } }, (doc) => doc.votes >= rank],
    [{ due: rank ? new Date(rank) : null }, (doc) => (rank ? +doc.due === rank : doc.due === null)],
    [{ id }, (doc) => doc.id === id],
    [{ id: { $in: [id, 'x', 'x'] } }, (doc) => doc.id === id || doc.id === 'x'],
  ];
  if (depth > 1 || random.chance(0.4)) return random.pick(random.chance(0.3) ? simple.slice(0, 1) : simple);
  const [[a, isA], [b, isB]] = [conditionOf(random, depth + 1), conditionOf(random, depth + 1)];
  return random.pick([
    [{ $and: [a, b] }, (doc) => isA(doc) && isB(doc)],
    [{ $or: [a, b] }, (doc) => isA(doc) || isB(doc)],
    [{ $and: [a], $not: b }, (doc) => isA(doc) && !isB(doc)],
  ]);
}

function queryOf(random) {
  const [where, holds] = conditionOf(random);
  const options = {
    where,
    filter: random.pick([undefined, undefined, (doc) => doc.votes % 2 === 0]),
    group: random.pick([undefined, undefined, undefined, 'g']),
    orderBy: random.pick([{}, { body: 'asc' }, { 'place.city': 'desc', rank: 'asc' }, { votes: 'desc' }]),
    locale: random.pick([undefined, 'en', 'sv']),
    limit: random.pick([undefined, 0, 1, 3]),
    offset: random.pick([undefined, 0, 2]),
  };
  const { filter, group, orderBy, locale, limit = Infinity, offset = 0 } = options;
  const plain = (a, b) => (a < b ? -1 : +(a > b));
  const collate = locale ? new Intl.Collator(locale, { numeric: true }).compare : plain;
  const byKeys = (a, b) => {
    for (const [path, direction] of Object.entries(orderBy)) {
      const [x, y] = [a, b].map((doc) => path.split('.').reduce((value, key) => value[key], doc));
      const order = (typeof x === 'string' ? collate : plain)(x, y);
      if (order) return direction === 'asc' ? order : -order;
    }
    return plain(a.id, b.id);
  };
  const afresh = (all) => {
    const found = all.filter(
      (doc) => holds(doc) && (!filter || filter(doc)) && (!group || doc.id.split('/')[0] === group),
    );
    return { count: found.length, documents: found.sort(byKeys).slice(offset, offset + limit) };
  };
  return { options, afresh };
}

const valuesOf = (random) => ({
  title: random.pick(TEXTS.slice(1)),
  body: random.pick(TEXTS),
  rank: random.int(0, 3),
  due: random.pick([null, new Date(1), new Date(2)]),
  place: { city: random.pick(CITIES) },
});

/** A rank of 13 is refused by the server's rule, and so rolled back later. */
function edit(random, issues, ids) {
  const id = random.pick(ids);
  if (!issues.get(id)) return issues.put(id, valuesOf(random));
  return random.pick([
    () => issues.put(id, valuesOf(random)),
    () => issues.update(id, { body: random.pick(TEXTS), rank: random.pick([0, 1, 13]) }),
    () => issues.update(id, (issue) => issue.votes.increment()),
    () => issues.update(id, (issue) => issue.place.city.set(random.pick(CITIES))),
    () => issues.delete(id),
  ])();
}

const FIRST_SEED = Number(process.env.SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.RUNS ?? 8) }, (_, n) => FIRST_SEED + n);

test.each(SEEDS)(
  'live queries equal a plain filter and sort through local and remote edits (seed %i)',
  async (seed) => {
    const random = new Random(seed);
    const space = newSpace();
    const open = (version) => openClient({ schema: schemasOn(sdk)(version), url: server.url, space });
    const [db, other, old] = [await open(3), await open(3), await open(1)];
    const [issues, theirs, olds] = [db, other, old].map((device) => device.collection('issues'));
    // Every fourth run has enough documents for a search to use its index.
    const crowd = Array.from({ length: seed % 4 ? 0 : 1100 }, (_, n) => `n/${n}`);
    db.transact(() => crowd.map((id) => issues.put(id, valuesOf(random))));
    const ids = [...IDS, ...crowd.slice(0, 3)];

    const watch = () => {
      const { options, afresh } = queryOf(random);
      const live = { options, afresh, query: issues.query(options) };
      if (random.chance(0.3)) live.query.get();
      live.end = live.query.subscribe((documents) => {
        live.heard = documents;
      });
      return live;
    };
    const watched = Array.from({ length: 10 }, watch);
    const rewatch = () => watched.splice(random.int(0, 9), 1, watch())[0].end();
    const edits = (on) => Array.from({ length: random.int(1, 3) }, () => edit(random, on, ids));
    const abandon = () => {
      edits(issues);
      rewatch();
      throw new Error('Changed my mind');
    };
    const STEPS = [
      () => edits(issues),
      () => db.transact(() => [edits(issues), rewatch()], { acrossGroups: true }),
      () => expect(() => db.transact(abandon, { acrossGroups: true })).toThrow('Changed my mind'),
      () => db.undo(),
      () => edits(theirs) && other.synced().then(db.synced),
      () => edits(theirs) && edits(issues) && Promise.all([other.synced(), db.synced()]).then(db.synced),
      async () => {
        await old.synced();
        const id = random.pick(ids);
        const patch = { plain: random.pick(TEXTS), priority: random.pick(['0', '3', 'none']) };
        if (olds.get(id)) olds.update(id, patch);
        await old.synced().then(db.synced);
      },
      rewatch,
    ];

    for (let step = 0; step < 40; step++) {
      await random.pick(STEPS)();
      const all = [...IDS, ...crowd].flatMap((id) => issues.get(id) ?? []);
      for (const { options, afresh, query, heard } of watched) {
        const { count, documents } = afresh(all);
        const isWanted = (found) => found.length === documents.length && found.every((doc, n) => doc === documents[n]);
        const fresh = issues.query(options);
        const seen = [isWanted(heard), query.get() === heard, query.count(), isWanted(fresh.get()), fresh.count()];
        expect(seen, `step ${step}: ${JSON.stringify(options)}`).toEqual([true, true, count, true, count]);
      }
    }
  },
);
