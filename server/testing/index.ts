export type { TestDbOptions, TestServer, TestServerOptions } from './api.ts';
export { createTestServer } from './server.ts';
