import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, exportSPKI, generateKeyPair, UnsecuredJWT } from 'jose';
import { afterAll, describe, expect, test } from 'vitest';
import { CLOSE_EXPIRED, CLOSE_UNAUTHORIZED, CLOSE_UNAVAILABLE } from '../../sdk/protocol/handshake.ts';
import { BARRIER, JOIN, PULL } from '../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../sdk/protocol/scope.ts';
import { jwt } from '../../server/worker/auth/jwt.ts';
import { newSpace } from '../support/client/clients.ts';
import { ALLOWED_ORIGIN, JWT_SECRET } from '../support/schemas/guarded.ts';
import { bareSocket } from '../support/server/bare-socket.ts';
import { HOUR_MS, refusal, send, sign, useGuardedServer } from '../support/server/guarded.ts';
import { ADMIN_TOKEN } from '../support/server/workerd.ts';

/** By path. One without `keys` is down. */
const keySets = new Map();
const keyServer = createServer((request, response) => {
  const set = keySets.get(request.url);
  set.requests++;
  response.writeHead(set.keys ? 200 : 502).end(JSON.stringify({ keys: set.keys }));
});
const server = useGuardedServer(async () => {
  await once(keyServer.listen(0, '127.0.0.1'), 'listening');
  return { KEY_SERVER: `http://127.0.0.1:${keyServer.address().port}` };
});
afterAll(() => keyServer.close());

const bytes = (text) => new TextEncoder().encode(text);
const seconds = (fromNowMs) => Math.floor((Date.now() + fromNowMs) / 1000);
const listing = (mount, space, token, headers?) =>
  send(`${server.url}${mount}/v1/${space}/docs/notes`, token, 'GET', undefined, headers);
/** Lets a socket be tried without anybody having asked the space for its ring. */
const ring = { id: 'unknown', version: 1, owners: Array(1024).fill(0) };

describe('tokens', () => {
  test("unsigned, expired, wrong-key, no-exp and other spaces' tokens are refused before any object is touched", async () => {
    const space = newSpace();
    const good = { sub: 'ann', spaces: [space] };
    const objects = server.objectFiles;
    const before = await objects();
    for (const [kind, token] of Object.entries({
      none: undefined,
      nonsense: 'a.b.c',
      unsigned: new UnsecuredJWT({ ...good, exp: seconds(HOUR_MS) }).encode(),
      expired: await sign({ ...good, exp: seconds(-HOUR_MS) }),
      justExpired: await sign({ ...good, exp: seconds(-1000) }),
      early: await sign({ ...good, nbf: seconds(HOUR_MS) }),
      wrongKey: await sign(good, bytes(`${JWT_SECRET}!`)),
      wrongKindOfKey: await sign(good, (await generateKeyPair('ES256')).privateKey, { alg: 'ES256' }),
      noExp: await sign({ ...good, exp: undefined }),
      noSub: await sign({ ...good, sub: undefined }),
      noSpaces: await sign({ sub: 'ann' }),
      otherSpace: await sign({ ...good, spaces: ['other', '*'] }),
      spacesAsText: await sign({ ...good, spaces: `${space}-two` }),
    })) {
      const answer = await listing('', space, token);
      expect(answer, kind).toMatchObject(refusal(401, 'unauthorized'));
      expect(answer.headers.get('WWW-Authenticate')).toBe('Bearer');
      const socket = await bareSocket({ url: server.url, space, user: 'ann', token }, 'a', { ring });
      expect(socket, kind).toMatchObject({ closed: { code: CLOSE_UNAUTHORIZED }, replies: [] });
    }
    expect(await objects()).toEqual(before);
    expect((await listing('', space, await sign(good))).status).toBe(200);
    expect((await objects()).length).toBeGreaterThan(before.length);
  });

  test('no spelling of a path gets past the check', async () => {
    const { space, as } = server.space();
    const { token } = await as('ann');
    for (const path of ['/ring', '/docs/notes/a%0Ab', '/docs/notes/%E2%80%A8', '/topics/%0D', '/%64ocs/notes']) {
      expect((await send(`${server.url}/v1/${space}${path}`)).status, path).toBe(401);
    }
    for (const path of ['/%61dmin/ring', '/admin/ring/', '/admin/pipelines/a%0Ab', '/docs/../admin/export']) {
      expect((await send(`${server.url}/v1/${space}${path}`, token, 'POST')).status, path).toBe(401);
    }
  });

  test('issuer, audience and allow are enforced, and sockets work, under a path of another app', async () => {
    const { space, admin } = server.space();
    const good = { sub: 'ann', iss: 'https://id.example.com', aud: 'sync', tenant: space };
    for (const bad of [{ iss: 'https://other.example.com' }, { aud: undefined }, { tenant: 'x', spaces: [space] }]) {
      expect((await listing('/api/strict', space, await sign({ ...good, ...bad }))).status).toBe(401);
    }
    const [url, token] = [`${server.url}/api/strict`, await sign(good)];
    await (await admin.open({ url, user: 'ann', token })).collection('notes').put('a/b', { text: 'hi' }).synced;
    expect((await send(`${url}/v1/${space}/docs/notes/a%2Fb`, token)).body).toEqual({ id: 'a/b', text: 'hi' });
    expect(await send(`${url}/v1/${space}/docs/notes/none`, token)).toMatchObject(refusal(404, 'not_found'));
    expect((await send(`${url}/v1/${space}/admin/ring`, token)).status).toBe(401);
  });

  test("the application's own auth admits, refuses, or by throwing asks for another try", async () => {
    const statuses = ['key-ann', 'wrong', 'directory-down'].map((token) => listing('/custom', newSpace(), token));
    expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([200, 401, 503]);
  });

  test("somebody else's token leaves the database unauthorized and its outbox alone", async () => {
    const { as, admin } = server.space();
    const db = await (await as('ann')).open({ token: (await as('bob')).token });
    db.collection('notes').put('a', {});
    await expect.poll(() => db.status).toMatchObject({ connection: 'unauthorized', pending: 1 });
    expect(db.rejected()).toEqual([]);
    expect((await admin.http('GET', '/docs/notes/a')).status).toBe(404);
  });
});

describe('expiry', () => {
  test.each(['offline', 'on an open socket'])(
    'a token that expires %s is replaced, and the outbox drains',
    async (when) => {
      const { as, admin } = server.space();
      const tokens = [(await as('ann', { exp: seconds(HOUR_MS) })).token, (await as('ann')).token];
      let asked = 0;
      const db = await admin.open({ user: 'ann', token: async () => tokens[Math.min(asked++, 1)] });
      const errors = [];
      db.on('error', (error) => errors.push(error));
      await db.synced();
      expect(asked).toBe(1);
      if (when === 'offline') db.pause();
      await server.skew(2 * HOUR_MS);
      const write = db.collection('cards').upsert('a', (card) => card.votes.increment());
      if (when === 'offline') db.resume();
      await write.synced;
      expect((await admin.http('GET', '/docs/cards/a')).body.votes).toBe(1);
      expect([asked, errors]).toEqual([2, []]);
    },
  );

  test.each(['a change', 'a message', 'its own request'])(
    'an expired socket is closed by %s and gets nothing',
    async (event) => {
      const { space, as, admin } = server.space();
      const socket = await bareSocket(await as('ann', { exp: seconds(HOUR_MS) }), 'a');
      await socket.ask({ type: PULL, name: '/', cursor: FROM_ZERO }, { type: JOIN, name: 'a' });
      const heard = socket.replies.length;
      await server.evictVnode(space, socket.vnode);
      await server.skew(2 * HOUR_MS);
      if (event === 'a change') await admin.http('PUT', '/docs/notes/a', {});
      else if (event === 'a message') await admin.http('POST', '/topics/a', {});
      else socket.send({ type: BARRIER, value: 9 });
      await expect.poll(() => socket.closed?.code).toBe(CLOSE_EXPIRED);
      expect(socket.replies).toHaveLength(heard);
    },
  );
});

describe('a key set', () => {
  async function newKey(alg, kid) {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    const jwk = { ...(await exportJWK(publicKey)), kid };
    return { jwk, publicKey, sign: (space) => sign({ sub: 'ann', spaces: [space] }, privateKey, { alg, kid }) };
  }

  function publish(...keys) {
    const space = newSpace();
    const set = { space, keys: keys.map((key) => key.jwk), requests: 0 };
    keySets.set(`/${space}`, set);
    return Object.assign(set, {
      status: async (token) => (await listing(`/keys/${space}`, space, await token)).status,
    });
  }

  test('admits its own keys only, and is fetched once', async () => {
    const keys = await Promise.all(['RS256', 'ES256', 'EdDSA'].map((alg) => newKey(alg, alg)));
    const set = publish(...keys);
    const { space } = set;
    for (const key of keys) expect(await set.status(key.sign(space))).toBe(200);
    for (const kid of ['ES256', 'unknown'])
      expect(await set.status((await newKey('ES256', kid)).sign(space))).toBe(401);
    const publicKeyAsSecret = bytes(await exportSPKI(keys[0].publicKey));
    const confused = sign({ sub: 'ann', spaces: [space] }, publicKeyAsSecret, { alg: 'HS256', kid: 'RS256' });
    expect(await set.status(confused)).toBe(401);
    expect(set.requests).toBe(1);
  });

  test('a token without a key id is tried against each key', async () => {
    const [first, second, stranger] = await Promise.all([1, 2, 3].map(() => newKey('ES256', undefined)));
    const set = publish(first, second);
    expect([await set.status(second.sign(set.space)), await set.status(stranger.sign(set.space))]).toEqual([200, 401]);
  });

  test('a new key is picked up, and a withdrawn one stops working', async () => {
    const [old, fresh] = await Promise.all(['old', 'new'].map((kid) => newKey('ES256', kid)));
    const set = publish(old);
    expect(await set.status(old.sign(set.space))).toBe(200);
    set.keys = [fresh.jwk];
    await server.skew(31_000);
    expect([await set.status(fresh.sign(set.space)), await set.status(old.sign(set.space))]).toEqual([200, 401]);
  });

  test('a key server that is down means "try again", and the client gets in once it is back', async () => {
    const key = await newKey('ES256', 'one');
    const set = Object.assign(publish(), { keys: undefined });
    const caller = {
      url: `${server.url}/keys/${set.space}`,
      space: set.space,
      user: 'ann',
      token: await key.sign(set.space),
    };
    expect(await listing(`/keys/${set.space}`, set.space, caller.token)).toMatchObject(
      refusal(503, 'storage', /key server/),
    );
    expect((await bareSocket(caller, 'a', { ring })).closed.code).toBe(CLOSE_UNAVAILABLE);

    const db = await server.space().admin.open(caller);
    const write = db.collection('notes').put('a', {});
    await expect.poll(() => db.status.connection).toBe('offline');
    set.keys = [key.jwk];
    await write.synced;
  });
});

describe('origins', () => {
  const tokenFor = (space) => sign({ sub: 'ann', iss: 'https://id.example.com', aud: 'sync', tenant: space });

  test('a listed origin passes its preflight, and can read tags and errors', async () => {
    const space = newSpace();
    const url = `${server.url}/api/strict/v1/${space}/docs/notes/a`;
    const { status, headers } = await send(url, undefined, 'OPTIONS', undefined, {
      Origin: ALLOWED_ORIGIN,
      'Access-Control-Request-Method': 'PATCH',
      'Access-Control-Request-Headers': 'authorization,idempotency-key',
    });
    expect([status, headers.get('Access-Control-Allow-Origin')]).toEqual([204, ALLOWED_ORIGIN]);
    expect(headers.get('Access-Control-Allow-Methods')).toContain('PATCH');
    expect(headers.get('Access-Control-Allow-Headers')).toMatch(/authorization.*idempotency-key/);
    for (const [token, expected] of [
      [await tokenFor(space), 201],
      ['bad', 401],
    ]) {
      const answer = await send(url, token, 'PUT', {}, { Origin: ALLOWED_ORIGIN });
      expect([answer.status, answer.headers.get('Access-Control-Allow-Origin')]).toEqual([expected, ALLOWED_ORIGIN]);
      expect(answer.headers.get('Access-Control-Expose-Headers')).toContain('ETag');
    }
  });

  test('another origin is refused on HTTP and on sockets, unless no origins are listed', async () => {
    const { space, as } = server.space();
    const caller = { url: `${server.url}/api/strict`, space, user: 'ann', token: await tokenFor(space) };
    for (const origin of [`${ALLOWED_ORIGIN}.example.net`, 'null']) {
      const answer = await listing('/api/strict', space, caller.token, { Origin: origin });
      expect(answer).toMatchObject(refusal(403, 'forbidden', /origins/));
      expect(answer.headers.has('Access-Control-Allow-Origin')).toBe(false);
      expect((await bareSocket(caller, 'a', { origin })).closed).toMatchObject({ code: CLOSE_UNAUTHORIZED });
    }
    for (const origin of [ALLOWED_ORIGIN, server.url]) {
      expect((await bareSocket(caller, 'a', { origin })).closed).toBeUndefined();
    }
    const open = await listing('', space, (await as('ann')).token, { Origin: 'https://any.example.net' });
    expect([open.status, open.headers.get('Access-Control-Allow-Origin')]).toEqual([200, '*']);
  });
});

describe('secrets', () => {
  test('admin routes open for the admin token only, and for nothing when it is not set', async () => {
    const { space, as } = server.space();
    const status = async (mount, token, route = 'GET /admin/ring') => {
      const [method, path] = route.split(' ');
      return (await send(`${server.url}${mount}/v1/${space}${path}`, token, method)).status;
    };
    expect(await status('', ADMIN_TOKEN)).toBe(200);
    const { token } = await as('admin', { role: 'admin' });
    for (const route of ['POST /admin/ring', 'GET /admin/export', 'POST /admin/import', 'GET /admin/schema']) {
      expect(await status('', token, route)).toBe(401);
    }
    for (const near of [ADMIN_TOKEN.slice(0, -1), `${ADMIN_TOKEN}x`]) expect(await status('', near)).toBe(401);
    for (const mount of ['/no-secrets', '/empty-secrets']) {
      for (const guess of [undefined, ' ', 'undefined', ADMIN_TOKEN]) expect(await status(mount, guess)).toBe(401);
    }
  });

  test('a JWT secret that is not set admits nobody, and says so', async () => {
    const space = newSpace();
    const token = await sign({ sub: 'ann', spaces: [space] }, bytes('undefined'));
    for (const mount of ['/no-secrets', '/empty-secrets']) {
      expect(await listing(mount, space, token)).toMatchObject(refusal(503, 'storage', /`secret` is empty/));
    }
  });
});

describe('options', () => {
  const create = async (options) => (await send(`${server.url}/create-server`, undefined, 'POST', options)).body;

  test('createServer without auth says what to write', async () => {
    expect(await create({})).toMatch(/auth: jwt\(.*auth: anonymous\(\)/);
    expect(await create({ withAuth: true, origins: ['http://localhost:5173', 'capacitor://localhost'] })).toBe(
      'created',
    );
  });

  test('a slip that would leave data open, or shut everybody out, stops the server from starting', async () => {
    for (const [options, cause] of [
      [{ rule: {} }, /no option `rule`/],
      [{ rules: { card: {} } }, /"card", which is not in the schema/],
      [{ rules: { cards: { write: false } } }, /`rules.cards`/],
      [{ rules: { cards: { update: null } } }, /`rules.cards`/],
      [{ topics: false }, /`topics`/],
      [{ origins: ['https://app.example.com/'] }, /`origins`/],
      [{ origins: 'https://app.example.com' }, /`origins`/],
    ]) {
      expect(await create({ withAuth: true, ...options })).toMatch(cause);
    }
    expect(() => jwt({})).toThrow(/either `secret` or `jwks`/);
    expect(() => jwt({ secret: 's', jwks: 'j' })).toThrow(/either `secret` or `jwks`/);
    expect(() => jwt({ secret: 's', aud: 'sync' })).toThrow(/no option `aud`/);
  });

  test('an issuer that is read from a missing variable is an error, not a check that is skipped', async () => {
    const auth = jwt({ secret: JWT_SECRET, issuer: (env) => env.ISSUER });
    const token = await sign({ sub: 'ann', spaces: ['acme'], iss: 'me' });
    await expect(auth({ token, space: 'acme', env: {} })).rejects.toThrow(/`issuer` is empty/);
    expect(await auth({ token, space: 'acme', env: { ISSUER: 'me' } })).toMatchObject({ id: 'ann' });
  });
});
