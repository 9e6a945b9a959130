import { expect, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { MESSAGE, PRESENCE, REFUSED } from '../../sdk/protocol/replies.ts';
import { ANNOUNCE, JOIN, LEAVE, PUBLISH } from '../../sdk/protocol/requests.ts';
import { bareSocket } from '../support/server/bare-socket.ts';
import { refusal, useGuardedServer } from '../support/server/guarded.ts';

const server = useGuardedServer();

const join = (name) => ({ type: JOIN, name });
const announce = (name, value) => ({ type: ANNOUNCE, name, value });
const statesIn = (topic) => topic.presence.map(({ user, state }) => [user, state]).sort();
const valuesIn = (socket, type) =>
  socket.replies.filter((reply) => reply.type === type).flatMap((reply) => reply.members.map(({ value }) => value));

/** Resolves once the vnode knows of the subscription. */
async function listen(db, name) {
  const heard = [];
  db.topic(name).subscribe((message, sender) => heard.push([message, sender.user]));
  await db.synced();
  return heard;
}

async function room() {
  const space = server.space();
  return { ...space, ann: await space.as('ann'), bob: await space.as('bob') };
}

test('messages from devices and backends reach subscribers in order, and no other topic or space', async () => {
  const { ann, bob, admin } = await room();
  const [sender, receiver] = [await ann.open(), await bob.open()];
  const [own, heard, otherTopic] = [
    await listen(sender, 'a/b'),
    await listen(receiver, 'a/b'),
    await listen(receiver, 'a/c'),
  ];
  const otherSpace = await listen(await server.space().admin.open(), 'a/b');
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  for (const n of numbers) sender.topic('a/b').publish(n);
  await expect.poll(() => heard.length).toBe(1000);
  expect((await bob.http('POST', '/topics/a%2Fb', { at: { $date: '2026-01-01T00:00:00Z' } })).status).toBe(204);
  await admin.http('POST', '/topics/a/b', null);
  const expected = [...numbers.map((n) => [n, 'ann']), [{ at: new Date('2026-01-01') }, 'bob'], [null, 'admin']];
  await expect.poll(() => [own, heard]).toEqual([expected, expected]);
  expect([otherTopic, otherSpace]).toEqual([[], []]);
});

test('messages and presence write no rows', async () => {
  const { space, ann } = await room();
  const socket = await bareSocket(ann, 'room');
  const written = async () => (await server.sql(space, socket.vnode, 'SELECT total_changes() AS rows'))[0].rows;
  const before = await written();
  await socket.ask(join('room'), announce('room', 1), { type: PUBLISH, name: 'room', value: 2 });
  await ann.http('POST', '/topics/room', 3);
  await expect.poll(() => valuesIn(socket, MESSAGE)).toEqual([2, 3]);
  expect(await written()).toBe(before);
  await ann.http('PUT', '/docs/notes/room', {});
  expect(await written()).toBeGreaterThan(before);
});

test('subscriptions and presence survive hibernation, and a device that goes meanwhile is cleared', async () => {
  const { space, ann, bob } = await room();
  const [member, watcher] = [await bareSocket(ann, 'room'), await bareSocket(bob, 'room')];
  await member.ask(announce('room', 'here'));
  await watcher.ask(join('room'));
  const sleep = () => server.evictVnode(space, member.vnode);

  await sleep();
  await ann.http('POST', '/topics/room', '"by HTTP"');
  await sleep();
  await member.ask({ type: PUBLISH, name: 'room', value: 'by socket' });
  await sleep();
  const [roster] = await (await bareSocket(bob, 'room')).ask(join('room'));
  expect(roster.members).toEqual([{ replica: member.replica, user: 'ann', value: 'here' }]);
  await sleep();
  member.socket.close();
  await expect.poll(() => valuesIn(watcher, PRESENCE)).toEqual(['here', null]);
  expect(valuesIn(watcher, MESSAGE)).toEqual(['by HTTP', 'by socket']);
});

test('presence clears on null, pause and close, and is set again after a reconnect', async () => {
  const { ann, bob } = await room();
  const [member, watcher] = [await ann.open(), await bob.open()];
  watcher.topic('room').onPresence(() => {});
  for (const [step, expected] of [
    [() => member.topic('room').setPresence(1), [['ann', 1]]],
    [() => member.topic('room').setPresence(null), []],
    [() => member.topic('room').setPresence({ x: 2 }), [['ann', { x: 2 }]]],
    [() => member.pause(), []],
    [() => member.resume(), [['ann', { x: 2 }]]],
    [() => watcher.pause(), []],
    [() => watcher.resume(), [['ann', { x: 2 }]]],
    [() => member.close(), []],
  ]) {
    await step();
    await expect.poll(() => statesIn(watcher.topic('room'))).toEqual(expected);
  }
});

test('a device that is cut off, or falls silent, is cleared; one that only listened leaves unseen', async () => {
  const { ann, bob } = await room();
  const [cut, silent, listener] = await Promise.all([1, 2, 3].map(() => bareSocket(ann, 'room')));
  const watcher = await bareSocket(bob, 'room');
  await watcher.ask(join('room'));
  await listener.ask(join('room'));
  listener.socket.close();
  await expect.poll(() => listener.closed).toBeDefined();
  await cut.ask(announce('room', 'cut'));
  await silent.ask(announce('room', 'silent'));
  cut.socket.terminate();
  await expect.poll(() => valuesIn(watcher, PRESENCE)).toEqual(['cut', 'silent', null]);
  await server.skew(151_000);
  expect((await watcher.ask(join('room'))).at(-1)).toMatchObject({ replace: true, members: [] });
  await expect.poll(() => silent.closed?.reason).toBe('No heartbeat.');
  expect(watcher.hasSeen(listener.replica)).toBe(false);
});

test('a presence too large for the attachment comes back after hibernation, and no message is missed', async () => {
  const { space, ann, bob } = await room();
  const member = await ann.open();
  const state = 'x'.repeat(60_000);
  member.topic('room').setPresence(state);
  const heard = await listen(member, 'room');
  await expect.poll(() => member.topic('room').presence.length).toBe(1);
  await server.evictVnode(space, member.vnodeOf('room'));
  await bob.http('POST', '/topics/room', 1);
  await bob.http('PUT', '/docs/notes/room', { text: 'after' });
  const late = await bob.open();
  late.topic('room').onPresence(() => {});
  await expect.poll(() => statesIn(late.topic('room'))).toEqual([['ann', state]]);
  await expect.poll(() => member.collection('notes').get('room')?.text).toBe('after');
  expect(heard).toEqual([[1, 'bob']]);
});

test('a presence that hibernation dropped is still cleared when its device leaves', async () => {
  const { space, ann, bob } = await room();
  const [member, watcher] = [await bareSocket(ann, 'room'), await bareSocket(bob, 'room')];
  await watcher.ask(join('room'));
  await member.ask(announce('room', 'x'.repeat(20_000)));
  await server.evictVnode(space, member.vnode);
  await member.ask({ type: LEAVE, name: 'room' });
  await watcher.ask();
  expect(valuesIn(watcher, PRESENCE).map((value) => value?.length)).toEqual([20_000, undefined]);
});

test('the largest user with the most and longest topics fits in the attachment', async () => {
  const { space, as } = await room();
  const user = await as('ann', { padding: `€${'x'.repeat(5900)}` });
  const socket = await bareSocket(user, 'g');
  const names = Array.from({ length: 50 }, (_, n) => `g/€${n}`.padEnd(126, 'x'));
  await socket.ask(...names.flatMap((name) => [join(name), announce(name, 'x'.repeat(100))]));
  expect(socket.closed).toBeUndefined();
  await server.evictVnode(space, socket.vnode);
  await user.http('POST', `/topics/${encodeURIComponent(names[49])}`, 1);
  await expect.poll(() => valuesIn(socket, MESSAGE)).toEqual([1]);
});

test('the topics rule decides subscribing, publishing and presence, on sockets and over HTTP', async () => {
  const { as, ann } = await room();
  const staff = await as('sam', { role: 'staff' });
  const outsider = await bareSocket(ann, 'staff');
  expect(await outsider.ask(join('staff'))).toMatchObject([
    { type: REFUSED, code: 'forbidden', message: 'Staff only' },
  ]);
  await staff.http('POST', '/topics/staff', '"secret"');
  await outsider.ask();
  expect(outsider.hasSeen('secret')).toBe(false);

  const db = await ann.open();
  const errors = [];
  db.on('error', ({ code, message }) => errors.push([code, message]));
  const heard = await listen(db, 'news');
  db.topic('news').publish('fake');
  db.topic('news').setPresence('here');
  await expect.poll(() => errors).toEqual(Array(2).fill(['forbidden', 'Staff only']));
  expect(await ann.http('POST', '/topics/news', '"fake"')).toMatchObject(refusal(403, 'forbidden', /Staff only/));
  await staff.http('POST', '/topics/news', '"real"');
  await expect.poll(() => heard).toEqual([['real', 'sam']]);
  expect(db.topic('news').presence).toEqual([]);
});

test('a tab without the sockets hears, speaks and is present, and carries on when the leading tab closes', async () => {
  const { ann, bob } = await room();
  const storage = memoryStorage();
  const leader = await ann.open({ storage });
  await leader.synced();
  const [follower, other] = [await ann.open({ storage }), await bob.open()];
  const heard = [await listen(leader, 'room'), await listen(follower, 'room'), await listen(other, 'room')];
  follower.topic('room').publish('hello');
  follower.topic('room').setPresence('typing');
  await expect.poll(() => heard).toEqual(Array(3).fill([['hello', 'ann']]));
  for (const db of [leader, follower, other])
    await expect.poll(() => statesIn(db.topic('room'))).toEqual([['ann', 'typing']]);

  await leader.close();
  follower.topic('room').setPresence('alone');
  for (const db of [follower, other]) await expect.poll(() => statesIn(db.topic('room'))).toEqual([['ann', 'alone']]);
  other.topic('room').publish('still there?');
  await expect.poll(() => heard[1].at(-1)).toEqual(['still there?', 'bob']);
});

test('subscriptions and presence follow a topic to its new vnode', async () => {
  const { ann, bob, resize } = await room();
  const [member, watcher] = [await ann.open(), await bob.open()];
  await member.synced();
  const name = ['a', 'b', 'c', 'd', 'e'].find((candidate) => member.vnodeOf(candidate) > 0);
  const heard = await listen(watcher, name);
  member.topic(name).setPresence('here');
  await resize(1);
  await watcher.synced();
  await ann.http('POST', `/topics/${name}`, 1);
  await expect.poll(() => [heard, statesIn(watcher.topic(name))]).toEqual([[[1, 'ann']], [['ann', 'here']]]);
  expect(watcher.vnodeOf(name)).toBe(0);
});
