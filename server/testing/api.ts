/** The test server, as applications see it. */

import type { Database, DbOptions } from '../../sdk/api.ts';
import type { Schema } from '../../sdk/schema/schema.ts';
import type { Auth } from '../core/auth.ts';
import type { Backend, SpaceOptions } from '../core/backend.ts';
import type { FailedEvent } from '../core/hooks.ts';
import type { DefaultEnv, ServerOptions } from '../core/options.ts';
import type { Claims } from '../core/rules/types.ts';

export type TestServerOptions<S extends Schema = Schema, Env = DefaultEnv, C = Claims, M = unknown, P = unknown> = Omit<
  ServerOptions<S, Env, C, M, P>,
  'auth'
> & {
  /** Judges only the tokens that a test passes itself. */
  readonly auth?: Auth<Env, C>;
  /** The Worker's variables, secrets and other bindings, as hooks and `auth` get them. */
  readonly env?: Partial<Env>;
};

export interface TestDbOptions<S extends Schema = Schema>
  extends Omit<DbOptions<S>, 'schema' | 'url' | 'WebSocket' | 'fetch'> {
  /** In place of the server's, to play another version of the app. */
  readonly schema?: S;
  /** The user's claims, as rules get them. */
  readonly claims?: Readonly<Record<string, unknown>> | undefined;
}

export interface TestServer<S extends Schema = Schema, Env = DefaultEnv> {
  /** The bindings, with which the application's own Worker can be called. */
  readonly env: Env;
  /** A new device of `user`, who is admitted with no token. It keeps its data in memory. */
  openDb<Own extends Schema = S>(options: TestDbOptions<Own>): Promise<Database<Own>>;
  /** The backend's client. */
  space(name: string, options?: SpaceOptions): Backend<S>;
  /**
   * Resolves when the outboxes are empty, the hooks have run and every device has the outcome. It skips a failing
   * hook's backoff, and does not wait for a device that is paused or refused.
   */
  settled(): Promise<void>;
  deadLetters(space: string): Promise<FailedEvent[]>;
  /** A request to the HTTP API, such as `/v1/acme/docs/issues`. Without an `Authorization` header it is the admin's. */
  fetch(path: string, init?: RequestInit): Promise<Response>;
  /** Resolves when the ring has this many vnodes. */
  resize(space: string, vnodes: number): Promise<void>;
  /** Every Durable Object loses its memory and what it was doing, as Cloudflare may have it at any time. */
  evict(): void;
  /** Closes the devices too. */
  close(): Promise<void>;
}
