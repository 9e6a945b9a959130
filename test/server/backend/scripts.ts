/** Code that uses the backend's client. It runs where the server does, and gives the test JSON to judge. */

const refusal = (promise) =>
  promise.then(
    () => 'accepted',
    ({ code, message }) => `${code}: ${message}`,
  );
const titles = async (query) => (await Array.fromAsync(query)).map(({ title }) => title);

export const scripts = {
  call: (open, collection, verb, ...args) =>
    open()
      .collection(collection)
      [verb](...args),
  method: (open, name, ...args) => open()[name](...args),
  list: (open, collection, query) => Array.fromAsync(open().collection(collection).query(query)),

  async verbs(open) {
    const notes = open().collection('notes');
    const inserted = await notes.insert({ title: 'First', due: new Date(5), body: 'Hello' }, { group: 'g' });
    const { id } = inserted;
    const patched = await notes.update(id, { title: 'Second' });
    const blind = await notes.update(id, (note) => {
      note.votes.increment(2);
      note.tags.add('a');
      note.scores.at('__proto__').increment();
    });
    const reading = await notes.update(id, (note) => {
      note.title.set(`${note.title.value}, with ${note.votes.value} votes`);
      note.steps.push('one');
      note.body.insert(5, ' world');
    });
    const caught = await notes.update(id, (note) => {
      try {
        note.seats.decrement();
      } catch {
        note.tags.add('full');
      }
    });
    return {
      id,
      isDate: inserted.due instanceof Date,
      patched: patched.title,
      blind: [blind.votes, blind.tags, Object.entries(blind.scores)],
      reading: [reading.title, reading.steps.map(({ value }) => value), reading.body],
      caught: caught.tags,
      replaced: await notes.put(id, { title: 'Third' }).then(({ title, votes }) => [title, votes]),
      deleted: [(await notes.delete(id)).title, await notes.delete(id), await notes.get(id)],
      upserted: (await notes.upsert(id, (note) => note.votes.increment())).votes,
    };
  },

  async mistakes(open) {
    const db = open();
    const notes = db.collection('notes');
    const attempts = {
      missing: () => notes.update('none', (note) => note.votes.increment()),
      field: () => notes.put('n', { titel: 'x' }),
      kind: () => notes.put('n', { title: 5 }),
      instance: () => notes.put('n', { tags: [new Map()] }),
      asynchronous: () => notes.upsert('n', async (note) => note.votes.increment()),
      option: () => notes.put('n', {}, { idempotenceKey: 'k' }),
      id: () => notes.get(''),
      collection: () => db.collection('nope'),
      where: () => notes.query({ where: { nope: 1 } }),
      nobody: () => open({ as: undefined }),
      outside: () => db.transact('a', (tx) => tx.collection('notes').get('b/1')),
      late: async () => (await db.transact('a', (tx) => ({ notes: tx.collection('notes') }))).notes.put('a/1', {}),
      result: () =>
        db.transact(
          'a',
          (tx) =>
            tx
              .collection('notes')
              .put('a/1', {})
              .then(() => tx),
          { idempotencyKey: 'k' },
        ),
    };
    const refusals = {};
    for (const [name, attempt] of Object.entries(attempts)) refusals[name] = await refusal((async () => attempt())());
    return { ...refusals, left: await titles(notes.query()) };
  },

  async repeats(open) {
    const db = open();
    const notes = db.collection('notes');
    const twice = async (write) => [await write(), await write()];
    const once = (idempotencyKey) => ({ idempotencyKey });
    let runs = 0;
    const sell = async (tx) => {
      runs++;
      return { at: new Date(7), id: (await tx.collection('orders').insert()).id };
    };
    const results = await twice(() => db.transact('store', sell, once('t')));
    return {
      ids: (await twice(() => notes.insert({}, once('i')))).map(({ id }) => id),
      blind: (await twice(() => notes.upsert('n', (note) => note.votes.increment(), once('a')))).map((n) => n.votes),
      reading: (await twice(() => notes.upsert('n', (n) => n.steps.push('s'), once('b')))).map((n) => n.steps.length),
      otherVerb: await refusal(notes.delete('n', once('a'))),
      transaction: { runs, isDate: results[1].at instanceof Date, ids: results.map(({ id }) => id) },
    };
  },

  async crowd(open, count) {
    const notes = open().collection('notes');
    const each = (change) => Array.from({ length: count }, () => notes.upsert('hot', change));
    await Promise.all([
      ...each((note) => note.votes.increment()),
      ...each((note) => note.title.set(`${note.title.value}x`)),
    ]);
    return notes.get('hot');
  },

  async asUsers(open) {
    const [ann, bob, auditor] = [{ id: 'ann' }, { id: 'bob' }, { id: 'eve', claims: { isAuditor: true } }].map((as) =>
      open({ as }),
    );
    await ann.collection('diaries').put('d', { owner: 'ann', text: 'secret' });
    await ann.transact('p', async (tx) => {
      await tx.collection('projects').put('p', { members: { ann: 'owner', bob: 'viewer' } });
      await tx.collection('issues').insert({ title: 'Ours' });
    });
    const diaries = bob.collection('diaries');
    return {
      hidden: [await diaries.get('d'), await diaries.delete('d'), await titles(diaries.query())],
      audited: (await auditor.collection('diaries').get('d')).text,
      update: await refusal(diaries.update('d', { text: '' })),
      put: await refusal(diaries.put('d', { owner: 'bob' })),
      forAnother: (await diaries.put('gift', { owner: 'ann' })).owner,
      issues: [await titles(bob.collection('issues').query()), await titles(auditor.collection('issues').query())],
      viewer: await refusal(bob.transact('p', (tx) => tx.collection('issues').insert())),
      wipe: await refusal(bob.deleteGroup('p')),
      topic: await refusal(bob.publish('staff', 1)),
      kick: await refusal(bob.kick('ann')),
      deleted: await ann.deleteGroup('p'),
    };
  },

  async fill(open, collection, group, count) {
    await open().transact(group, (tx) => {
      for (let index = 0; index < count; index++) tx.collection(collection).insert({ title: String(index) });
    });
  },

  async allOrNothing(open) {
    const db = open();
    await db.collection('notes').put('g/0', { title: 'old', votes: 1 });
    const seen = await db.transact('g', async (tx) => {
      const notes = tx.collection('notes');
      await notes.put('g/1', { title: 'new', votes: 1 });
      await notes.put('g/2', { title: 'gone', votes: 1 });
      await notes.delete('g/2');
      await notes.update('g/0', (note) => note.votes.reset());
      await notes.update('g/1', (note) => note.votes.increment());
      return titles(notes.query({ where: { votes: { $gt: 0 } } }));
    });
    const thrown = await db
      .transact('g', async (tx) => {
        await tx.collection('notes').delete('g/0');
        throw new RangeError('Changed my mind');
      })
      .catch(String);
    const unheard = await refusal(
      db.transact('g', (tx) => {
        tx.collection('notes').delete('g/0');
        tx.collection('notes').update('g/9', { title: 'none' });
      }),
    );
    const left = await Array.fromAsync(db.collection('notes').query({ group: 'g' }));
    return { seen, thrown, unheard, left: left.map(({ title, votes }) => [title, votes]) };
  },

  /** The stock is never written: only the number of orders keeps the buyers apart. */
  book: (open, buyer, seats) =>
    open().transact('hall', async (tx) => {
      const taken = await Array.fromAsync(tx.collection('orders').query());
      return taken.length < seats && !!(await tx.collection('orders').insert({ buyer }));
    }),

  buy: (open, buyer) =>
    open().transact(
      'store',
      async (tx) => {
        const { stock } = await tx.collection('items').get('store/lamp');
        if (stock === 0) return false;
        await tx.collection('items').update('store/lamp', { stock: stock - 1 });
        await tx.collection('orders').insert({ buyer });
        return true;
      },
      { timeoutMs: 60_000 },
    ),

  async disturbed(open) {
    const db = open();
    const disturb = () => db.collection('notes').upsert('g/a', (note) => note.votes.increment());
    const runs = { torn: 0, beside: 0 };
    const torn = await db.transact('g', async (tx) => {
      const before = await tx.collection('notes').get('g/a');
      if (runs.torn++ === 0) await disturb();
      if (!before) throw new Error('Out of date');
      return before.votes;
    });
    await db.transact('g', async (tx) => {
      runs.beside++;
      await Array.fromAsync(tx.collection('notes').query({ where: { title: 'other' } }));
      await disturb();
      await tx.collection('notes').put('g/b', {});
    });
    const never = async (tx) => {
      await tx.collection('notes').get('g/a');
      await disturb();
      await tx.collection('notes').put('g/c', {});
    };
    const gaveUp = await refusal(db.transact('g', never, { timeoutMs: 100 }));
    return { torn, runs, gaveUp, written: await db.collection('notes').get('g/c') };
  },
};
