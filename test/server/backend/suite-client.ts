/** `server.space` and its transactions. */

import { expect, test } from 'vitest';

const like = (pattern) => expect.stringMatching(pattern);

export function clientSuite(space) {
  test("the backend has the client's verbs, and devices see what they write", async () => {
    const { run, open } = space();
    const db = await open('ann');
    const result = await run('verbs');
    expect(result).toEqual({
      id: like(/^g\/.{20}$/),
      isDate: true,
      patched: 'Second',
      blind: [2, ['a'], [['__proto__', 1]]],
      reading: ['Second, with 2 votes', ['one'], 'Hello world'],
      caught: ['a', 'full'],
      replaced: ['Third', 0],
      deleted: ['Third', null, null],
      upserted: 1,
    });
    await expect.poll(() => db.collection('notes').get(result.id)).toMatchObject({ title: '', votes: 1 });
  });

  test('a mistake is named, and writes nothing', async () => {
    expect(await space().run('mistakes')).toEqual({
      missing: like(/^not_found.*Use upsert/),
      field: like(/^invalid_value.*titel/),
      kind: like(/^invalid_value.*title/),
      instance: like(/^invalid_value.*tags/),
      asynchronous: like(/^invalid_value.*synchronous/),
      option: like(/^invalid_value.*idempotenceKey/),
      id: like(/^invalid_value.*Document id/),
      collection: like(/^not_found.*nope/),
      where: like(/^invalid_value.*nope/),
      nobody: like(/^invalid_value.*`as`/),
      outside: like(/^invalid_value.*outside the transaction's group/),
      late: like(/^closed/),
      result: like(/^invalid_value.*result is kept/),
      left: [],
    });
  });

  test('a write or a transaction that is repeated with its key counts once', async () => {
    const { ids, transaction, ...rest } = await space().run('repeats');
    expect(ids[1]).toBe(ids[0]);
    expect(transaction).toEqual({ runs: 1, isDate: true, ids: [like(/^store\//), transaction.ids[0]] });
    expect(rest).toEqual({ blind: [1, 1], reading: [1, 1], otherVerb: like(/^conflict/) });
  });

  test('concurrent updates of one document all count, those that read it too', async () => {
    expect(await space().run('crowd', 15)).toMatchObject({ votes: 15, title: 'x'.repeat(15) });
  });

  test('as a user, the client is under the rules and the members', async () => {
    expect(await space().run('asUsers')).toEqual({
      hidden: [null, null, []],
      audited: 'secret',
      update: like(/^not_found/),
      put: 'forbidden: Not your diary',
      forAnother: 'ann',
      issues: [['Ours'], []],
      viewer: 'forbidden: Viewers cannot edit',
      wipe: 'forbidden: Viewers cannot edit',
      topic: like(/^forbidden/),
      kick: like(/^forbidden/),
      deleted: 2,
    });
  });

  test('a query pages through groups and vnodes, and deleteGroup takes one group whole', async () => {
    const { run, put } = space();
    await run('fill', 'notes', 'big', 1100);
    for (const id of ['big', 'bigger', 'a', 'b', 'c']) await put('notes', id, { title: 'loose' });
    await put('items', 'big/item');
    const titles = async (query) => (await run('list', 'notes', query)).map(({ title }) => title);
    expect(await titles({ group: 'big' })).toEqual(['loose', ...Array(1100).keys()].map(String));
    expect(await titles({ where: { title: 'loose' } })).toHaveLength(5);
    expect(await titles({ limit: 3 })).toHaveLength(3);
    expect(await titles({ group: 'big', offset: 1001, limit: 2 })).toEqual(['1000', '1001']);
    const last = { orderBy: { title: 'desc' }, locale: 'en', offset: 4, limit: 3 };
    expect(await titles(last)).toEqual(['loose', '1099', '1098']);
    expect(await run('method', 'deleteGroup', 'big')).toBe(1102);
    expect(await titles({})).toHaveLength(4);
  });

  test('publish reaches a device, and kick closes its sockets', async () => {
    const { run, open } = space();
    const db = await open('bob');
    const [heard, connections] = [[], []];
    db.topic('news').subscribe((message) => heard.push(message));
    await db.synced();
    await run('method', 'publish', 'news', { text: 'hi' });
    await expect.poll(() => heard).toEqual([{ text: 'hi' }]);
    db.on('status', ({ connection }) => connections.push(connection));
    await run('method', 'kick', 'bob');
    await expect.poll(() => connections.some((connection) => connection !== 'online')).toBe(true);
  });

  test('a transaction sees its own writes, and commits all or nothing', async () => {
    expect(await space().run('allOrNothing')).toEqual({
      seen: ['new'],
      thrown: 'RangeError: Changed my mind',
      unheard: like(/^not_found/),
      left: [
        ['old', 0],
        ['new', 2],
      ],
    });
  });

  test('a transaction runs again only when what it read has changed, and gives up in time', async () => {
    expect(await space().run('disturbed')).toEqual({
      torn: 1,
      runs: { torn: 2, beside: 1 },
      gaveUp: like(/^conflict: Gave up on the group "g" after \d+ runs.*Nothing was written/),
    });
  });

  test("a document that joins a query's result is a conflict", async () => {
    const { run } = space();
    const booked = await Promise.all(Array.from({ length: 10 }, (_, buyer) => run('book', `b${buyer}`, 4)));
    expect(booked.filter(Boolean)).toHaveLength(4);
    expect(await run('list', 'orders')).toHaveLength(4);
  });

  test('twenty buyers of 12 items buy 12, through resizes and beside devices that write to the item', async () => {
    const { admin, run, put, get, open } = space();
    await put('items', 'store/lamp', { stock: 12 });
    const devices = [await open('ann'), await open('bob')];
    await Promise.all(devices.map((db) => db.synced()));
    const homes = new Set();
    let [isOpen, views] = [true, 0];
    const browsing = devices.map(async (db) => {
      for (; isOpen; views++) {
        await db.collection('items').update('store/lamp', (item) => item.views.increment()).synced;
        homes.add(db.vnodeOf('store'));
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
    });
    await admin.startResize(1);
    const buying = Promise.all(Array.from({ length: 20 }, (_, buyer) => run('buy', `b${buyer}`)));
    await admin.stable();
    await admin.resize(4);
    const bought = await buying;
    await expect.poll(() => homes.size).toBeGreaterThan(1);
    isOpen = false;
    await Promise.all(browsing);
    const buyers = bought.flatMap((hasBought, buyer) => (hasBought ? `b${buyer}` : []));
    expect(buyers).toHaveLength(12);
    expect((await run('list', 'orders')).map(({ buyer }) => buyer).sort()).toEqual(buyers.sort());
    expect(await get('items', 'store/lamp')).toMatchObject({ stock: 0, views });
  });
}
