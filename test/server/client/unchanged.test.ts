import { afterAll, beforeAll, expect, test } from 'vitest';
import { annAndBob } from '../../support/server/catalogue-devices.ts';
import { startWorker } from '../../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/catalogue.ts');
});
afterAll(() => server.close());

const SKIP = { skipUnchanged: true };
const SAME = { title: 'Old', data: { at: new Date(5) }, done: false };

test.each([
  [SKIP, 0, 'Bob'],
  [undefined, 1, 'Old'],
])(
  "with %j, a patch that changes nothing is %i writes, and a colleague's title reads %s",
  async (options, pending, title) => {
    const { ann, bob, settle } = await annAndBob(server, SAME);
    ann.db.pause();
    await bob.edit({ title: 'Bob' }).synced;
    await ann.things.update('a', SAME, options).saved;
    expect(ann.db.status.pending).toBe(pending);
    await settle();
    expect(bob.read().title).toBe(title);
  },
);

test('only the fields that differ are written, and the patch is checked all the same', async () => {
  const { ann, bob, settle } = await annAndBob(server, SAME);
  ann.db.pause();
  await bob.edit({ title: 'Bob' }).synced;
  expect(() => ann.things.update('a', { votes: 0 }, SKIP)).toThrow(/cannot be patched/);
  expect(() => ann.things.update('a', () => {}, SKIP)).toThrow(/takes a patch/);
  ann.things.update('a', { ...SAME, done: true }, SKIP);
  await settle();
  expect(bob.read()).toMatchObject({ title: 'Bob', done: true });
});

test('a field that reads the same is written if that settles a conflict', async () => {
  const { ann, bob, settle } = await annAndBob(server);
  ann.edit({ title: 'Ann' });
  bob.edit({ title: 'Bob' });
  await settle();
  expect(ann.things.conflicts('a', 'title')).toEqual(['Bob']);
  ann.things.update('a', { title: 'Ann' }, SKIP);
  expect(ann.things.conflicts('a', 'title')).toEqual([]);
});

test('a field that reads the same only through a pending write is written, since that may be refused', async () => {
  const { ann, settle } = await annAndBob(server);
  ann.edit({ title: 'forbidden', done: true });
  ann.things.update('a', { done: true }, SKIP);
  await settle();
  expect(ann.read()).toMatchObject({ title: '', done: true });
});

test('an edit that has seen one from a clock a year ahead wins over it', async () => {
  const { bob, device, settle } = await annAndBob(server);
  const early = await device({ now: () => Date.now() + 365 * 86_400_000 });
  await early.db.synced();
  await early.edit({ title: 'Early' }).synced;
  await settle();
  await bob.edit({ title: 'Bob' }).synced;
  await early.db.synced();
  expect([early.read().title, early.things.conflicts('a', 'title')]).toEqual(['Bob', []]);
});
