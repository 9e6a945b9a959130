import type { Schema } from '../../sdk/schema/schema.ts';
import type { DefaultEnv } from '../core/options.ts';
import type { Claims } from '../core/rules/types.ts';
import type { TestDbOptions, TestServer, TestServerOptions } from './api.ts';
import { startTestServer } from './server.ts';

export type { TestDbOptions, TestServer, TestServerOptions };

/** The server in this process, with no workerd. It takes the options of `createServer`. */
export async function createTestServer<
  S extends Schema,
  Env = DefaultEnv,
  C = Claims,
  const M = unknown,
  const P = unknown,
>(options: TestServerOptions<S, Env, C, M, P>): Promise<TestServer<S, Env>> {
  return startTestServer(options as unknown as TestServerOptions).server as unknown as TestServer<S, Env>;
}
