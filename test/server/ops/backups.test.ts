import { afterAll, beforeAll, expect, test } from 'vitest';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { runCli } from '../../support/server/cli.ts';
import { operate, toLines } from '../../support/server/operations.ts';
import { schema } from './schema.ts';
import { startOperated } from './start.ts';

const SECOND = 1 / 3600;
const slowly = { interval: 100 };

let often;
let daily;
beforeAll(async () => {
  [often, daily] = await Promise.all([
    startOperated({ backups: { everyHours: SECOND, keep: 2 } }),
    startOperated({ backups: { keep: 1 }, vnodes: 2 }),
  ]);
});
afterAll(() => Promise.all([often.close(), daily.close()]));

function backedUp(server, space = newSpace()) {
  const admin = operate(server, space);
  const listing = () => admin.call('GET', '/admin/backups');
  return {
    ...admin,
    listing,
    ids: async () => (await listing()).backups.map(({ id }) => id),
    put: (id, title) => admin.call('PUT', `/docs/cards/${id}`, JSON.stringify({ title })),
    cli: (...args) => runCli(args, { env: server.env(space) }),
    /** Until there is a backup besides those that are `known`, and none is under way. */
    async next(known = []) {
      const isThere = ({ backups, schedule }) => !schedule.running && backups.some(({ id }) => !known.includes(id));
      await expect.poll(listing, slowly).toSatisfy(isThere);
      return (await listing()).backups[0].id;
    },
  };
}

const filler = (count) =>
  toLines(Array.from({ length: count }, (_, index) => ({ id: `c${index}`, title: `${index} ${'é'.repeat(4000)}` })));

test('a backup runs by itself during writes, resumes after a crash, and restores documents, counters and members', async () => {
  const source = backedUp(often, `ä/${newSpace()}`);
  await often.faults(source.space, { holdPut: '.jsonl' });
  await source.call('PUT', '/docs/cards/first', '{}');
  await expect.poll(source.listing, slowly).toMatchObject({ schedule: { running: { phase: 'copy' } }, backups: [] });

  // While that one is held, the space gets what the next will have to go through in several parts.
  await source.import(filler(400), '?collection=cards');
  const ann = await openClient({ ...source.at, schema, user: 'ann', follow: [{ group: 'p' }, { group: 'tally' }] });
  ann.collection('projects').put('p', { name: 'Secret', members: { ann: 'owner', bob: 'viewer', eve: 'viewer' } });
  ann.collection('issues').put('p/1', { title: 'Members only' });
  ann.collection('projects').update('p', (project) => project.members.remove('eve'));
  ann.collection('cards').put('tally', { votes: 5 });
  await source.call('DELETE', '/docs/cards/c7');
  await ann.synced();
  let votes = 5;
  let isWriting = true;
  const writing = (async () => {
    for (; isWriting; votes++) await ann.collection('cards').update('tally', (card) => card.votes.increment()).synced;
  })();
  await expect.poll(() => votes).toBeGreaterThan(10);
  const votesBefore = votes;
  await often.faults(source.space, { holdPut: null, crashAfterPut: '000002.jsonl' });
  await expect.poll(source.listing, slowly).toSatisfy(({ backups }) => backups[0]?.documents > 400);
  // No later one is completed meanwhile, which would push this one out.
  await often.faults(source.space, { holdPut: '.json' });
  isWriting = false;
  await writing;

  const { id, parts } = (await source.listing()).backups.findLast(({ documents }) => documents > 400);
  const { puts } = await often.faults(source.space);
  const written = puts.filter((key) => key.includes(`${id}/`)).map((key) => Number(key.slice(-12, -6)));
  expect(parts).toBeGreaterThan(2);
  expect(written).toEqual([1, 2, ...Array.from({ length: parts - 1 }, (_, index) => index + 2)]);

  const copy = operate(often);
  const restored = await source.cli('backups', 'restore', id, '--into', copy.space);
  expect(restored).toMatchObject({ code: 0, stdout: expect.stringContaining('Restored 404 documents') });
  const [{ tally, ...found }, { tally: _, ...expected }] = [await copy.values(), await source.values()];
  expect(found).toEqual(expected);
  expect(found.c7).toBeUndefined();
  expect(tally.votes).toBeGreaterThanOrEqual(votesBefore);
  expect(tally.votes).toBeLessThanOrEqual(votes);
  const titlesFor = async (user) => {
    const db = await openClient({ ...copy.at, schema, user, follow: [{ group: 'p' }] });
    await db.synced();
    return db.collection('issues').get('p/1')?.title;
  };
  expect([await titlesFor('bob'), await titlesFor('eve')]).toEqual(['Members only', undefined]);

  // The last backup has every vote, and on top of the earlier one it counts none twice.
  await often.faults(source.space, { holdPut: null });
  await expect.poll(source.listing, slowly).toMatchObject({ schedule: { running: null, dueAt: null } });
  expect((await source.cli('backups', 'run')).code).toBe(0);
  expect(await source.cli('backups', 'restore', '--into', copy.space)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('has documents already'),
  });
  expect((await source.cli('backups', 'restore', '--into', copy.space, '--yes')).code).toBe(0);
  expect((await copy.values()).tally.votes).toBe(votes);
});

test('old backups go, parts and all, and a space that has not changed gets no backup and has no alarm', async () => {
  const admin = backedUp(often);
  const made = [];
  for (const title of ['one', 'two', 'three', 'four']) {
    await admin.put('card', title);
    made.unshift(await admin.next(made));
  }
  expect(await admin.ids()).toEqual(made.slice(0, 2));
  expect((await often.keys(admin.space)).map((key) => key.split('/').slice(2).join('/')).sort()).toEqual(
    made
      .slice(0, 2)
      .flatMap((id) => [`${id}.json`, `${id}/000001.jsonl`])
      .sort(),
  );
  await expect.poll(() => often.json('/alarm', { space: admin.space }), slowly).toBe(null);
  expect((await admin.listing()).schedule).toMatchObject({ dueAt: null, running: null, failure: null });

  // Its parts, in order, are an export.
  const key = (await often.keys(admin.space)).at(-1);
  const other = operate(often);
  await other.import(await (await often.at('/object', { key })).text());
  expect((await other.values()).card.title).toBe('four');
});

test('once the Ring knows of a change, later writes cost no call and no alarm, even after an eviction', async () => {
  const admin = backedUp(daily);
  await admin.put('card', 'first');
  await admin.next();
  await admin.put('card', 'second');
  await expect.poll(admin.listing, slowly).toSatisfy(({ schedule }) => schedule.dueAt > Date.now() + 23 * 3_600_000);
  const vnodeAlarms = async () =>
    Object.entries((await daily.json('/seen')).alarms).filter(([name]) => name.startsWith(`${admin.space}/`));
  const before = await vnodeAlarms();
  await Promise.all([0, 1].map((index) => daily.evictVnode(admin.space, index)));
  for (let index = 0; index < 5; index++) await admin.put('card', `${index}`);

  // By the time that a later change in another space has been reported, this one's would have been.
  const witness = backedUp(daily);
  await witness.put('card', 'witness');
  await witness.next();
  expect(await vnodeAlarms()).toEqual(before);
  expect(await daily.json('/alarm', { space: admin.space })).toBe((await admin.listing()).schedule.dueAt);
});

test('a failing backup is shown and logged, lists nothing new, spares the last good one, and ends by itself', async () => {
  const admin = backedUp(daily);
  await admin.put('card', 'good');
  const good = await admin.next();
  await daily.faults(admin.space, { bucket: ['put'] });
  const message = 'The bucket failed: put: Reduce your concurrent request rate (10058).';
  expect(await admin.cli('backups', 'run')).toMatchObject({ code: 5, stderr: expect.stringContaining(message) });
  expect((await admin.cli('backups', 'list')).stdout).toMatch(new RegExp(`${good}.*FAILING.*request rate`, 's'));
  expect(await admin.ids()).toEqual([good]);
  expect(daily.logs(admin.space)).toContainEqual(expect.objectContaining({ event: 'backup_failed', cause: message }));
  const entry = async () => (await daily.spaces({ prefix: admin.space })).spaces[0].backup;
  await expect.poll(entry, slowly).toMatchObject({ failing: true });

  await daily.faults(admin.space, { bucket: [] });
  const later = await admin.next([good]);
  expect(await admin.ids()).toEqual([later]);
  await expect.poll(entry, slowly).toEqual({ failing: false, lastAt: (await admin.listing()).backups[0].startedAt });

  await daily.faults(admin.space, { noBucket: true });
  expect(await admin.cli('backups', 'list')).toMatchObject({ code: 5, stderr: expect.stringMatching(/r2_buckets/) });
});

test('restoring into the same space keeps later writes or undoes them, and retention spares what it reads', async () => {
  const admin = backedUp(daily);
  await admin.import(toLines(['edited', 'deleted', 'same'].map((id) => ({ id, title: 'old' }))), '?collection=cards');
  const { id } = JSON.parse((await admin.cli('backups', 'run', '--json')).stdout);
  await expect.poll(admin.listing, slowly).toSatisfy(({ schedule }) => schedule.dueAt > Date.now() + 3_600_000);
  await admin.put('edited', 'new');
  await admin.call('DELETE', '/docs/cards/deleted');
  const titles = async () => Object.values(await admin.values()).map((card) => `${card.id} ${card.title}`);

  expect((await admin.cli('backups', 'restore')).stdout).toMatch(/1 document deleted since.*--mode replace/);
  expect((await titles()).sort()).toEqual(['edited new', 'same old']);
  expect((await admin.cli('backups', 'run')).code).toBe(0);
  expect(await admin.ids()).toEqual([expect.any(String), id]);
  expect((await admin.cli('backups', 'restore', id, '--mode', 'replace')).code).toBe(0);
  expect((await titles()).sort()).toEqual(['deleted old', 'edited old', 'same old']);
});

test('backups outlive their space and bring it back, and the remains of an unfinished one go', async () => {
  const admin = backedUp(daily);
  await admin.resize(3);
  await admin.put('card', 'kept');
  const id = await admin.next();
  await daily.faults(admin.space, { holdPut: '.jsonl' });
  await admin.call('POST', '/admin/backups');
  await expect.poll(admin.listing, slowly).toMatchObject({ schedule: { running: { phase: 'copy' } } });
  await admin.call('DELETE', '/admin/space');
  await daily.faults(admin.space, { holdPut: null });
  await admin.erase();
  await expect.poll(admin.listing, slowly).toMatchObject({ schedule: { running: null }, backups: [{ id }] });
  expect(await daily.keys(admin.space)).toHaveLength(2);

  expect((await admin.cli('backups', 'restore')).code).toBe(0);
  expect((await admin.values()).card.title).toBe('kept');
  expect((await admin.ring()).vnodes).toHaveLength(3);
});

test('a backup that has lost a part, a wrong id, a wrong name and a misspelt request restore nothing', async () => {
  const admin = backedUp(daily);
  await admin.put('card', 'text');
  const id = await admin.next();
  const into = newSpace();
  const restore = (body, which = id) => admin.call('POST', `/admin/backups/${which}/restore`, JSON.stringify(body));
  expect(await restore({ inot: into })).toMatchObject({
    status: 400,
    error: { message: expect.stringMatching(/inot/) },
  });
  expect(await restore({ into, cursor: '9.0' })).toMatchObject({ status: 400 });
  expect(await restore({ into }, '20200101-000000-000')).toMatchObject({ status: 404 });
  await daily.at('/object', { key: (await daily.keys(admin.space)).at(-1) }, { method: 'DELETE' });
  expect(await restore({ into })).toMatchObject({ status: 409, error: { message: expect.stringMatching(/lost/) } });

  const stranger = backedUp(daily, into);
  for (const verb of ['list', 'run', 'restore']) expect((await stranger.cli('backups', verb)).code).toBe(3);
  expect((await stranger.call('GET', '/admin/space')).status).toBe(404);
});
