import { anonymous, createServer, pipeline } from '../../../server/index.ts';
import { schema } from '../schemas/board.ts';
import { probed } from './pipeline-probe.ts';

const cards = pipeline.from(schema, 'cards');
const add = (a, b) => a + b;
const votesByTag = cards.flatMap('pairs', (card) => card.tags.map((tag) => [tag, card.votes])).reduceByKey('sum', add);
const votesById = cards.map('pairs', (card) => [card.id, card.votes]).reduceByKey('sum', add);

function* count(limit) {
  for (let n = 0; n < limit; n++) yield n;
}

const BAD_ITEMS = {
  nan: () => Number.NaN,
  map: () => ({ inner: new Map() }),
  promise: async () => 1,
  huge: () => 'x'.repeat(3_000_000),
  cycle() {
    const item = [];
    item.push(item);
    return item;
  },
};

const pipelines = {
  votesByTag,
  votesById,
  ids: cards.map('id', (card) => card.id),
  openInBoard: pipeline.from(schema, 'cards', { where: { done: false }, group: 'board' }).map('id', (card) => card.id),
  homesOfTags: votesByTag.map('home', ([tag], { vnode }) => [tag, vnode]),
  homesOfCards: cards
    .map('read', (card, { vnode }) => ({ id: card.id, title: card.title, readOn: vnode }))
    .map('follow', (item, { vnode }) => ({ ...item, followedOn: vnode }))
    .map('keyed', (item, { vnode }) => ({ ...item, keyedOn: vnode }), { key: (item) => item.title }),
  cardsByVotes: votesById
    .filter('voted', ([, votes]) => votes > 0)
    .map('flip', ([id, votes]) => [votes, { ids: [id] }])
    .reduceByKey('gather', (a, b) => {
      a.ids.push(...b.ids);
      return a;
    }),
  padded: votesById.map('pad', ([id]) => id.padEnd(20_000)),
  picky: cards
    .map('check', (card, { log }) => {
      if (card.id === 'c3') log('Saw\u001b[31m three.');
      if (card.id === 'c7' || card.id === 'c8') throw new RangeError('Unlucky.');
      return ['all', 1];
    })
    .reduceByKey('count', add),
  badSum: cards
    .map('pairs', () => ['all', 1])
    .reduceByKey('sum', () => {
      throw new Error('No sums.');
    }),
  echo: pipeline.inputs().map('same', (item) => item),
  sums: pipeline.inputs<[string, number]>().reduceByKey('sum', add),
  flatten: pipeline.inputs<unknown[]>().flatMap('flatten', (item) => item),
  bad: pipeline.inputs<string>().map('make', (kind) => BAD_ITEMS[kind]()),
  remainders: pipeline
    .inputs<number>()
    .flatMap('count', count)
    .map('pairs', (n) => [n % 3, n])
    .reduceByKey('sum', add),
  endless: pipeline
    .inputs()
    .flatMap('count', () => count(Number.POSITIVE_INFINITY))
    .map('pad', (n) => String(n).padEnd(1000)),
  hoard: pipeline
    .inputs<number>()
    .flatMap('count', count)
    .map('pairs', (n) => [n, 'x'.repeat(500_000)])
    .reduceByKey('keep', (a) => a),
};

const server = createServer({ schema, auth: anonymous(), vnodes: 8, pipelines });
export const { Vnode, Ring } = server;
export default probed(server.app);
