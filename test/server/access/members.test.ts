import { describe, expect, test } from 'vitest';
import { readMeter } from '../../support/server/traffic.ts';
import { grant, NOT_A_MEMBER, outcome, remove, sync, useTeamServer, vote } from './team.ts';

const server = useTeamServer();

/** Ann's project `p`, with an issue and a budget. */
async function found(ann, members = {}, id = 'p') {
  await ann.db.transact(() => {
    ann.projects.put(id, { name: 'Plan', members: { ann: 'owner', ...members } });
    ann.issues.put(`${id}/1`, { title: 'First' });
    ann.budgets.put(`${id}/budget`, { amount: 5 });
  }).synced;
}
const MEMBERS_SEE = ['p', 'p/1'];
const OWNERS_SEE = ['p', 'p/1', 'p/budget'];

/** Takes a user through every role, with one device online and one that connects only after each change. */
async function throughEveryRole(team, ann, user, between = async () => {}) {
  const [online, away] = await team.devices(user, user);
  const steps = [
    [grant(user, 'viewer'), MEMBERS_SEE, 'forbidden: Viewers cannot edit'],
    [grant(user, 'owner'), OWNERS_SEE, 'accepted'],
    [grant(user, 'editor'), MEMBERS_SEE, 'accepted'],
    [grant(user, 'viewer'), MEMBERS_SEE, 'forbidden: Viewers cannot edit'],
    [remove(user), [], NOT_A_MEMBER],
    [grant(user, 'owner'), OWNERS_SEE, 'accepted'],
    [remove(user), [], NOT_A_MEMBER],
  ];
  expect(online.held()).toEqual([]);
  for (const [change, held, verdict] of steps) {
    away.db.pause();
    const meanwhile = outcome(away.issues.upsert('p/1', { title: `Written as ${change}` }));
    await ann.projects.update('p', change).synced;
    await expect.poll(online.held).toEqual(held);
    await between();
    await away.reconnect();
    expect([await meanwhile, away.held()]).toEqual([verdict, held]);
    expect(await outcome(online.issues.upsert('p/1', vote))).toBe(verdict);
    expect(online.held()).toEqual(held);
  }
  expect(away.db.rejected()).toHaveLength(4);
  expect(away.db.rejected().at(-1).documents[0].value.title).toMatch(/^Written as/);
  expect([...online.errors, ...away.errors]).not.toContain('reset');
}

/** Bob, an owner, names himself again and again from two devices while Ann takes his role. */
async function fight(team, ann, change) {
  await ann.projects.update('p', grant('bob', 'owner')).synced;
  const [bob, away] = await team.devices('bob', 'bob');
  away.db.pause();
  away.projects.update('p', grant('bob', 'owner'));
  await ann.db.synced();
  ann.db.pause();
  const write = ann.projects.update('p', change);
  await bob.projects.update('p', grant('bob', 'owner')).synced;
  const insisting = setInterval(() => bob.projects.upsert('p', grant('bob', 'owner')), 5);
  ann.db.resume();
  await write.synced;
  await expect.poll(() => bob.db.rejected().length).toBeGreaterThan(0);
  clearInterval(insisting);
  await away.reconnect();
  await sync(bob, ann);
  const role = (await team.values()).p.members.bob;
  expect([ann, bob, away].map(({ projects }) => projects.get('p')?.members.bob)).toEqual([role, role, role]);
  return [role, bob.held(), away.held()];
}

describe('invitations, changes of role and removals', () => {
  test('reach devices that are online and devices that were not', async () => {
    const team = await server.space(4);
    const [ann] = await team.devices('ann');
    await found(ann);
    await throughEveryRole(team, ann, 'bob');
  });

  test('hold against a user who keeps adding himself', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await found(ann);
    expect(await fight(team, ann, remove('bob'))).toEqual([undefined, [], []]);
    expect(await fight(team, ann, grant('bob', 'viewer'))).toEqual(['viewer', MEMBERS_SEE, MEMBERS_SEE]);
  });

  test('hold while the group moves from vnode to vnode', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await found(ann);
    const sizes = [5, 1, 7, 2, 8, 1, 6];
    const owners = new Set();
    await throughEveryRole(team, ann, 'bob', async () => {
      await team.resize(sizes.shift());
      await ann.db.synced();
      owners.add(ann.db.vnodeOf('p'));
    });
    expect(owners.size).toBeGreaterThan(1);
    await team.startResize(1);
    expect(await fight(team, ann, remove('bob'))).toEqual([undefined, [], []]);
  });

  test('hold in a space that was imported from an export', async () => {
    const source = await server.space(2);
    const [first] = await source.devices('ann');
    await found(first, { cat: 'editor', dan: 'editor' });
    await first.projects.update('p', remove('dan')).synced;
    const team = await server.space(3);
    const [ann, cat, dan] = await team.devices('ann', 'cat', 'dan');
    expect((await team.import(await source.export())).status).toBe(200);
    await sync(ann, cat, dan);
    expect([ann.held(), cat.held(), dan.held()]).toEqual([OWNERS_SEE, MEMBERS_SEE, []]);
    await throughEveryRole(team, ann, 'dan');
    expect(await fight(team, ann, remove('bob'))).toEqual([undefined, [], []]);
  });

  test.each([
    ['on the vnode that took it', async () => {}],
    ['after a resize', (team) => team.resize(7)],
    ['after hibernation', (team) => server.evictVnode(team.space, 0)],
  ])("drop another owner's grant that had not seen the removal, %s", async (_, between) => {
    const team = await server.space();
    const [ann, cat] = await team.devices('ann', 'cat');
    await found(ann, { bob: 'editor', cat: 'owner' });
    await cat.db.synced();
    cat.db.pause();
    cat.projects.update('p', (project) => {
      grant('bob', 'owner')(project);
      grant('dan', 'viewer')(project);
    });
    await ann.projects.update('p', remove('bob')).synced;
    await between(team);
    await cat.reconnect();
    expect(cat.projects.get('p').members).toEqual({ ann: 'owner', cat: 'owner', dan: 'viewer' });
    await cat.projects.update('p', grant('bob', 'viewer')).synced;
    expect((await team.values()).p.members.bob).toBe('viewer');
  });

  test('drop a grant from before a removal, though the user has since been invited again', async () => {
    const team = await server.space();
    const [ann, cat] = await team.devices('ann', 'cat');
    await found(ann, { bob: 'editor', cat: 'owner' });
    await sync(cat);
    cat.db.pause();
    cat.projects.update('p', grant('bob', 'owner'));
    for (const change of [remove('bob'), grant('bob', 'viewer')]) await ann.projects.update('p', change).synced;
    await cat.reconnect();
    expect(cat.projects.get('p').members.bob).toBe('viewer');
  });

  test('are not taken back by undoing a delete that had not seen them', async () => {
    const team = await server.space();
    const [ann, cat] = await team.devices('ann', 'cat');
    await found(ann, { bob: 'editor', cat: 'owner', dan: 'editor' });
    await sync(cat);
    for (const change of [remove('dan'), grant('dan', 'viewer')]) await cat.projects.update('p', change).synced;
    await sync(ann);
    ann.db.pause();
    ann.projects.delete('p');
    await cat.projects.update('p', remove('bob')).synced;
    await ann.reconnect();
    await ann.db.undo().synced;
    expect(ann.projects.get('p').members).toEqual({ ann: 'owner', cat: 'owner', dan: 'viewer' });
  });

  test('let a member leave, and take effect before the rest of the outbox', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await found(ann, { bob: 'owner' });
    const writes = [ann.projects.update('p', remove('ann')), ann.issues.update('p/1', vote)];
    expect(await Promise.all(writes.map(outcome))).toEqual(['accepted', NOT_A_MEMBER]);
    expect(ann.held()).toEqual([]);
  });

  test('can be undone, and made over HTTP', async () => {
    const team = await server.space();
    const [ann, bob] = await team.devices('ann', 'bob');
    await found(ann, { bob: 'editor' });
    await ann.projects.update('p', remove('bob')).synced;
    await ann.db.undo().synced;
    await sync(bob);
    expect(bob.held()).toEqual(MEMBERS_SEE);
    await team.http('ann', 'PUT', '/docs/projects/p', { members: { ann: 'owner' } });
    await expect.poll(bob.held).toEqual([]);
    await team.http('admin', 'PUT', '/docs/projects/p', { members: { bob: 'owner' } });
    await expect.poll(() => [ann.held(), bob.held()]).toEqual([[], OWNERS_SEE]);
  });

  test('work for clients of release 1', async () => {
    const team = await server.space(2);
    const old = {
      ...team,
      async devices(...users) {
        const devices = await Promise.all(users.map((user) => team.openOnRelease1(user)));
        await sync(...devices);
        return devices;
      },
    };
    const [ann] = await old.devices('ann');
    await found(ann);
    await throughEveryRole(old, ann, 'bob');
    expect(await fight(old, ann, remove('bob'))).toEqual([undefined, [], []]);
  });
});

describe('a group', () => {
  test("with '*' gives that role to all who have none of their own", async () => {
    const team = await server.space();
    const [ann, bob, cat] = await team.devices('ann', 'bob', 'cat');
    await found(ann, { bob: 'viewer' });
    cat.db.pause();
    await ann.projects.update('p', grant('*', 'owner')).synced;
    await cat.reconnect();
    await sync(bob);
    expect([bob.held(), cat.held()]).toEqual([MEMBERS_SEE, OWNERS_SEE]);
    await ann.projects.update('p', remove('bob')).synced;
    await expect.poll(bob.held).toEqual(OWNERS_SEE);
    cat.db.pause();
    await ann.projects.update('p', remove('*')).synced;
    await cat.reconnect();
    await expect.poll(() => [ann.held(), bob.held(), cat.held()]).toEqual([OWNERS_SEE, [], []]);
  });

  test('with a set of members calls each a member, and `fields` shows writes that change nothing', async () => {
    const team = await server.space();
    const [ann, bob] = await team.devices('ann', 'bob');
    ann.rooms.put('r', { people: ['ann', 'bob'], seats: 5 });
    ann.rooms.update('r', (room) => room.seats.release(5));
    ann.messages.put('r/1', { text: 'Hello' });
    await sync(ann, bob);
    const tries = (change) => outcome(bob.rooms.update('r', change));
    expect(await tries({ text: 'Fine' })).toBe('accepted');
    expect(await tries((room) => room.people.add('bob'))).toBe('forbidden: A member may not change people');
    expect(await tries((room) => room.seats.claim(5))).toBe('forbidden: A member may not change seats');
    expect(await outcome(bob.rooms.delete('r'))).toBe('forbidden: A member may not change people,text,seats');
    await ann.rooms.update('r', (room) => room.people.remove('bob')).synced;
    await expect.poll(bob.held).toEqual([]);
  });

  test('needs a parent that names its founder and has no slash in its id', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    expect(await outcome(ann.projects.put('p', { members: { bob: 'owner' } }))).toMatch(/has to be among its members/);
    expect(await outcome(ann.projects.put('p/q', { members: { ann: 'owner' } }))).toMatch(/cannot contain "\/"/);
    expect(await outcome(ann.issues.put('p/1', {}))).toBe(NOT_A_MEMBER);
    expect(await team.documents()).toEqual([]);
  });

  test('shows its rules the parent as it stands at that point of a transaction', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await found(ann);
    const [close, edit] = [() => ann.projects.update('p', { name: 'Closed' }), () => ann.issues.update('p/1', vote)];
    expect(await outcome(ann.db.transact(() => [close(), edit()]))).toBe('forbidden: Closed');
    expect(await outcome(ann.db.transact(() => [edit(), close()]))).toBe('accepted');
  });

  test('is not gained by creating its parent again, but by the undo of who deleted it', async () => {
    const team = await server.space();
    const [ann, bob, eve] = await team.devices('ann', 'bob', 'eve');
    await found(ann, { bob: 'owner' });
    await sync(bob);
    bob.db.pause();
    const revival = outcome(bob.projects.upsert('p', grant('bob', 'owner')));
    await ann.projects.delete('p').synced;
    await team.resize(7);
    await bob.reconnect();
    expect([await revival, ann.held(), bob.held()]).toEqual([NOT_A_MEMBER, [], []]);
    expect(await outcome(eve.projects.put('p', { members: { eve: 'owner' } }))).toBe(NOT_A_MEMBER);
    expect((await team.http('bob', 'PUT', '/docs/projects/p', { members: { bob: 'owner' } })).status).toBe(403);

    const copy = await server.space();
    await copy.import(await team.export());
    const create = async (user) => copy.http(user, 'PUT', '/docs/projects/p', { members: { [user]: 'owner' } });
    expect([(await create('eve')).status, (await create('ann')).status]).toEqual([403, 201]);

    await ann.db.undo().synced;
    await sync(ann, bob, eve);
    expect([ann.held(), bob.held(), eve.held()]).toEqual([OWNERS_SEE, OWNERS_SEE, []]);
  });

  test('is closed to others over HTTP, and a listing gives a user their own across all vnodes', async () => {
    const team = await server.space(4);
    const ids = Array.from({ length: 30 }, (_, n) => `p${n}`);
    const mine = ids.filter((_, n) => n % 3 === 0);
    await team.load(
      ids.flatMap((id) => [
        ['projects', id, { members: mine.includes(id) ? { bob: 'viewer' } : { ann: 'owner' } }],
        ['issues', `${id}/1`, {}],
      ]),
    );
    const listed = [];
    for (let cursor = ''; cursor !== null; ) {
      const { body } = await team.http('bob', 'GET', `/docs/issues?limit=3&cursor=${cursor}`);
      listed.push(...body.documents.map(({ id }) => id));
      cursor = body.cursor;
    }
    expect(listed.sort()).toEqual(mine.map((id) => `${id}/1`).sort());
    const bob = await team.open('bob', { follow: [{ collection: 'projects' }] });
    await sync(bob);
    expect(bob.held()).toEqual(mine.sort());

    const answers = async (group) => {
      const path = `/docs/issues/${group}/1`;
      const calls = [
        ['GET', path],
        ['PUT', path, {}],
        ['DELETE', path],
        ['GET', `/docs/issues?group=${group}`],
      ];
      return Promise.all(
        calls.map(async (call) => team.http('bob', ...call).then(({ status, text }) => [status, text])),
      );
    };
    expect(await answers('p1')).toEqual(await answers('none'));
    expect((await answers('p1')).map(([status]) => status)).toEqual([404, 403, 404, 200]);
    expect((await answers('p0')).map(([status]) => status)).toEqual([200, 403, 403, 200]);
  });

  test('keeps its topic to its members, as they come and go', async () => {
    const team = await server.space();
    const [ann, bob] = await team.devices('ann', 'bob');
    await found(ann);
    const [hers, his] = [ann.db.topic('p/chat'), bob.db.topic('p/chat')];
    const heard = [];
    const present = { ann: [], bob: [] };
    his.subscribe((message) => heard.push(message));
    for (const [name, topic] of [
      ['ann', hers],
      ['bob', his],
    ]) {
      topic.onPresence((all) => Object.assign(present, { [name]: all.map(({ user }) => user).sort() }));
      topic.setPresence({});
    }
    const step = async (change, message, seen) => {
      await ann.projects.update('p', change).synced;
      await expect.poll(() => present).toEqual(seen);
      hers.publish(message);
      await sync(ann, bob);
    };
    await step({ name: 'Talk' }, 'before', { ann: ['ann'], bob: [] });
    await step(grant('bob', 'editor'), 'as editor', { ann: ['ann', 'bob'], bob: ['ann', 'bob'] });
    await step(grant('bob', 'viewer'), 'as viewer', { ann: ['ann'], bob: ['ann'] });
    await step(remove('bob'), 'after', { ann: ['ann'], bob: [] });
    expect(heard).toEqual(['as editor', 'as viewer']);
    expect((await team.http('bob', 'POST', '/topics/p/chat', '1')).status).toBe(403);
  });
});

describe('what a device holds', () => {
  test('leaves it when access is lost to what it no longer follows', async () => {
    const team = await server.space(4);
    const [ann] = await team.devices('ann');
    await found(ann, { bob: 'owner' });
    await found(ann, { bob: 'owner' }, 'q');
    await ann.posts.put('s/post', { owner: 'ann', shared: true }).synced;
    const bob = await team.open('bob', { follow: [] });
    for (const group of ['p', 'q', 's']) {
      const following = bob.db.follow({ group });
      await following.ready;
      following.stop();
    }
    await sync(bob);
    expect(bob.held()).toHaveLength(7);
    bob.db.pause();
    ann.projects.update('p', remove('bob'));
    ann.projects.update('q', grant('bob', 'viewer'));
    ann.posts.update('s/post', { shared: false });
    await sync(ann);
    await bob.reconnect();
    expect(bob.held()).toEqual(['q', 'q/1']);
    await ann.projects.update('p', grant('bob', 'owner')).synced;
    await bob.db.follow({ group: 'p' }).ready;
    expect(bob.held()).toEqual([...OWNERS_SEE, 'q', 'q/1']);
  });

  test('is dropped by `forget`, and comes back only while the user is a member', async () => {
    const team = await server.space();
    const [ann] = await team.devices('ann');
    await found(ann, { bob: 'editor' });
    const bob = await team.open('bob', { follow: [] });
    const visit = async () => {
      const following = bob.db.follow({ group: 'p' });
      await following.ready;
      const held = bob.held();
      following.stop();
      await bob.db.forget({ group: 'p' });
      expect(bob.held()).toEqual([]);
      return held;
    };
    expect([await visit(), await visit()]).toEqual([MEMBERS_SEE, MEMBERS_SEE]);
    await ann.projects.update('p', remove('bob')).synced;
    expect(await visit()).toEqual([]);
  });

  test('follows `members` being turned on for stored data, off, and on again', async () => {
    const team = await server.space();
    await team.deploy('withoutMembers');
    const others = Array.from({ length: 3000 }, (_, n) => ['projects', `other${n}`, { members: { cat: 'owner' } }]);
    await team.load([
      ...others,
      ['projects', 'p', { members: { ann: 'owner', bob: 'editor' }, guests: { eve: 'viewer' } }],
      ['projects', 'p/x', { members: { eve: 'owner' } }],
      ['issues', 'p/1', {}],
    ]);
    const [ann, bob, eve] = await team.devices('ann', 'bob', 'eve');
    const deploy = async (version) => {
      await team.deploy(version);
      await sync(ann, bob, eve);
      return [ann, bob, eve].map(({ held }) => held());
    };
    expect(eve.held()).toHaveLength(3003);
    expect(await deploy('current')).toEqual([MEMBERS_SEE, MEMBERS_SEE, []]);
    expect(await deploy('byGuests')).toEqual([[], [], MEMBERS_SEE]);
    await team.http('admin', 'PUT', '/docs/projects/p', { members: { ann: 'owner' } });
    expect(await deploy('current')).toEqual([MEMBERS_SEE, [], []]);

    bob.db.pause();
    bob.news();
    await ann.issues.put('p/2', {}).synced;
    await bob.reconnect();
    expect(bob.news()).toEqual([]);
    await ann.projects.update('p', grant('bob', 'editor')).synced;
    await expect.poll(bob.held).toEqual([...MEMBERS_SEE, 'p/2']);
  });

  test("follows the server's collections through a rollback", async () => {
    const team = await server.space();
    await team.load(Array.from({ length: 20 }, (_, n) => ['cards', `card${n}`, {}]));
    const [early] = await team.devices('ann');
    await team.deploy('withoutCards');
    const [late] = await team.devices('bob');
    await sync(early);
    expect([early.held(), late.held()]).toEqual([[], []]);
    await team.deploy('current');
    await sync(early, late);
    expect([early.held().length, late.held().length]).toEqual([20, 20]);
  });
});

describe('the cost', () => {
  test('for a member of 3 projects among 10,000 is the rows of those 3', async () => {
    const team = await server.space();
    const project = (n) => [
      ['projects', `p${n}`, { members: { [n % 4000 ? `user${n}` : 'bob']: 'owner' } }],
      ['issues', `p${n}/1`, {}],
    ];
    await team.load(Array.from({ length: 10_000 }, (_, n) => project(n)).flat());
    // The meter also counts the other tests' spaces. A vnode may be evicted at any time, so waking is always counted.
    const rowsFor = async (work) => {
      await team.deploy('current');
      await readMeter(server.url);
      await work();
      return (await readMeter(server.url)).objects[`${team.space}/0`].rowsRead;
    };
    let bob;
    const first = await rowsFor(async () => ([bob] = await team.devices('bob')));
    expect(bob.held()).toHaveLength(6);
    bob.db.pause();
    await team.load(Array.from({ length: 500 }, (_, n) => ['issues', `p${n + 1}/2`, {}]));
    const again = await rowsFor(bob.reconnect);
    const listing = await rowsFor(() => team.http('bob', 'GET', '/docs/issues'));
    expect(Math.min(first, again, listing)).toBeGreaterThan(0);
    expect(Math.max(first, again, listing)).toBeLessThan(70);
  });

  test("of removing one of 1,000 members is, for the others, the parent's change", async () => {
    const team = await server.space();
    const members = Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`user${n}`, n ? 'editor' : 'owner']));
    const issues = Array.from({ length: 200 }, (_, n) => ['issues', `p/${n}`, {}]);
    await team.load([['projects', 'p', { members }], ...issues]);
    const [owner, online, away, removed] = await team.devices('user0', 'user1', 'user2', 'user3');
    away.db.pause();
    for (const { news } of [online, away]) news();
    await owner.projects.update('p', remove('user3')).synced;
    await away.reconnect();
    await sync(online, removed);
    expect(removed.held()).toEqual([]);
    for (const { network, news, projects } of [online, away]) {
      const bytes = network.received.reduce((sum, frame) => sum + frame.bytes, 0);
      expect(bytes).toBeLessThan(400);
      expect(new Set(news().map(({ id }) => id))).toEqual(new Set(['p']));
      expect(Object.keys(projects.get('p').members)).toHaveLength(999);
    }
  });
});
