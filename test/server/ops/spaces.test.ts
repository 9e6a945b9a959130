import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startRelease1 } from '../../release-1/server.ts';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { runCli } from '../../support/server/cli.ts';
import { operate } from '../../support/server/operations.ts';
import { ADMIN_TOKEN } from '../../support/server/workerd.ts';
import { startOperated } from './start.ts';

let server;
beforeAll(async () => {
  server = await startOperated({ vnodes: 2 });
});
afterAll(() => server.close());

const entryOf = async ({ space }) => (await server.spaces({ prefix: space })).spaces[0];

describe('the directory', () => {
  test('lists every space by name, in pages, whatever its name holds', async () => {
    const prefix = newSpace();
    const names = ['\u001b[2J', '%2F', 'a', 'a/b', 'spaces', 'é', '😀'].map((name) => prefix + name);
    for (const name of names) await operate(server, name).call('GET', '/admin/ping');
    await expect.poll(async () => (await server.spaces({ prefix })).spaces).toHaveLength(names.length);
    const pages = [];
    for (let cursor = ''; cursor !== null; { cursor } = pages.at(-1)) {
      pages.push(await server.spaces({ prefix, cursor, limit: 3 }));
    }
    expect(pages.map(({ spaces }) => spaces.length)).toEqual([3, 3, 1]);
    expect(pages.flatMap(({ spaces }) => spaces)).toEqual(
      names.map((name) => ({ name, vnodes: 2, state: 'stable', createdAt: expect.any(Number) })),
    );
    expect(await server.json('/names')).toEqual(expect.arrayContaining(names));

    const env = server.env('');
    const { stdout } = await runCli(['spaces', '--json', '--prefix', prefix], { env });
    expect(stdout.split('\n', names.length).map((line) => JSON.parse(line).name)).toEqual(names);
    expect((await runCli(['spaces'], { env })).stdout).toMatch(/^Space +Vnodes.*\\u001b\[2J +2 +stable/s);
  });

  test('is for the admin only, refuses bad parameters, and leaves the name "spaces" free', async () => {
    expect((await server.at('/v1/spaces')).status).toBe(401);
    expect((await server.at('/v1/spaces', {}, { headers: { Authorization: 'Bearer wrong' } })).status).toBe(401);
    for (const query of [{ cursor: 'x' }, { limit: 0 }, { limit: 1001 }, { prefix: 'x'.repeat(200) }]) {
      expect((await server.spaces(query)).error.message).toContain(Object.keys(query)[0]);
    }
    expect((await operate(server, 'spaces').call('PUT', '/docs/cards/a', '{}')).status).toBe(201);
  });

  test('follows a resize and a deletion, and looking for a space does not create it', async () => {
    const admin = operate(server);
    expect(await admin.call('GET', '/admin/space')).toMatchObject({ status: 404, error: { code: 'not_found' } });
    expect((await admin.call('POST', '/admin/ring/cancel')).status).toBe(404);
    expect(await admin.call('POST', '/admin/ring', '{"vnodes":3}')).toMatchObject({ from: 0 });
    await admin.resize(5);
    await expect.poll(() => entryOf(admin)).toMatchObject({ vnodes: 5, state: 'stable' });
    await admin.erase();
    await expect.poll(() => entryOf(admin)).toBeUndefined();
    await expect.poll(() => server.json('/alarm', { space: admin.space })).toBe(null);
  });

  test('holds up no write while it is out of reach, and is brought up to date afterwards with no contact', async () => {
    const admin = operate(server);
    await server.faults(admin.space, { directory: true });
    expect((await admin.call('PUT', '/docs/cards/a', '{}')).status).toBe(201);
    await expect.poll(() => server.logs(admin.space).map(({ event }) => event)).toContain('directory_failed');
    expect(await entryOf(admin)).toBeUndefined();
    await server.faults(admin.space, { directory: false });
    await expect.poll(() => entryOf(admin), { interval: 100 }).toMatchObject({ name: admin.space });
  });
});

describe('placement', () => {
  async function write(admin, title) {
    const db = await openClient(admin.at);
    await db.collection('cards').put(title, { title }).synced;
    await db.synced();
    await db.close();
  }
  const objectsOf = async ({ space }) =>
    Object.entries((await server.json('/seen')).hints)
      .filter(([name]) => name.includes(space))
      .map(([name, hint]) => `${name.replace(space, 'space')} ${hint}`)
      .sort();

  test('puts the Ring and every vnode where it says, later vnodes too', async () => {
    const admin = operate(server);
    const site = { jurisdiction: 'eu', locationHint: 'weur' };
    await server.faults(admin.space, { site });
    await write(admin, 'one');
    await server.faults(admin.space, { site: { locationHint: 'oc' } });
    await admin.resize(3);
    expect((await admin.ring()).placement).toEqual(site);
    expect(await objectsOf(admin)).toEqual([
      'ring space weur',
      'ring space@eu weur',
      ...[0, 1, 2].map((index) => `vnode space/${index}@eu weur`),
    ]);
    await expect.poll(() => entryOf(admin)).toMatchObject(site);
  });

  const EU = { jurisdiction: 'eu' };
  test.each([
    ['added', null, EU],
    ['taken away', EU, null],
    ['changed', EU, { jurisdiction: 'us' }],
    ['broken', EU, { jurisdiction: 'EU' }],
  ])('that is %s leaves a space where it is, for old devices and new', async (_, before, after) => {
    const admin = operate(server);
    await server.faults(admin.space, { site: before });
    const old = await openClient(admin.at);
    await old.collection('cards').put('one', {}).synced;
    old.pause();
    await server.faults(admin.space, { site: after });
    await server.at('/forget');
    old.collection('cards').put('two', {});
    old.resume();
    await old.synced();
    await server.at('/forget');
    await write(admin, 'three');
    expect(Object.keys(await admin.values()).sort()).toEqual(['one', 'three', 'two']);
    expect((await admin.ring()).placement?.jurisdiction).toBe(before?.jurisdiction);
  });

  test('that is misspelt creates no space, and names the mistake', async () => {
    const admin = operate(server);
    await server.faults(admin.space, { site: { jurisdicton: 'eu' } });
    expect((await admin.call('PUT', '/docs/cards/a', '{}')).error.message).toMatch(/`placement`.*jurisdicton/);
    expect((await admin.call('GET', '/admin/space')).status).toBe(404);
  });
});

test('kick closes the sockets of one user, who comes back', async () => {
  const admin = operate(server);
  const closed = { ann: 0, bob: 0 };
  const [ann] = await Promise.all(
    Object.keys(closed).map(async (user) => {
      class Watched extends WebSocket {
        constructor(...args) {
          super(...args);
          this.addEventListener('close', () => closed[user]++);
        }
      }
      const db = await openClient({ ...admin.at, user, WebSocket: Watched });
      await db.synced();
      return db;
    }),
  );
  expect((await runCli(['kick', 'ann'], { env: server.env(admin.space) })).code).toBe(0);
  await expect.poll(() => closed).toEqual({ ann: 2, bob: 0 });
  await ann.collection('cards').put('a', {}).synced;
});

test('without the option, the commands for backups name it', async () => {
  const admin = operate(server);
  for (const verb of ['list', 'run']) {
    const { code, stderr } = await runCli(['backups', verb], { env: server.env(admin.space) });
    expect([code, stderr]).toEqual([1, expect.stringContaining('the `backups` option')]);
  }
});

test('release 1 is too old for the new commands, and after a deploy a device that reconnects lists its space', async () => {
  const old = await startRelease1('test/support/workers/board.ts');
  onTestFinished(() => old.close());
  const admin = operate(old);
  const db = await openClient(admin.at);
  await db.collection('cards').put('a', {}).synced;
  db.pause();
  const env = { RINGSYNC_URL: old.url, RINGSYNC_TOKEN: ADMIN_TOKEN, RINGSYNC_SPACE: admin.space };
  for (const command of ['spaces', 'backups list', 'backups run', 'backups restore', 'ring cancel', 'kick ann']) {
    const { code, stderr } = await runCli(command.split(' '), { env });
    expect([command, code, stderr]).toEqual([command, 1, expect.stringContaining('too old')]);
  }

  await old.deploy();
  const list = async () =>
    (await (await fetch(`${old.url}/v1/spaces`, { headers: { Authorization: `Bearer ${ADMIN_TOKEN}` } })).json())
      .spaces;
  expect(await list()).toEqual([]);
  db.resume();
  await expect.poll(list, { interval: 100 }).toMatchObject([{ name: admin.space, createdAt: null }]);
});
