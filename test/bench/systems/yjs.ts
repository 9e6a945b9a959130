import { IndexeddbPersistence } from 'y-indexeddb';
import YProvider from 'y-partyserver/provider';
import * as Y from 'yjs';

export async function open({ url, room, persist, isReading, WebSocket } = {}) {
  const doc = new Y.Doc();
  const tasks = doc.getMap('tasks');
  const client = { lastDelta: undefined };
  // Yjs encodes an update only if somebody listens.
  if (!isReading) doc.on('update', (delta) => (client.lastDelta = delta));
  const persistence = persist && new IndexeddbPersistence(persist, doc);
  await persistence?.whenSynced;
  const provider =
    url && new YProvider(new URL(url).host, room, doc, { WebSocketPolyfill: WebSocket, disableBc: true });
  if (provider) await new Promise((resolve) => provider.once('synced', resolve));
  return Object.assign(client, {
    put: (id, values) => tasks.set(id, new Y.Map(Object.entries(values))),
    setPrio: (id, prio) => tasks.get(id).set('prio', prio),
    remove: (id) => tasks.delete(id),
    batch: (work) => doc.transact(work),
    prio: (id) => tasks.get(id)?.get('prio'),
    watch(id, listener) {
      const observed = tasks.get(id) ?? tasks;
      observed.observe(listener);
      return () => observed.unobserve(listener);
    },
    group: (_, ids) => ids.map((id) => [id, tasks.get(id).toJSON()]),
    entries: () => Object.entries(tasks.toJSON()),
    // y-indexeddb gives no promise for a write. A transaction on the same store completes after those before it.
    saved: () =>
      persistence &&
      new Promise((resolve) => {
        persistence.db.transaction('updates', 'readwrite').oncomplete = resolve;
      }),
    download: () => Y.encodeStateAsUpdate(doc),
    load: (bytes) => Y.applyUpdate(doc, bytes),
    async close() {
      provider?.destroy();
      await persistence?.destroy();
    },
  });
}

export function register() {
  const doc = new Y.Doc();
  return {
    write(value) {
      doc.getMap('map').set('v', value);
      return Y.encodeStateAsUpdate(doc);
    },
    applyAll: (deltas) =>
      doc.transact(() => {
        for (const delta of deltas) Y.applyUpdate(doc, delta);
      }),
    read: () => doc.getMap('map').get('v'),
  };
}
