/** A board under StrictMode that notes each render, and counts the subscriptions that are open. */

import { createElement as h, memo, StrictMode, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { openDb } from '../../../sdk/index.ts';
import { useDocument, usePresence, useQuery, useStatus } from '../../../sdk/react/index.ts';
import { schema } from '../schemas/board.ts';

const db = await openDb({ schema, url: location.origin, space: location.hash.slice(1) });
const rendered = new Set();
const subscriptions = {};

function counted(name, end) {
  subscriptions[name] = (subscriptions[name] ?? 0) + 1;
  return () => {
    if (--subscriptions[name] === 0) delete subscriptions[name];
    end();
  };
}

const real = db.collection('cards');
const cards = {
  ...real,
  subscribe: (id, listener) => counted(id, real.subscribe(id, listener)),
  query(options) {
    const { get, subscribe } = real.query(options);
    return { get, subscribe: (listener) => counted(JSON.stringify(options.where), subscribe(listener)) };
  },
};

function shown(name, text) {
  rendered.add(name);
  return h('p', { id: name }, text);
}

const idsOf = (found) => found.map((card) => card.id).join();
const Card = memo(({ id }) => shown(id, useDocument(cards, id)?.votes ?? 'none'));
const Done = memo(() => shown('done', idsOf(useQuery(cards, { where: { done: true } }))));
const Popular = ({ least }) => shown('popular', idsOf(useQuery(cards, { where: { votes: { $gte: least } } })));
const Status = memo(() => h('p', { id: 'status' }, useStatus(db).connection));
const People = memo(() => shown('people', usePresence(db.topic('room')).length));

// Its options never repeat.
const Unsteady = memo(() =>
  h('p', { id: 'unsteady' }, useQuery(real, { where: { votes: { $ne: Math.random() } } }).length),
);

function Board() {
  const [least, setLeast] = useState(5);
  rendered.add('board');
  return h(
    'main',
    null,
    ['a', 'b', 'c'].map((id) => h(Card, { id, key: id })),
    h(Done),
    h(Popular, { least }),
    h(Status),
    h(People),
    h(Unsteady),
    h('button', { type: 'button', onClick: () => setLeast(1) }, 'Lower the bar'),
  );
}

const root = createRoot(document.body.appendChild(document.createElement('div')));
root.render(h(StrictMode, null, h(Board)));
Object.assign(globalThis, { cards, root, rendered, subscriptions });
