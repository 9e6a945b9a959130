import { createReplica, t } from '../../../dist/sdk/crdt/index.js';
import { memoryStorage, openDb } from '../../../dist/sdk/index.js';
import { schema } from '../schema.ts';

export async function open({ url, room = 'bench', persist, storage, follow, WebSocket, fetch } = {}) {
  const db = await openDb({
    schema,
    space: persist ?? room,
    url,
    follow,
    WebSocket,
    fetch,
    storage: storage ?? (persist ? undefined : memoryStorage()),
  });
  const tasks = db.collection('tasks');
  let last;
  if (url) await db.synced();
  return {
    db,
    put: (id, doc) => (last = tasks.put(id, doc)),
    setPrio: (id, prio) => (last = tasks.update(id, { prio })),
    remove: (id) => (last = tasks.delete(id)),
    batch: (work) => db.transact(work, { acrossGroups: true }),
    prio: (id) => tasks.get(id)?.prio,
    watch: (id, listener) => tasks.subscribe(id, listener),
    group: (group) =>
      tasks
        .query({ group })
        .get()
        .map((doc) => [doc.id, doc]),
    entries: () => tasks.all().map((doc) => [doc.id, doc]),
    // Deltas are encoded as they are saved.
    saved: () => last?.saved,
    close: () => db.close(),
  };
}

const fields = { v: t.value(null) };

export function register(index) {
  const replica = createReplica(fields, { id: `${index}` });
  return {
    write: (value) => replica.update((doc) => doc.v.set(value)),
    applyAll(deltas) {
      for (const delta of deltas) replica.apply(delta);
    },
    read: () => replica.value.v,
  };
}
