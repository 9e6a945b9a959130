/** A client and a server of different releases, beside a client of the server's own. */

import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bundleOnRelease1 } from '../release-1/bundle.ts';
import { runRelease1Command } from '../release-1/command.ts';
import { startRelease1 } from '../release-1/server.ts';
import { runCli } from '../support/server/cli.ts';
import { operate } from '../support/server/operations.ts';
import { ADMIN_TOKEN, startProcess } from '../support/server/process.ts';
import { each, ids, openDevice, releases, settle, vote, votesOn, WORKER } from './releases.ts';

const servers = {};
beforeAll(async () => {
  [servers.old, servers.new] = await Promise.all([startRelease1(WORKER), startProcess(WORKER)]);
});
afterAll(() => Promise.all(Object.values(servers).map((server) => server.close())));

const DATA = { text: 'Zoë 🌍', at: new Date(86_400_000), bytes: Uint8Array.of(0, 255), items: [1.5, null] };

function editAll(thing, name, amount) {
  thing.drafts.set(name);
  thing.best.raise(amount);
  for (const field of ['done', 'open', 'closed']) thing[field].enable();
  for (const field of ['votes', 'views', 'seats']) thing[field].increment(amount);
  for (const field of ['tags', 'log', 'invites', 'visitors']) thing[field].add(name);
  thing.reactions.at(name).increment(amount);
  thing.steps.push(name);
}

test("release 1 is code of its own, and a build that would let today's into it fails", async () => {
  expect(releases.old.openDb).not.toBe(releases.new.openDb);
  const script = await bundleOnRelease1('test/release-1/app/page.ts');
  expect(script).toMatch(/\/\/ test\/release-1\/\.cache\/\w+\/sdk\/open\.ts/);
  expect(script).not.toMatch(/^\s*\/\/ sdk\//m);
  await expect(bundleOnRelease1('sdk/open.ts')).rejects.toThrow('not a public entry');
});

describe.each([
  { client: 'old', server: 'new', run: runRelease1Command },
  { client: 'new', server: 'old', run: runCli },
])('the $client client on the $server server', ({ client, server, run }) => {
  async function pair() {
    const admin = operate(servers[server]);
    const open = (release, user) => openDevice(release, { ...admin.at, user });
    return { admin, open, ann: await open(client, 'ann'), bob: await open(server, 'bob') };
  }

  test('merges concurrent changes to every type, live and on a later device', async () => {
    const { ann, bob, open } = await pair();
    ann.things.put('a', { title: 'First', data: DATA, owner: 'ann', tags: ['gone'], invites: ['gone'] });
    ann.things.update('a', (thing) => editAll(thing, 'start', 1));
    await settle(ann, bob);
    for (const { db } of [ann, bob]) db.pause();
    ann.things.update('a', (thing) => {
      editAll(thing, 'ann', 10);
      thing.place.x.set(1);
      thing.tags.remove('gone');
      thing.reactions.remove('start');
      thing.seats.decrement(2);
    });
    bob.things.update('a', (thing) => {
      thing.votes.reset();
      editAll(thing, 'bob', 100);
      thing.place.y.set(2);
      thing.invites.remove('gone');
      thing.open.disable();
      thing.steps.remove(thing.steps.value[0].id);
    });
    for (const { db } of [ann, bob]) db.resume();
    await settle(ann, bob);

    const merged = ann.things.get('a');
    const names = ['ann', 'bob', 'start'];
    expect(merged).toMatchObject({ title: 'First', data: DATA, owner: 'ann', best: 100, place: { x: 1, y: 2 } });
    expect(merged).toMatchObject({ done: true, open: false, closed: true, votes: 110, views: 111, seats: 109 });
    expect(merged).toMatchObject({ tags: names, log: names, invites: names, visitors: 3 });
    expect(merged.reactions).toEqual({ ann: 10, bob: 100 });
    expect(merged.drafts.toSorted()).toEqual(['ann', 'bob']);
    expect(merged.steps.map(({ value }) => value).sort()).toEqual(['ann', 'bob']);
    for (const { things } of [bob, await open(client, 'cy')]) expect(things.get('a')).toEqual(merged);
  });

  test("exchanges changes, undos and deletions with the other release's client as they happen", async () => {
    const { ann, bob } = await pair();
    for (const [writer, reader] of [
      [ann, bob],
      [bob, ann],
    ]) {
      const votes = () => expect.poll(() => reader.things.get('a')?.votes);
      for (const total of [1, 2, 3]) {
        writer.things.upsert('a', vote);
        await votes().toBe(total);
      }
      writer.db.undo();
      await votes().toBe(2);
      writer.things.delete('a');
      await votes().toBeUndefined();
    }
    expect([ann.resets, bob.resets]).toEqual([[], []]);
  });

  test('is told why a write was refused, takes it back and goes on', async () => {
    const { ann, bob } = await pair();
    await ann.things.put('a', { title: 'Fine' }).synced;
    await expect(ann.things.update('a', { title: 'forbidden' }).synced).rejects.toMatchObject({
      code: 'forbidden',
      message: expect.stringContaining('Not that title'),
    });
    await settle(ann, bob);
    ann.db.pause();
    const late = ann.things.update('a', (thing) => thing.owner.set('ann'));
    await bob.things.update('a', (thing) => thing.owner.set('bob')).synced;
    ann.db.resume();
    await expect(late.synced).rejects.toMatchObject({ code: 'conflict' });
    ann.things.update('a', vote);
    await settle(ann, bob);
    expect(ann.db.rejected()).toHaveLength(2);
    for (const { things } of [ann, bob])
      expect(things.all()).toMatchObject([{ title: 'Fine', owner: 'bob', votes: 1 }]);
  });

  test('holds a document only while the read rule allows it', async () => {
    const { ann, bob, admin } = await pair();
    const backend = await openDevice(server, { ...admin.at, user: 'admin', token: ADMIN_TOKEN });
    await backend.diaries.put('d', { reader: 'bob', text: 'Dear diary' }).synced;
    for (const [reader, holder, other] of [
      ['ann', ann, bob],
      ['bob', bob, ann],
    ]) {
      await backend.diaries.update('d', { reader }).synced;
      await settle(ann, bob);
      expect([holder.diaries.get('d')?.text, other.diaries.all()]).toEqual(['Dear diary', []]);
    }
  });

  test('shares messages and presence on a topic', async () => {
    const { ann, bob } = await pair();
    const topics = [ann, bob].map(({ db }) => db.topic('room'));
    const heard = [[], []];
    for (const [n, topic] of topics.entries()) topic.subscribe((message, { user }) => heard[n].push([user, message]));
    await settle(ann, bob);
    topics[0].publish(DATA);
    await expect.poll(() => heard[1]).toHaveLength(1);
    topics[1].publish('Hello');
    const both = [
      ['ann', DATA],
      ['bob', 'Hello'],
    ];
    await expect.poll(() => heard).toEqual([both, both]);
    for (const [n, topic] of topics.entries()) topic.setPresence({ seat: n });
    const seatOf = (topic, name) => topic.presence.find(({ user }) => user === name)?.state.seat;
    await expect.poll(() => [seatOf(topics[1], 'ann'), seatOf(topics[0], 'bob')]).toEqual([0, 1]);
  });

  test('follows a ring that grows wide and shrinks while it writes', async () => {
    const { ann, bob, admin, open } = await pair();
    const keys = ids(30);
    let total = 0;
    for (const size of [2, 6, 3]) {
      const resized = size === 2 ? undefined : admin.resize(size);
      for (const key of keys) await Promise.all([ann, bob].map(({ things }) => things.upsert(key, vote).synced));
      total += 2;
      await resized;
      await settle(ann, bob);
      for (const device of [ann, bob, await open(client, 'cy')]) expect(votesOn(device)).toEqual(each(keys, total));
    }
    expect([ann.resets, bob.resets]).toEqual([[], []]);
  });

  test('has a command that writes, reads, resizes, exports and imports', async () => {
    const [admin, copy] = [operate(servers[server]), operate(servers[server])];
    const env = { RINGSYNC_URL: admin.at.url, RINGSYNC_SPACE: admin.space, RINGSYNC_TOKEN: ADMIN_TOKEN };
    async function output(args, input = '') {
      const { code, stdout, stderr } = await run(['--quiet', ...args], { env, input });
      expect(code, stderr).toBe(0);
      return stdout;
    }
    await output(['put', 'things', 'a', '{"title":"Ship it","votes":3}']);
    await output(['ring', 'resize', '3']);
    expect(await output(['ring', 'status'])).toContain('3 vnodes, 1 document');
    expect(await output(['keys', 'things'])).toBe('a\n');
    await output(['import', '--space', copy.space], await output(['export']));
    const copied = JSON.parse(await output(['get', 'things', 'a', '--space', copy.space]));
    expect(copied).toMatchObject({ title: 'Ship it', votes: 3 });
    await output(['delete', 'things', 'a']);
    expect(await run(['get', 'things', 'a'], { env })).toMatchObject({ code: 3 });
  });
});
