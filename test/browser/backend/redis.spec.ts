/** Real Redis clients on one side of the bridge, and a browser on the other. */

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@playwright/test';
import { build } from 'esbuild';
import { createClient } from 'redis';
import { ensureRedisCli } from '../../../scripts/redis-cli.mjs';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

const manual = await readFile('docs/redis.md', 'utf8');
const block = (language) => manual.match(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 's'))[1];
const source = (path) => JSON.stringify(resolve(path));
let [folder, server, bridge, port, redisCli] = [];

test.describe.configure({ mode: 'serial' });

// The schema and the command are the manual's.
test.beforeAll(async () => {
  redisCli = ensureRedisCli();
  folder = await mkdtemp(join(tmpdir(), 'ringsync-redis-'));
  const schema = block('ts').replace("'ringsync'", source('sdk/index.ts')).replace('export ', '');
  const worker = `import { anonymous, createServer } from ${source('server/index.ts')};
    const server = createServer({ schema, auth: anonymous() });
    export const { Vnode, Ring } = server;
    export default server.app;`;
  const contents = `${schema} import { openDb } from ${source('sdk/index.ts')};
    globalThis.opened = openDb({ schema, url: location.origin, space: 'acme' });`;
  await writeFile(join(folder, 'worker.ts'), schema + worker);
  await writeFile(join(folder, 'index.html'), '<!doctype html><title>Test</title><script src="page.js"></script>');
  await build({ stdin: { contents, resolveDir: folder }, outfile: join(folder, 'page.js'), bundle: true });
  server = await startProcess(join(folder, 'worker.ts'), { assets: folder });
  const args = block('sh').trim().replace('6379', '0').split(' ').slice(1);
  const env = { RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN };
  bridge = spawn(process.execPath, ['server/cli/main.ts', ...args], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  [, port] = String(await once(bridge.stdout, 'data')).match(/redis:\/\/127\.0\.0\.1:(\d+)/);
});

test.afterAll(async () => {
  bridge?.kill();
  await server?.close();
  await rm(folder, { recursive: true });
});

test.beforeEach(async ({ page }) => {
  await page.goto(server.url);
  await page.evaluate(async () => {
    const db = await opened;
    Object.assign(globalThis, { db, kv: db.collection('kv'), heard: [] });
    db.topic('news').subscribe((message) => heard.push(message));
    await db.synced();
  });
});

const cli = async (...args) => (await promisify(execFile)(redisCli, ['-p', port, ...args])).stdout;

test('redis-cli prints what the manual says, and shares keys and channels with a browser', async ({ page }) => {
  for (const step of block('console').split('$ redis-cli ').slice(1)) {
    const [command, ...printed] = step.split('\n');
    expect(await cli(...command.split(' '))).toBe(printed.join('\n'));
  }
  await expect
    .poll(() => page.evaluate(() => [kv.get('ann'), heard]))
    .toEqual([{ id: 'ann', value: '', name: 'Ann', visits: 2 }, ['hello']]);

  await page.evaluate(() => kv.put('from/browser', { value: 'Grüße' }).synced);
  expect(await cli('GET', 'from/browser')).toBe('Grüße\n');
  expect((await cli('--scan')).trim().split('\n').sort()).toEqual(['ann', 'from/browser', 'greeting']);

  const subscriber = spawn(redisCli, ['-p', port, 'SUBSCRIBE', 'news']);
  let printed = '';
  subscriber.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  try {
    await expect.poll(() => printed).toBe('subscribe\nnews\n1\n');
    await page.evaluate(() => db.topic('news').publish({ from: 'browser' }));
    await expect.poll(() => printed).toContain('message\nnews\n{"from":"browser"}\n');
  } finally {
    subscriber.kill();
  }
});

test('the redis package counts together with a browser that was offline, and talks to it', async ({ page }) => {
  const redis = await createClient({ url: `redis://127.0.0.1:${port}` }).connect();
  try {
    await page.evaluate(() => {
      db.pause();
      kv.upsert('page', (draft) => draft.visits.increment(5));
    });
    expect(await redis.hIncrBy('page', 'visits', 2)).toBe(2);
    await page.evaluate(() => db.resume() ?? db.synced());
    expect(await redis.hGet('page', 'visits')).toBe('7');
    expect(await page.evaluate(() => kv.get('page').visits)).toBe(7);

    const messages = [];
    await redis.subscribe('news', (message) => messages.push(message));
    await page.evaluate(() => db.topic('news').publish('ping'));
    await expect.poll(() => messages).toEqual(['ping']);
    await redis.publish('news', 'pong');
    await redis.del('page');
    await expect.poll(() => page.evaluate(() => [heard, kv.get('page')])).toEqual([['ping', 'pong'], undefined]);
  } finally {
    redis.destroy();
  }
});
