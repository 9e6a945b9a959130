/** What the three boards share: their first arguments, a note of each render, and a count of what is subscribed. */

export const ARGUMENTS = { id: 'a', least: 2, word: 'x', group: 'g1', quiet: null };

/** The name and text of each render, in order. */
export const renders = [];
export const subscriptions = {};

export function shown(name, text) {
  renders.push([name, `${text}`]);
  return `${text}`;
}

export const idsOf = (cards) => cards.map((card) => card.id).join();

function counted(name, end) {
  subscriptions[name] = (subscriptions[name] ?? 0) + 1;
  return () => {
    if (--subscriptions[name] === 0) delete subscriptions[name];
    end();
  };
}

export function watch(db) {
  const [cards, room] = [db.collection('cards'), db.topic('room')];
  const [{ subscribe, query }, { on, follow }, { onPresence }] = [cards, db, room];
  cards.subscribe = (id, listener) => counted(`card ${id}`, subscribe(id, listener));
  cards.query = (options) => {
    const real = query(options);
    const name = options?.where ? `from ${options.where.votes.$gte}` : 'all';
    return { ...real, subscribe: (listener) => counted(name, real.subscribe(listener)) };
  };
  room.onPresence = (listener) => counted('presence', onPresence(listener));
  db.on = (event, listener) => counted(event, on(event, listener));
  db.follow = (scope) => {
    const { ready, stop } = follow(scope);
    return { ready, stop: counted(`follow ${scope.group}`, stop) };
  };
}
