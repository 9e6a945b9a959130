import { LoroDoc, LoroMap } from 'loro-crdt';
import { openBlobStore } from './blob-store.ts';

export async function open({ persist } = {}) {
  const doc = new LoroDoc();
  const tasks = doc.getMap('tasks');
  const client = { lastDelta: undefined };
  const store = persist && (await openBlobStore(persist));
  if (store) doc.importBatch(await store.read());
  else doc.subscribeLocalUpdates((delta) => (client.lastDelta = delta));
  let isBatching = false;
  const commit = () => isBatching || doc.commit();
  return Object.assign(client, {
    put(id, values) {
      const task = tasks.setContainer(id, new LoroMap());
      for (const [field, value] of Object.entries(values)) task.set(field, value);
      commit();
    },
    setPrio(id, prio) {
      tasks.get(id).set('prio', prio);
      commit();
    },
    remove(id) {
      tasks.delete(id);
      commit();
    },
    batch(work) {
      isBatching = true;
      work();
      isBatching = false;
      commit();
    },
    group: (_, ids) => ids.map((id) => [id, tasks.get(id).toJSON()]),
    entries: () => Object.entries(tasks.toJSON()),
    saved: () => store?.write([doc.export({ mode: 'snapshot' })]),
    // A shallow snapshot is its smallest, at the price of not merging with older histories.
    download: () => doc.export({ mode: 'shallow-snapshot', frontiers: doc.frontiers() }),
    load: (bytes) => doc.import(bytes),
    close() {},
  });
}

export function register() {
  const doc = new LoroDoc();
  return {
    write(value) {
      doc.getMap('map').set('v', value);
      return doc.export({ mode: 'update' });
    },
    applyAll: (deltas) => doc.importBatch(deltas),
    read: () => doc.getMap('map').get('v'),
  };
}
