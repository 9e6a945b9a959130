/** A workerd process that also serves the page of `page.ts`. */

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { startProcess } from '../server/process.ts';

export async function startSite(options = {}) {
  const assets = await mkdtemp(join(tmpdir(), 'ringsync-site-'));
  await writeFile(join(assets, 'index.html'), '<!doctype html><title>Test</title><script src="page.js"></script>');
  await build({ entryPoints: [join(import.meta.dirname, 'page.ts')], outfile: join(assets, 'page.js'), bundle: true });
  const server = await startProcess('test/support/workers/board.ts', { ...options, assets });
  const { close } = server;
  return Object.assign(server, { close: () => close().then(() => rm(assets, { recursive: true })) });
}

/** The name of a space's database in IndexedDB. */
export const databaseName = ({ space, user = '' }) => `ringsync:${JSON.stringify([space, user])}`;
