/** The shipped server in Node, with devices and requests that reach it in memory. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../../sdk/api.ts';
import { fail, type RingsyncError } from '../../sdk/base/errors.ts';
import { openDb } from '../../sdk/open.ts';
import type { Schema } from '../../sdk/schema/schema.ts';
import { memoryStorage } from '../../sdk/storage/memory.ts';
import type { Admitted, Auth } from '../core/auth.ts';
import type { FailedEvent, HookListing } from '../core/hooks.ts';
import type { DefaultEnv, ServerOptions } from '../core/options.ts';
import { createServer } from '../index.ts';
import type { TestDbOptions, TestServer, TestServerOptions } from './api.ts';
import { Runtime } from './runtime.ts';
import { Device, settle } from './settle.ts';
import { socketClass } from './sockets.ts';
import { loadSqlite } from './storage.ts';

/** Nothing is sent there: the name is reserved, and resolves nowhere. */
const ORIGIN = 'http://ringsync.invalid';

export function startTestServer(given: TestServerOptions): { server: TestServer; runtime: Runtime } {
  loadSqlite();
  const {
    env: vars = {},
    auth: ownAuth,
    ...options
  } = given ?? fail('invalid_value', 'createTestServer needs `schema`.');
  const users = new Map<string | undefined, Admitted>();
  const auth: Auth<DefaultEnv> = (context) => users.get(context.token) ?? ownAuth?.(context) ?? null;
  const { app, Vnode, Ring, space } = createServer({ ...options, auth } as ServerOptions<Schema, DefaultEnv>);
  const adminToken = vars.ADMIN_TOKEN || crypto.randomUUID();
  const runtime = new Runtime({ VNODE: Vnode, RING: Ring }, { ...vars, ADMIN_TOKEN: adminToken });
  const env = runtime.env as DefaultEnv;
  const devices: Device[] = [];
  let isClosed = false;

  const checkOpen = (): void => {
    if (isClosed) fail('closed', 'The test server is closed.');
  };
  const context = { waitUntil() {}, passThroughOnException() {}, props: {} } as unknown as ExecutionContext;
  const serve = async (request: Request): Promise<Response> => {
    checkOpen();
    return app.fetch(request, env, context);
  };

  function fetch(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers);
    if (!headers.has('Authorization')) headers.set('Authorization', `Bearer ${adminToken}`);
    return serve(new Request(new URL(path, ORIGIN), { ...init, headers }));
  }

  async function admin<Answer>(name: string, path: string, body?: object): Promise<Answer> {
    const init = body && { method: 'POST', body: JSON.stringify(body) };
    const response = await fetch(`/v1/${encodeURIComponent(name)}/admin${path}`, init);
    const answer = (await response.json()) as Answer & { error: RingsyncError };
    return response.ok ? answer : fail(answer.error.code, answer.error.message);
  }

  async function open({ claims = {}, user = 'anonymous', token, ...rest }: TestDbOptions): Promise<Database> {
    checkOpen();
    const made = crypto.randomUUID();
    users.set(made, { id: user, claims });
    const db = await openDb({
      schema: options.schema,
      storage: memoryStorage(),
      ...rest,
      user,
      token: token ?? made,
      url: ORIGIN,
      fetch: (url, init) => serve(new Request(url, init)),
      WebSocket: socketClass(serve),
    });
    devices.push(new Device(db));
    return db;
  }

  const server: TestServer = {
    env,
    fetch,
    openDb: open as TestServer['openDb'],
    space(name, spaceOptions) {
      checkOpen();
      return space(env, name, spaceOptions);
    },
    settled: () => settle(runtime, devices),
    async deadLetters(name) {
      const letters: FailedEvent[] = [];
      for (let cursor: string | null = ''; cursor !== null; ) {
        const page: HookListing = await admin(name, `/hooks?cursor=${cursor}`);
        letters.push(...page.deadLetters);
        ({ cursor } = page);
      }
      return letters;
    },
    async resize(name, vnodes) {
      await admin(name, '/ring', { vnodes });
      while ((await admin<{ state: string }>(name, '/ring?counts=false')).state !== 'stable') await sleep(2);
    },
    evict() {
      for (const object of runtime.objects()) object.evict();
    },
    async close() {
      isClosed = true;
      await Promise.all(devices.map((device) => device.close()));
      runtime.close();
    },
  };
  return { server, runtime };
}
