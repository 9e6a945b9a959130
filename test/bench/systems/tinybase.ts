import { createMergeableStore } from 'tinybase/mergeable-store';
import { createIndexedDbPersister } from 'tinybase/persisters/persister-indexed-db';
import { createWsSynchronizer } from 'tinybase/synchronizers/synchronizer-ws-client';

// A deleted cell is `undefined`, which JSON lacks. TinyBase's own synchronizers send this character for it.
const DELETED = '\ufffc';
const encode = (json, replacer?) => new TextEncoder().encode(JSON.stringify(json, replacer));
const decode = (bytes, reviver?) => JSON.parse(new TextDecoder().decode(bytes), reviver);

export async function open({ url, room, persist, isReading, WebSocket = globalThis.WebSocket } = {}) {
  const store = createMergeableStore();
  const client = { lastDelta: undefined };
  const persister = persist && createIndexedDbPersister(store, persist);
  await persister?.load();
  const synchronizer =
    url && (await createWsSynchronizer(store, new WebSocket(`${url.replace('http', 'ws')}/${room}`), 30));
  if (synchronizer) await synchronizer.startSync();
  else if (!persist && !isReading)
    store.addDidFinishTransactionListener(() => (client.lastDelta = encode(store.getTransactionMergeableChanges())));
  return Object.assign(client, {
    put: (id, values) => store.setRow('tasks', id, values),
    setPrio: (id, prio) => store.setCell('tasks', id, 'prio', prio),
    remove: (id) => store.delRow('tasks', id),
    batch: (work) => store.transaction(work),
    prio: (id) => store.getCell('tasks', id, 'prio'),
    watch(id, listener) {
      const handle = store.addRowListener('tasks', id, listener);
      return () => store.delListener(handle);
    },
    group: (_, ids) => ids.map((id) => [id, store.getRow('tasks', id)]),
    entries: () => Object.entries(store.getTable('tasks')),
    saved: () => persister?.save(),
    download: () => encode(store.getMergeableContent(), (_, value) => value ?? DELETED),
    load: (bytes) => store.setMergeableContent(decode(bytes, (_, value) => (value === DELETED ? undefined : value))),
    close: () => Promise.all([synchronizer?.destroy(), persister?.destroy()]),
  });
}

export function register(index) {
  const store = createMergeableStore(`${index}`);
  return {
    write: (value) => encode(store.setValue('v', value).getMergeableContent()),
    applyAll: (deltas) =>
      store.transaction(() => {
        for (const delta of deltas) store.applyMergeableChanges([...decode(delta), 1]);
      }),
    read: () => store.getValue('v'),
  };
}
