/** A test Worker on release 1's server code, and deploys over its storage. */

import { access, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { startProcess } from '../support/server/process.ts';
import { bundle, bundleOnRelease1 } from './bundle.ts';
import { cached, digest } from './sources.ts';

const FOR_WORKERD = { format: 'esm', target: 'es2024', conditions: ['workerd', 'worker'], external: ['cloudflare:*'] };

/** The path of the Worker `main`, built on release 1. `startProcess` and `startWorker` take it. */
export async function release1Worker(main) {
  const script = await bundleOnRelease1(main, FOR_WORKERD);
  const folder = cached(digest(script), () => [['worker.js', script]]);
  return join(folder, 'worker.js');
}

/** `startProcess` on release 1. A deploy or a rollback drops the sockets, and keeps the storage and the port. */
export async function startRelease1(main, options = {}) {
  const old = await release1Worker(main);
  const server = await startProcess(old, options);
  const running = join(server.folder, '../main.js');
  // Writing to any other file would leave the old code running, and every test of a deploy passing.
  await access(running);
  async function swap(worker) {
    const script = await bundle(worker, FOR_WORKERD);
    await server.whileDown(() => writeFile(running, script));
  }
  return Object.assign(server, { deploy: (worker = main) => swap(worker), rollBack: () => swap(old) });
}
