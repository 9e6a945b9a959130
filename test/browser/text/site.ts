/** A workerd process that also serves the page of `page.ts`. */

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { startProcess } from '../../support/server/process.ts';

export async function startEditorSite() {
  const assets = await mkdtemp(join(tmpdir(), 'ringsync-editors-'));
  const html =
    '<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,"><body><script src="page.js"></script>';
  await writeFile(join(assets, 'index.html'), html);
  await build({ entryPoints: [join(import.meta.dirname, 'page.ts')], outfile: join(assets, 'page.js'), bundle: true });
  const server = await startProcess('test/server/text/worker.ts', { assets });
  const { close } = server;
  return Object.assign(server, {
    close: () => close().then(() => rm(assets, { recursive: true })),
    /** Returns a new space that holds the note `a`. */
    async spaceWith(values) {
      const space = `space-${crypto.randomUUID()}`;
      const init = { method: 'PUT', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(values) };
      const response = await server.request(space, '/docs/notes/a', init);
      if (!response.ok) throw new Error(await response.text());
      return space;
    },
  });
}
