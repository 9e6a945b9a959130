/** The backend's transactions, beside browsers that write to the same document. */

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@playwright/test';
import { build } from 'esbuild';
import { startProcess } from '../../support/server/process.ts';

const PAGE = `import { collection, openDb, t } from '../../../sdk/index.ts';
  const schema = { items: collection({ stock: t.number(), views: t.counter() }) };
  globalThis.opened = openDb({ schema, url: location.origin, space: 'shop' });`;
let [folder, server] = [];

test.beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'ringsync-buyers-'));
  await writeFile(join(folder, 'index.html'), '<!doctype html><title>Test</title><script src="page.js"></script>');
  const stdin = { contents: PAGE, resolveDir: import.meta.dirname };
  await build({ stdin, outfile: join(folder, 'page.js'), bundle: true });
  server = await startProcess('test/server/backend/worker.ts', { assets: folder });
});

test.afterAll(async () => {
  await server?.close();
  await rm(folder, { recursive: true });
});

const call = async (method, path, body?) =>
  (await server.request('shop', path, { method, body: JSON.stringify(body) })).json();

async function resize(vnodes) {
  await call('POST', '/admin/ring', { vnodes });
  await expect.poll(async () => (await call('GET', '/admin/ring')).vnodes.length).toBe(vnodes);
  await expect.poll(async () => (await call('GET', '/admin/ring')).state).toBe('stable');
}

async function browse(browser) {
  const page = await browser.newPage();
  await page.goto(server.url);
  await page.evaluate(async () => {
    const db = await opened;
    await db.synced();
    const view = () => db.collection('items').update('store/lamp', (item) => item.views.increment()).synced;
    await view();
    globalThis.viewing = (async () => {
      let views = 1;
      for (; !globalThis.isOver; views++) await Promise.all([view(), new Promise((done) => setTimeout(done, 100))]);
      return views;
    })();
  });
  return page;
}

test('twenty buyers of 12 items buy exactly 12, through resizes and beside two browsers', async ({ browser }) => {
  await call('PUT', '/docs/items/store/lamp', { stock: 12 });
  const pages = [await browse(browser), await browse(browser)];
  const buy = async (_, buyer) =>
    (await fetch(`${server.url}/script/shop/buy`, { method: 'POST', body: `["b${buyer}"]` })).json();
  const [answers] = await Promise.all([Promise.all(Array.from({ length: 20 }, buy)), resize(1).then(() => resize(4))]);
  expect(answers.map(({ result }) => result).sort()).toEqual([...Array(8).fill(false), ...Array(12).fill(true)]);
  expect((await call('GET', '/docs/orders?group=store')).documents).toHaveLength(12);

  const stop = (page) => page.evaluate(() => Object.assign(globalThis, { isOver: true }).viewing);
  const [first, second] = await Promise.all(pages.map(stop));
  for (const page of pages) {
    const read = () => page.evaluate(async () => (await opened).collection('items').get('store/lamp'));
    await expect.poll(read).toMatchObject({ stock: 0, views: first + second });
    await page.close();
  }
});
