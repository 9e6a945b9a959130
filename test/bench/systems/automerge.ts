import * as Automerge from '@automerge/automerge';
import { openBlobStore } from './blob-store.ts';

// A plain string would become collaborative text, which the data set does not ask for.
const atomic = (value) => (typeof value === 'string' ? new Automerge.ImmutableString(value) : value);
const plain = (value) => (value instanceof Automerge.ImmutableString ? value.toString() : value);
const mapValues = (record, convert) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value)]));

export async function open({ persist } = {}) {
  const store = persist && (await openBlobStore(persist));
  const [stored] = (await store?.read()) ?? [];
  let doc = stored ? Automerge.load(stored) : Automerge.from({ tasks: {} });
  let draft;
  const client = { lastDelta: undefined };
  const change = (work) => {
    if (draft) return work(draft.tasks);
    doc = Automerge.change(doc, (root) => {
      draft = root;
      work(root.tasks);
      draft = undefined;
    });
    client.lastDelta = Automerge.getLastLocalChange(doc);
  };
  return Object.assign(client, {
    put: (id, values) => change((tasks) => (tasks[id] = mapValues(values, atomic))),
    setPrio: (id, prio) => change((tasks) => (tasks[id].prio = prio)),
    remove: (id) => change((tasks) => delete tasks[id]),
    batch: change,
    entries: () => Object.entries(doc.tasks).map(([id, task]) => [id, mapValues(task, plain)]),
    saved: () => store?.write([Automerge.save(doc)]),
    download: () => Automerge.save(doc),
    load: (bytes) => (doc = Automerge.load(bytes)),
    close() {},
  });
}

export function register() {
  let doc = Automerge.init();
  return {
    write(value) {
      doc = Automerge.change(doc, (root) => (root.v = value));
      return Automerge.getLastLocalChange(doc);
    },
    applyAll: (deltas) => ([doc] = Automerge.applyChanges(doc, deltas)),
    read: () => doc.v,
  };
}
