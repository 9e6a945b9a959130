/** A saved replica is decoded as it is read, and reads the same as one that is decoded whole. */

import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { realPlatform } from '../../../sdk/base/platform.ts';
import { encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { memoryStorage } from '../../../sdk/index.ts';
import { openOn } from '../../../sdk/open.ts';
import { snapshotOf } from '../../../sdk/replica/log/compactor.ts';
import { fold } from '../../../sdk/replica/log/events.ts';
import { Journal } from '../../../sdk/replica/log/journal.ts';
import { State } from '../../../sdk/replica/log/state.ts';
import { importOnRelease1 } from '../../release-1/bundle.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { openClient } from '../../support/client/clients.ts';
import { manualPlatform } from '../../support/client/manual-platform.ts';
import { schema } from '../../support/schemas/board.ts';
import { compacted, storedState } from '../client/stored.ts';
import { decodedBy } from './decoded.ts';

vi.mock('../../../sdk/crdt/encoding.ts', { spy: true });

const SIZE = 6000;
const GROUPS = 300;
const idOf = (i) => `g${i % GROUPS}/card${i}`;
const openLog = (storage) => storage.open(JSON.stringify(['local', '']), { message() {}, gone() {} });

async function withLog(storage, use) {
  const log = await openLog(storage);
  return use(log).finally(() => log.close());
}

/** The groups take turns, which scatters each over the whole outbox. */
function fill(db) {
  for (let i = 0; i < SIZE; i++) db.collection('cards').put(idOf(i), { title: `Card number ${i}`, data: i, votes: 1 });
  return db.collection('notes').put('settings', { text: 'dark' }).saved;
}

async function filled() {
  const storage = memoryStorage();
  const db = await openClient({ storage });
  await fill(db);
  await db.close();
  return storage;
}

async function firstScreen(storage) {
  const db = await openClient({ storage });
  const cards = db.collection('cards');
  expect(cards.get(idOf(7))).toMatchObject({ data: 7, votes: 1 });
  expect(cards.get('g7/none')).toBeUndefined();
  expect(cards.query({ group: 'g7', where: { votes: 1 } }).count()).toBe(SIZE / GROUPS);
  expect(db.collection('notes').all()).toMatchObject([{ text: 'dark' }]);
  expect(db.status.pending).toBe(SIZE + 1);
  return db;
}

test('a first screen decodes a small part of an outbox, and so do writing and closing', async () => {
  const storage = await filled();
  const decoded = await decodedBy(async () => {
    const db = await firstScreen(storage);
    await db.collection('cards').update(idOf(7), { title: 'Edited' }).saved;
    await db.close();
  });
  expect(decoded).toBeGreaterThan(SIZE / GROUPS);
  expect(decoded).toBeLessThan(SIZE / 8);
  expect(await decodedBy(() => compacted(storage, 'local'))).toBeLessThan(SIZE / 8);
  const cards = (await openClient({ storage })).collection('cards');
  expect([cards.get(idOf(7)).title, cards.all().length]).toEqual(['Edited', SIZE]);
});

test('a tab that is never closed leaves a log that is quick to open, once it has been quiet', async () => {
  const [storage, platform] = [memoryStorage(), manualPlatform()];
  const db = await openOn(platform, { schema, space: 'local', storage });
  await fill(db);
  await platform.advance(1000);
  expect(await decodedBy(() => firstScreen(storage))).toBeLessThan(SIZE / 8);
  await db.close();
});

test('an outbox that waits is kept as the pages of a snapshot, and is still read, undone and compacted', async () => {
  const [storage, platform] = [memoryStorage(), manualPlatform()];
  const db = await openOn(platform, { schema, space: 'local', storage });
  const cards = db.collection('cards');
  await fill(db);
  await platform.advance(1000);
  const decoded = await decodedBy(() => expect(cards.get(idOf(7))).toMatchObject({ data: 7, votes: 1 }));
  expect([decoded > 0, decoded < 100]).toEqual([true, true]);

  // These two leave the outbox, and so their page has to be written again.
  for (const _ of [1, 2]) await db.undo().saved;
  for (let i = 0; i < 10; i++) cards.put(`large${i}`, { title: 'x'.repeat(30_000) });
  const stored = () => withLog(storage, (log) => log.read(0));
  expect(await decodedBy(() => platform.advance(1000))).toBeLessThan(100);
  expect(await stored()).toHaveLength(1);
  const other = await openClient({ storage });
  expect([other.status.pending, other.collection('notes').all()]).toEqual([SIZE + 9, []]);
  expect(other.collection('cards').all()).toEqual(cards.all());
  await db.close();
});

test("release 1's log opens whole, is quick from then on, and can still be read by release 1", async () => {
  const storage = memoryStorage();
  const old = await importRelease1();
  const options = { ...(await importOnRelease1('test/support/schemas/board.ts')), space: 'local', storage };
  const before = await old.openDb(options);
  await fill(before);

  const { replicaId } = before;
  await (await firstScreen(storage)).close();
  expect(await decodedBy(() => firstScreen(storage))).toBeLessThan(SIZE / 8);
  await before.collection('cards').update(idOf(7), (card) => card.votes.increment()).saved;
  await before.close();

  const [after, today] = [await old.openDb(options), await openClient({ storage })];
  expect([after.replicaId, after.status.pending]).toEqual([replicaId, SIZE + 2]);
  expect(today.collection('cards').get(idOf(7)).votes).toBe(2);
  expect(today.collection('cards').all()).toEqual(after.collection('cards').all());
  await after.close();
});

test('a compaction that fails leaves the log as it was', async () => {
  const storage = memoryStorage();
  const compact = vi.fn(() => Promise.reject(new Error('The disk is full.')));
  const full = { open: async (...args) => ({ ...(await storage.open(...args)), compact }) };
  const db = await openClient({ storage: full });
  await fill(db);
  await db.close();
  expect(compact).toHaveBeenCalled();
  await firstScreen(storage);
});

test('a damaged page is named when it is first read, and the log is left as it is', async () => {
  const storage = await filled();
  const stored = await withLog(storage, async (log) => {
    const [{ seq, parts }] = await log.read(0);
    await log.compact(seq, parts.with(-1, parts.at(-1).slice(0, -3)));
    return log.read(0);
  });
  const db = await openClient({ storage });
  const errors = [];
  db.on('error', (error) => errors.push(error.code));
  expect(() => db.collection('notes').get('settings')).toThrow(/local data is damaged/);
  await expect.poll(() => errors).toEqual(['storage']);
  await db.close();
  expect(await withLog(storage, (log) => log.read(0))).toEqual(stored);
});

test('any order of reads, writes and compactions gives what decoding everything gives', async () => {
  const seed = memoryStorage();
  const source = await openClient({ storage: seed });
  await source.collection('cards').put('a', { title: 'Confirmed' }).saved;
  const doc = (await storedState(seed, 'local')).table('cards').slot('a').view;

  // `-` and `.` sort between a group's own id and its other ids, and `0` just after them.
  const group = fc.constantFrom('a', 'a-', 'a.b', 'a0', 'b', 'é', '😀', '\uffff');
  const id = fc.tuple(group, fc.nat(90)).map(([name, n]) => (n % 15 ? `${name}/${n}` : name));
  const name = fc.constantFrom('cards', 'notes');
  const step = fc.tuple(fc.constantFrom('get', 'group', 'write', 'write', 'delete', 'all'), name, id);
  const many = (item, maxLength) => fc.array(item, { maxLength, size: 'max' });
  const shape = (slot) => [
    slot.collection,
    slot.id,
    slot.revision,
    slot.pending.map((w) => w.stamp),
    encodeDoc(slot.view),
  ];
  const describe = (state) => ({
    batches: state.outbox.all().map(({ writes }) => writes[0].stamp),
    slots: [...state.slots()].map((slot) => JSON.stringify(shape(slot))).sort(),
    weight: state.weight,
  });

  const property = fc.asyncProperty(many(fc.tuple(name, id), 400), many(many(step, 60), 4), async (held, visits) => {
    const storage = memoryStorage();
    await (await openClient({ storage })).close();
    await withLog(storage, async (log) => {
      const journal = new Journal(log, realPlatform());
      await journal.refresh();
      for (const [name, id] of held) journal.state.confirm(journal.state.table(name).slot(id), doc, 1);
      const { parts, rest } = snapshotOf(journal.state);
      await log.compact(1, [...parts, ...rest.map((encode) => encode())]);
    });
    const model = { cards: new Map(), notes: new Map() };
    const field = { cards: 'title', notes: 'text' };
    for (const [name, id] of held) model[name].set(id, name === 'cards' ? 'Confirmed' : '');
    let count = 0;
    for (const steps of visits) {
      const db = await openClient({ storage });
      for (const [verb, name, id] of steps) {
        const [things, expected] = [db.collection(name), model[name]];
        const read = (docs) => new Map(docs.map((one) => [one.id, one[field[name]]]));
        const [group] = id.split('/');
        if (verb === 'get') expect(things.get(id)?.[field[name]]).toBe(expected.get(id));
        else if (verb === 'group') {
          const members = new Map([...expected].filter(([other]) => other.split('/')[0] === group));
          expect(read(things.query({ group }).get())).toEqual(members);
        } else if (verb === 'write') {
          things.upsert(id, { [field[name]]: `${++count}`.padEnd(count % 7 ? 0 : 9000) });
          expected.set(id, `${count}`.padEnd(count % 7 ? 0 : 9000));
        } else if (verb === 'delete') {
          things.delete(id);
          expected.delete(id);
        } else if (id === group) expect(read(things.all())).toEqual(expected);
      }
      await db.close();
      await compacted(storage, 'local');
    }
    const whole = new State();
    for (const { parts } of await withLog(storage, (log) => log.read(0))) for (const part of parts) fold(whole, part);
    const lazy = await storedState(storage, 'local');
    for (const [name, id] of held.slice(0, 3)) lazy.table(name).slots.get(id);
    expect(describe(lazy)).toEqual(describe(whole));
  });
  await fc.assert(property, { seed: 20, numRuns: 25 });
});
