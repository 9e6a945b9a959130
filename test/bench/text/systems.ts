/** One text in each system. An edit is one transaction, and gives its encoded update. */

const splices = (patches) => (doc) => {
  for (const patch of patches) doc.text.splice(patch[0], patch[1], patch[2]);
};

export async function ringsync() {
  const { createReplica, t } = await import('../../../dist/sdk/crdt/index.js');
  return () => {
    const replica = createReplica({ text: t.text() });
    return {
      edit: (patches) => replica.update(splices(patches)),
      apply: (update) => replica.apply(update),
      read: () => replica.value.text,
      save: () => replica.save(),
      load: (bytes) => replica.merge(bytes),
    };
  };
}

/** With the outbox, the undo history and a log in memory. Updates are encoded as they are saved. */
export async function database() {
  const { collection, defineSchema, memoryStorage, openDb, t } = await import('../../../dist/sdk/index.js');
  const schema = defineSchema({ notes: collection({ text: t.text() }) });
  const notes = (await openDb({ schema, space: 'bench', storage: memoryStorage() })).collection('notes');
  let last = notes.put('a', {});
  return () => ({
    edit(patches) {
      last = notes.update('a', splices(patches));
    },
    saved: () => last.saved,
    read: () => notes.get('a').text,
  });
}

export async function yjs() {
  const Y = await import('yjs');
  // As large as a random id. Where two people type at one place, a trace expects the earlier agent's text first.
  let clientId = 2 ** 31;
  return () => {
    const doc = new Y.Doc();
    doc.clientID = clientId++;
    const text = doc.getText('text');
    let last;
    // Yjs encodes an update only if somebody listens, and a replica that only applies them should not pay for that.
    const listener = (update) => (last = update);
    return {
      edit(patches) {
        doc.on('update', listener);
        doc.transact(() => {
          for (const [position, deleted, inserted] of patches) {
            if (deleted) text.delete(position, deleted);
            if (inserted) text.insert(position, inserted);
          }
        });
        return last;
      },
      apply: (update) => Y.applyUpdate(doc, update),
      read: () => text.toString(),
      save: () => Y.encodeStateAsUpdateV2(doc),
      load: (bytes) => Y.applyUpdateV2(doc, bytes),
    };
  };
}

export async function loro() {
  const { LoroDoc } = await import('loro-crdt');
  return () => {
    const doc = new LoroDoc();
    const text = doc.getText('text');
    let last;
    const subscription = doc.subscribeLocalUpdates((update) => (last = update));
    return {
      subscription,
      edit(patches) {
        for (const [position, deleted, inserted] of patches) text.splice(position, deleted, inserted);
        doc.commit();
        return last;
      },
      apply: (update) => doc.import(update),
      read: () => text.toString(),
      save: () => doc.export({ mode: 'snapshot' }),
      load: (bytes) => doc.import(bytes),
    };
  };
}
