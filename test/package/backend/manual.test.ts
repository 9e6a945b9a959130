/** The examples of docs/backend.md and docs/testing.md, in a project that has the packed package. */

import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { pack, ROOT, run, scratchFolder, tool } from '../../support/package/tarball.ts';
import { runCli } from '../../support/server/cli.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

const blocks = (page, language) =>
  readFileSync(join(ROOT, 'docs', page), 'utf8')
    .split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split('```')[0]);
const backend = blocks('backend.md', 'ts').join('\n');
const folder = scratchFolder();

const MISTAKES = [
  "server.space({}, 's').collection('item');",
  "server.space({}, 's').collection('items').put('a', { stock: 'many' });",
  "server.space({}, 's').collection('items').query({ where: { stok: 1 } });",
  "server.space({}, 's').transact('g', async () => 1).then((result) => result.length);",
  'createServer({ schema, auth: anonymous(), on: { items: ({ after }) => after.stock } });',
  'createServer({ schema, auth: anonymous(), on: { item() {} } });',
];

beforeAll(async () => {
  const { tarball } = await pack(folder);
  const installed = join(folder, 'node_modules/ringsync');
  mkdirSync(installed, { recursive: true });
  await run(folder, 'tar', '-xzf', tarball, '-C', installed, '--strip-components=1');
  const { dependencies } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  for (const name of [...Object.keys(dependencies), 'vitest']) {
    mkdirSync(dirname(join(folder, 'node_modules', name)), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext', types: [] };
  const files = {
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'worker.ts': backend,
    'mistakes.ts': `${MISTAKES.join('\n')}\n${backend}`,
    'entry.js': `import app, { restock } from './worker.ts';
      export { Ring, Vnode } from './worker.ts';
      export default app.post('/restock', async (c) => c.json(await restock(c.env)));`,
    'worker.test.js': `import { createTestServer } from 'ringsync/testing';
      import { expect, test } from 'vitest';
      import { collection, t } from 'ringsync';
      import worker from './worker.ts';
      test("the Worker's own routes run on the test server's bindings", async () => {
        const server = await createTestServer({ schema: { items: collection({ stock: t.number() }) } });
        const response = await worker.fetch(new Request('http://shop/buy/lamp/ann', { method: 'POST' }), server.env);
        expect(await response.text()).toBe('Sold out');
        await server.close();
      });`,
    ...Object.fromEntries(blocks('testing.md', 'ts').map((code) => [code.match(/^\/\/ (.*)/)[1], code])),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test("the testing page's tests pass under Vitest", async () => {
  await run(
    folder,
    tool('vitest'),
    'run',
    '--maxWorkers=1',
    '--testTimeout=60000',
    '--reporter=json',
    '--outputFile=report.json',
  );
  expect(JSON.parse(readFileSync(join(folder, 'report.json'), 'utf8'))).toMatchObject({
    numPassedTests: 3,
    success: true,
  });
});

test('the examples compile, and mistakes with the same schema do not', async () => {
  const printed = await run(folder, tool('tsc'), '--pretty', 'false').catch(({ message }) => message);
  const places = new Set(
    [...printed.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`),
  );
  expect([...places], printed).toEqual(MISTAKES.map((_, index) => `mistakes.ts:${index + 1}`));
});

test("the backend page's Worker sells what it has, and counts the orders", async () => {
  const server = await startProcess(join(folder, 'entry.js'));
  onTestFinished(() => server.close());
  const post = (path) => fetch(server.url + path, { method: 'POST' });
  expect(await (await post('/restock')).json()).toEqual({ id: 'lamp', stock: 2 });
  const answers = await Promise.all([1, 2, 3].map(() => post('/buy/lamp/ann')));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 409]);
  await expect.poll(async () => (await server.request('shop', '/docs/totals/ann')).json()).toMatchObject({ orders: 2 });
  const env = { RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN };
  for (const command of blocks('backend.md', 'sh')[0].trim().split('\n')) {
    expect(await runCli(command.split(' ').slice(1), { env })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/0 dead letters/),
    });
  }
});
