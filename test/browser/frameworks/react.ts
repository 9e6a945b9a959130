import { createElement as h, memo, StrictMode, useState } from 'react';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import * as ringsync from '../../../sdk/react/index.ts';
import { ARGUMENTS, idsOf, shown } from './watch.ts';

const { createDbContext, useDocument, useFollow, usePresence, useQuery, useRejected, useStatus } = ringsync;
const { DbProvider, useDb } = createDbContext();
const useCards = () => useDb().collection('cards');
const line = (name, useText) => memo((props) => h('p', { id: name }, shown(name, useText(props))));

const Row = memo(({ id }) => {
  const votes = useDocument(useCards(), id)?.votes;
  return h('li', { 'data-id': id }, shown(`row ${id}`, votes), h('img', { alt: '', src: `data:,${votes}` }));
});
const List = memo(() => h('ul', null, ...useQuery(useCards()).map(({ id }) => h(Row, { id, key: id }))));
const Picked = line('picked', ({ id }) => useDocument(useCards(), id)?.title ?? 'none');
const Popular = line('popular', ({ least }) =>
  idsOf(useQuery(useCards(), least === null ? null : { where: { votes: { $gte: least } } })),
);
const Matching = line('matching', ({ word }) =>
  idsOf(useQuery(useCards(), { filter: (card) => card.title.includes(word), limit: 2 })),
);
const Loaded = line('loaded', ({ group }) => useFollow(useDb(), group && { group }).loaded);
const Status = line('status', () => useStatus(useDb()).connection);
const Rejected = line('rejected', () => useRejected(useDb()).length);
const People = line('people', () => usePresence(useDb().topic('room')).length);

let setArguments;
function Board() {
  const [{ id, least, word, group, quiet }, set] = useState(ARGUMENTS);
  setArguments = set;
  useFollow(useDb(), quiet && { group: quiet });
  const lines = [h(Picked, { id }), h(Popular, { least }), h(Matching, { word }), h(Loaded, { group })];
  return h('main', null, h(List), ...lines, h(Status), h(Rejected), h(People));
}

const app = (props) => h(StrictMode, null, h(DbProvider, props, h(Board)));

export const render = (props) => renderToString(app(props));
export const renderWithoutProvider = async () => renderToString(h(Status));

export function start(target, props, hydrates) {
  const root = hydrates ? hydrateRoot(target, app(props)) : createRoot(target);
  if (!hydrates) root.render(app(props));
  return { change: (some) => setArguments((all) => ({ ...all, ...some })), unmount: () => root.unmount() };
}
