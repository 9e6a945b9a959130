/** Workloads in Chromium, on a profile that is kept on disk: an off-the-record one keeps IndexedDB in memory. */

import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from '@playwright/test';
import { build } from 'esbuild';
import { launchOptions } from '../../../scripts/chromium.mjs';

async function servePage(name) {
  const { outputFiles } = await build({
    stdin: {
      contents: `import * as system from './systems/${name}.ts'; import * as data from './data.ts';
        import * as grouped from './lazy/grouped.ts';
        Object.assign(window, data, { grouped, system });`,
      resolveDir: join(import.meta.dirname, '..'),
    },
    // These choose the builds that have their WebAssembly inline.
    alias: { 'loro-crdt': 'loro-crdt/base64' },
    conditions: name === 'automerge' ? ['webpack'] : undefined,
    absWorkingDir: join(import.meta.dirname, '..'),
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  });
  const server = createServer((request, response) => {
    const isScript = request.url === '/page.js';
    response.setHeader('Content-Type', isScript ? 'text/javascript' : 'text/html');
    response.end(isScript ? outputFiles[0].contents : '<script type="module" src="/page.js"></script>');
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return server;
}

/** `load` opens the system's page afresh. */
export async function inChromium(name, work) {
  const [server, folder] = [await servePage(name), await mkdtemp(join(tmpdir(), 'ringsync-bench-'))];
  const browser = await chromium.launchPersistentContext(folder, launchOptions());
  try {
    const page = await browser.newPage();
    const load = async (restMs = 500) => {
      await page.goto(`http://127.0.0.1:${server.address().port}`);
      await page.waitForFunction(() => window.system);
      // Lets the browser finish starting or loading, off the clock.
      await page.waitForTimeout(restMs);
    };
    await load(1500);
    return await work(page, load);
  } finally {
    await browser.close();
    server.close();
    await rm(folder, { recursive: true, force: true });
  }
}

/** Neither figure includes loading the library, which favours the peers that compile WebAssembly. */
export function persist({ name, size, batched }) {
  return inChromium(name, async (page, load) => {
    const save = await page.evaluate(
      async ([size, perBatch]) => {
        const client = await window.system.open({ persist: 'bench' });
        return window.timed(() => {
          window.fill(client, size, perBatch);
          return client.saved();
        });
      },
      [size, !batched ? 1 : name === 'automerge' ? 100 : size],
    );
    await page.waitForTimeout(1500);
    await load();
    const reload = await page.evaluate(async (size) => {
      let entries;
      const ms = await window.timed(async () => (entries = (await window.system.open({ persist: 'bench' })).entries()));
      window.verify(entries, size);
      return ms;
    }, size);
    return { save, reload };
  });
}
