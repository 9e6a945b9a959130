import { createApp, createSSRApp, h, reactive } from 'vue';
import { renderToString } from 'vue/server-renderer';
import * as ringsync from '../../../sdk/vue/index.ts';
import { ARGUMENTS, idsOf, shown } from './watch.ts';

const { createDbContext, useDocument, useFollow, usePresence, useQuery, useRejected, useStatus } = ringsync;
const { provideDb, useDb } = createDbContext();
const useCards = () => useDb().collection('cards');
const given = reactive({ ...ARGUMENTS });

const line = (name, use, textOf) => ({
  setup() {
    const result = use();
    return () => h('p', { id: name }, shown(name, textOf(result.value)));
  },
});

const Row = {
  props: ['id'],
  setup(props) {
    const card = useDocument(useCards(), () => props.id);
    return () => {
      const [{ id }, votes] = [props, card.value?.votes];
      return h('li', { 'data-id': id }, [shown(`row ${id}`, votes), h('img', { alt: '', src: `data:,${votes}` })]);
    };
  },
};
const List = {
  setup() {
    const all = useQuery(useCards());
    return () =>
      h(
        'ul',
        all.value.map(({ id }) => h(Row, { id, key: id })),
      );
  },
};

// One reactive object, which changes in place.
const popular = reactive({ where: { votes: { $gte: given.least } } });
const usePicked = () => useDocument(useCards(), () => given.id);
const usePopular = () => useQuery(useCards(), () => (given.least === null ? null : popular));
const useMatching = () => useQuery(useCards(), { filter: (card) => card.title.includes(given.word), limit: 2 });
const useLoaded = () => useFollow(useDb(), () => given.group && { group: given.group }).loaded;
const useConnection = () => useStatus(useDb());
const useRefusals = () => useRejected(useDb());
const usePeople = () => usePresence(useDb().topic('room'));
const countOf = ({ length }) => length;
const Status = line('status', useConnection, ({ connection }) => connection);
const parts = [
  List,
  line('picked', usePicked, (card) => card?.title ?? 'none'),
  line('popular', usePopular, idsOf),
  line('matching', useMatching, idsOf),
  line('loaded', useLoaded, String),
  Status,
  line('rejected', useRefusals, countOf),
  line('people', usePeople, countOf),
];

const Board = {
  setup() {
    useFollow(useDb(), () => given.quiet && { group: given.quiet });
    return () =>
      h(
        'main',
        parts.map((part) => h(part)),
      );
  },
};

export function render({ db, serverDb }) {
  const app = createSSRApp(Board);
  provideDb(db, { serverDb, app });
  return renderToString(app);
}

export const renderWithoutProvider = () => renderToString(createSSRApp(Status));

export function start(target, { db, serverDb }, hydrates) {
  const app = (hydrates ? createSSRApp : createApp)({
    setup() {
      provideDb(db, { serverDb });
      return () => h(Board);
    },
  });
  app.mount(target);
  const change = (some) => {
    Object.assign(given, some);
    popular.where.votes.$gte = given.least;
  };
  return { change, unmount: () => app.unmount() };
}
