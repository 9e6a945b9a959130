/** The guarded Worker on workerd, and the users who call it. */

import { SignJWT } from 'jose';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { newSpace, openClient } from '../client/clients.ts';
import { JWT_SECRET, schema } from '../schemas/guarded.ts';
import { ADMIN_TOKEN, startWorker } from './workerd.ts';

export const HOUR_MS = 3_600_000;

/** Good for a week, unless the claims say otherwise. */
export function sign(claims, key: unknown = new TextEncoder().encode(JWT_SECRET), header = { alg: 'HS256' }) {
  const exp = Math.floor((Date.now() + 7 * 24 * HOUR_MS) / 1000);
  return new SignJWT({ exp, ...claims }).setProtectedHeader(header).sign(key);
}

/** A body that is not text or bytes is sent as JSON. The answer's `body` is parsed. */
export async function send(url, token, method = 'GET', body = undefined, headers = {}) {
  const response = await fetch(url, {
    method,
    headers: { ...(token && { Authorization: `Bearer ${token}` }), ...headers },
    body: typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
  const text = await response.text();
  const { status, headers: answered } = response;
  return { status, headers: answered, etag: answered.get('ETag'), text, body: text ? JSON.parse(text) : undefined };
}

export const refusal = (status, code, message = /./) => ({
  status,
  body: { error: { code, message: expect.stringMatching(message) } },
});

/** Starts one workerd for the calling file. */
export function useGuardedServer(vars = async () => ({})) {
  const server = {
    /** Moves the server's clock from the real time, or from the time `stoppedAt`, until the test ends. */
    async skew(ms, stoppedAt = 0) {
      await fetch(`${server.url}/clock/${ms}?stoppedAt=${stoppedAt}`, { method: 'PUT' });
      onTestFinished(() => fetch(`${server.url}/clock/0`, { method: 'PUT' }));
    },
    /** A new space. */
    space(space = newSpace()) {
      const base = `${server.url}/v1/${encodeURIComponent(space)}`;
      const caller = (user, token) => ({
        url: server.url,
        space,
        user,
        token,
        http: (method, path, body?, headers?) => send(base + path, token, method, body, headers),
        open: (options = {}) => openClient({ schema, url: server.url, space, user, token, ...options }),
      });
      const admin = caller('admin', ADMIN_TOKEN);
      return {
        space,
        admin,
        as: async (user, claims = {}) => caller(user, await sign({ sub: user, spaces: [space], ...claims })),
        async resize(vnodes) {
          expect((await admin.http('POST', '/admin/ring', { vnodes })).status).toBe(202);
          await expect
            .poll(async () => (await admin.http('GET', '/admin/ring')).body)
            .toMatchObject({ state: 'stable', vnodes: { length: vnodes } });
        },
      };
    },
  };
  beforeAll(async () => {
    Object.assign(server, await startWorker('test/support/workers/guarded.ts', { JWT_SECRET, ...(await vars()) }));
  });
  afterAll(() => server.close());
  return server;
}
