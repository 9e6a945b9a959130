import { describe, expect, test } from 'vitest';
import * as sdk from '../../../sdk/index.ts';
import { CLOSE_EXPIRED } from '../../../sdk/protocol/handshake.ts';
import { WHOLE } from '../../../sdk/protocol/items.ts';
import { openDevice } from '../../support/client/network.ts';
import { send } from '../../support/server/guarded.ts';
import { ADMIN_TOKEN } from '../../support/server/workerd.ts';
import { schemaOn } from './schema.ts';
import { outcome, sync, useTeamServer } from './team.ts';

const server = useTeamServer();

/** A space with a report for each of two teams, and an identity provider whose answer a test can change. */
async function withReports(vnodes = 2) {
  const team = await server.space(vnodes);
  await team.load(['red', 'blue'].map((name) => ['reports', name, { team: name }]));
  const provider = {
    claims: { teams: ['red'] },
    calls: 0,
    failure: undefined,
    async token() {
      provider.calls++;
      if (provider.failure) throw provider.failure;
      return team.tokenFor('bob', { nonce: crypto.randomUUID(), ...provider.claims });
    },
  };
  const open = async (options = {}) => {
    const device = await team.open('bob', { token: provider.token, ...options });
    await sync(device);
    return device;
  };
  return { team, provider, open };
}

const BOTH = { teams: ['red', 'blue'] };
const writeBlue = ({ reports }) => outcome(reports.upsert('blue', { team: 'blue', text: 'Mine' }));
const downloaded = ({ news }) => news().flatMap(({ type, id }) => (type === WHOLE ? id : []));
const connectionOf = ({ db }) => expect.poll(() => db.status.connection);

describe('refreshAuth', () => {
  test('gives the sockets the new claims before it resolves, and writes made meanwhile wait for them', async () => {
    const { provider, open } = await withReports();
    const bob = await open();
    provider.claims = BOTH;
    const refreshed = bob.db.refreshAuth();
    expect(await writeBlue(bob)).toBe('accepted');
    await refreshed;
    provider.claims = { teams: ['blue'] };
    await bob.db.refreshAuth();
    expect(await outcome(bob.reports.upsert('red', { team: 'red' }))).toBe('forbidden: Not your team');
    await sync(bob);
    expect([bob.held(), provider.calls]).toEqual([['blue'], 3]);
  });

  test('serves every tab, whichever calls it and whichever holds the sockets', async () => {
    const { provider, open } = await withReports();
    const storage = sdk.memoryStorage();
    const tabs = [await open({ storage }), await open({ storage })];
    for (const [index, tab] of [...tabs, ...tabs].entries()) {
      provider.claims = { teams: [index % 2 ? 'red' : 'blue'] };
      await tab.db.refreshAuth();
      await sync(...tabs);
      expect(tabs.map(({ held }) => held())).toEqual([provider.claims.teams, provider.claims.teams]);
    }
  });

  test('resolves while paused or offline, and the next socket uses the new token', async () => {
    const { provider, open } = await withReports();
    const bob = await open();
    bob.network.refuses = () => true;
    bob.network.cut();
    provider.claims = BOTH;
    await bob.db.refreshAuth();
    bob.network.refuses = () => false;
    expect(await writeBlue(bob)).toBe('accepted');

    bob.db.pause();
    await bob.db.refreshAuth();
    provider.claims = { teams: [] };
    await bob.reconnect();
    expect(bob.held()).toEqual([]);
  });

  test('leaves a refused token to the status, and recovers with a good one', async () => {
    const { provider, open } = await withReports();
    const bob = await open();
    provider.claims = { spaces: [] };
    await bob.db.refreshAuth();
    await connectionOf(bob).toBe('unauthorized');
    const written = writeBlue(bob);
    provider.claims = BOTH;
    await bob.db.refreshAuth();
    expect([bob.db.status.connection, await written]).toEqual(['online', 'accepted']);
  });

  test('rejects with the cause when `token` fails, and the sockets go on', async () => {
    const { provider, open } = await withReports();
    const bob = await open();
    provider.failure = new Error('Sign in again');
    await expect(bob.db.refreshAuth()).rejects.toMatchObject({ code: 'protocol', cause: provider.failure });
    expect(await outcome(bob.cards.put('card', {}))).toBe('accepted');
  });

  test('rejects when the database is closed under it', async () => {
    const { open } = await withReports();
    const { db } = await open();
    const refreshed = expect(db.refreshAuth()).rejects.toMatchObject({ code: 'closed' });
    await db.close();
    await refreshed;
  });
});

describe('a token', () => {
  test('of the newest tab serves them all, even after an older tab resumes', async () => {
    const { team, open } = await withReports();
    const storage = sdk.memoryStorage();
    const old = await open({ storage, token: await team.tokenFor('bob', { teams: ['red'] }) });
    const newer = await open({ storage, token: await team.tokenFor('bob', BOTH) });
    expect([await writeBlue(newer), await writeBlue(old)]).toEqual(['accepted', 'accepted']);
    await old.reconnect();
    expect(await writeBlue(old)).toBe('accepted');
  });

  test('is renewed before it expires, on the same socket', async () => {
    const { team } = await withReports(1);
    const ends = [];
    const token = () =>
      team.tokenFor('bob', { exp: ends[ends.push(Math.floor(Date.now() / 1000) + 100 + ends.length) - 1] });
    const { db, network, platform } = await openDevice({ ...team.at, schema: schemaOn(sdk), user: 'bob', token });
    await db.synced();
    for (let beats = 1; beats <= 12; beats++) {
      await platform.advance(10_000);
      await expect.poll(() => network.heartbeatAnswers).toBe(beats);
    }
    expect([ends.length, network.sockets.length, db.status.connection]).toEqual([2, 1, 'online']);
  });

  test('that is renewed keeps its socket served past the end of the first', async () => {
    const { provider, team, open } = await withReports(1);
    const exp = Math.floor(Date.now() / 1000) + 3;
    provider.claims = { exp };
    const bob = await open();
    provider.claims = {};
    await bob.db.refreshAuth();
    const sockets = bob.network.sockets.length;
    await expect.poll(Date.now).toBeGreaterThan(exp * 1000);
    await server.evictVnode(team.space, 0);
    await bob.cards.put('card', {}).synced;
    expect(bob.network.sockets).toHaveLength(sockets);
  });

  test('that cannot be renewed ends `online` when it expires', async () => {
    const { team } = await withReports(1);
    const token = await team.tokenFor('bob', { exp: Math.floor(Date.now() / 1000) + 3 });
    await connectionOf(await team.open('bob', { token })).toBe('unauthorized');
  });

  test('whose claims change downloads nothing, unless a read rule looks at them, and then what differs', async () => {
    const { team, provider, open } = await withReports();
    const many = (name) =>
      Array.from({ length: 600 }, (_, n) => ['reports', `${name}${n}`, { team: name, text: '.'.repeat(1000) }]);
    await team.load([...many('red'), ...many('green')]);
    const bob = await open();
    expect(downloaded(bob)).toHaveLength(601);
    await bob.db.refreshAuth();
    bob.db.pause();
    await bob.reconnect();
    expect(bob.news()).toEqual([]);

    bob.db.pause();
    await team.http('admin', 'PUT', '/docs/reports/red7', { team: 'red', text: 'Changed' });
    provider.claims = BOTH;
    await bob.reconnect();
    expect(downloaded(bob).sort()).toEqual(['blue', 'red7']);
    expect([bob.held().length, bob.reports.get('red7').text]).toEqual([602, 'Changed']);
    provider.claims = { teams: ['green', 'blue'] };
    await bob.db.refreshAuth();
    await sync(bob);
    expect([downloaded(bob).length, bob.held().length, bob.reports.get('red7')]).toEqual([600, 601, undefined]);
    expect(bob.errors).toEqual([]);
  });

  test('that is replaced in the middle of a download does not start it again', async () => {
    const { team, provider } = await withReports(1);
    await team.load(
      Array.from({ length: 28 }, (_, n) => ['reports', `r${n}`, { team: 'red', text: '.'.repeat(30_000) }]),
    );
    const bob = await team.open('bob', { token: provider.token });
    const served = new Set();
    bob.network.inbound = (reply, socket) => {
      if (!reply.items?.some(({ type }) => type === WHOLE)) return 'pass';
      if (!served.has(socket)) return served.add(socket) && 'pass';
      // Each token lasts for one frame of documents.
      bob.network.received.pop();
      socket.cut(CLOSE_EXPIRED);
      return 'drop';
    };
    await sync(bob);
    expect(provider.calls).toBeGreaterThan(3);
    expect(downloaded(bob)).toHaveLength(29);
  });

  test('and the claims and secret beside it are in no header that a trace keeps', async () => {
    const { team } = await withReports();
    const token = await team.tokenFor('bob', { teams: ['classified'] });
    const readable = async (open) => {
      await fetch(`${server.url}/traces`);
      await sync(...(await open()));
      const text = decodeURIComponent((await (await fetch(`${server.url}/traces`)).json()).join('\n'));
      const decoded = text.split(/[^\w-]/).map((word) => Buffer.from(word, 'base64url'));
      expect(text).toContain('sec-websocket-protocol');
      return [token, ADMIN_TOKEN, 'classified', '"secret"'].filter((part) => (text + decoded.join()).includes(part));
    };
    const both = (open) => () => Promise.all([open('bob', { token }), open('admin', { token: ADMIN_TOKEN })]);
    expect(await readable(both(team.open))).toEqual([]);
    expect(await readable(both(team.openOnRelease1))).toHaveLength(4);
  });

  test('buys a ticket that opens one socket only', async () => {
    const { open } = await withReports(1);
    const bob = await open();
    let offered;
    bob.network.protocols = (protocols) => (offered ??= protocols);
    bob.db.pause();
    await bob.reconnect();
    bob.network.cut();
    await expect.poll(() => bob.network.sockets.some(({ closedWith }) => /spent/.test(closedWith?.reason))).toBe(true);
  });
});

describe('a failing `token`', () => {
  test.each([
    ['has synced', true],
    ['has never synced', false],
  ])('is reported once for each run of failures, with its cause, on a device that %s', async (_, hasSynced) => {
    const { team, provider } = await withReports(4);
    const failure = new TypeError('Failed to fetch');
    provider.failure = hasSynced ? undefined : failure;
    const storage = sdk.memoryStorage();
    const bob = await team.open('bob', { storage, token: provider.token });
    for (const runs of [1, 2]) {
      if (!provider.failure) {
        await sync(bob);
        provider.failure = failure;
        await team.call('POST', '/admin/kick', JSON.stringify({ user: 'bob' }));
      }
      const { calls } = provider;
      await expect.poll(() => provider.calls).toBeGreaterThan(calls + 2);
      await connectionOf(bob).toBe('offline');
      expect(bob.errors).toMatchObject(Array(runs).fill({ code: 'protocol', cause: failure }));
      provider.failure = undefined;
      await bob.reconnect();
    }
  });

  test('is reported in the other tabs too', async () => {
    const { team, provider, open } = await withReports();
    const storage = sdk.memoryStorage();
    const tabs = [await open({ storage }), await open({ storage })];
    provider.failure = new Error('Sign in again');
    await team.call('POST', '/admin/kick', JSON.stringify({ user: 'bob' }));
    const error = { code: 'protocol', cause: { message: 'Sign in again' } };
    await expect.poll(() => tabs.map(({ errors }) => errors)).toMatchObject([[error], [error]]);
  });
});

describe('jwt({ claims })', () => {
  const groups = ['team-red', ...Array.from({ length: 150 }, () => `group-${crypto.randomUUID()}`)];

  test('is named when a token has too many claims, and keeps those that a function picks', async () => {
    const team = await server.space();
    await team.load([['reports', 'r', { team: 'team-red' }]]);
    const bob = await team.open('bob', { token: await team.tokenFor('bob', { groups }) });
    await expect
      .poll(() => bob.errors[0])
      .toMatchObject({ code: 'too_large', message: expect.stringContaining('jwt({ claims })') });
    await team.deploy('claimsByFunction');
    await bob.reconnect();
    expect(bob.held()).toEqual(['r']);
  });

  test('takes a schema, which refuses a token that does not fit, and must give JSON', async () => {
    const { team } = await withReports(1);
    const get = async (claims) =>
      send(`${server.url}/v1/${team.space}/docs/reports/red`, await team.tokenFor('bob', claims));
    await team.deploy('claimsBySchema');
    expect([(await get({ groups, teams: ['red'] })).status, (await get({ teams: 'red' })).status]).toEqual([200, 401]);
    await team.deploy('claimsAsSet');
    expect((await get({ teams: ['red'] })).body.error.message).toContain('an array for a Set');
  });
});

test("a kick has `auth` judge a user's sockets again on every vnode, and leaves the others' alone", async () => {
  const { team, provider, open } = await withReports(4);
  const [bob, old, ann] = [await open(), await team.openOnRelease1('bob'), await team.open('ann')];
  const kick = (body, caller = 'admin') => team.http(caller, 'POST', '/admin/kick', body);
  await sync(old, ann);
  expect([(await kick({ user: 'bob' }, 'ann')).status, (await kick({ id: 'bob' })).status]).toEqual([401, 400]);
  for (let vnode = 0; vnode < 4; vnode++) await server.evictVnode(team.space, vnode);
  provider.claims = BOTH;
  expect((await kick({ user: 'bob' })).status).toBe(200);
  await expect.poll(bob.held).toEqual(['blue', 'red']);
  await fetch(`${server.url}/lock/${team.space}/bob`, { method: 'PUT' });
  await kick({ user: 'bob' });
  for (const device of [bob, old]) await connectionOf(device).toBe('unauthorized');
  await sync(ann);
  expect([bob.network.open.length, ann.network.sockets.length]).toEqual([0, 4]);
});

test("a `url` that reaches a single-page app's fallback says to check it, also on a device that has synced", async () => {
  const team = await server.space();
  const storage = sdk.memoryStorage();
  const isReported = async () => {
    const { db, errors } = await team.open('ann', { storage, url: `${server.url}/app` });
    await expect.poll(() => errors[0]?.message).toContain('Check `url`');
    await db.close();
  };
  await isReported();
  const ann = await team.open('ann', { storage });
  await sync(ann);
  await ann.db.close();
  await isReported();
});

test("the server's answers take the headers of the app that it is mounted in", async () => {
  const team = await server.space();
  const [ann] = await team.devices('ann');
  await ann.cards.put('card', {}).synced;
  const { status, headers } = await team.http('ann', 'GET', '/docs/cards/card');
  expect([status, headers.get('X-Frame-Options')]).toEqual([200, 'SAMEORIGIN']);
});

test.each(['close', 'destroy'])('`%s` empties the list of who is present, in every tab that it ends', async (end) => {
  const team = await server.space();
  const storage = sdk.memoryStorage();
  const tabs = [await team.open('ann', { storage }), await team.open('ann', { storage })];
  (await team.open('bob')).db.topic('lobby').setPresence({});
  const present = [];
  for (const [index, { db }] of tabs.entries()) db.topic('lobby').onPresence((all) => (present[index] = all.length));
  await expect.poll(() => present).toEqual([1, 1]);
  for (const { db } of tabs) await db[end]();
  expect(present).toEqual([0, 0]);
});
