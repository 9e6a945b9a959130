/** The code of docs/pipelines.md, compiled and run as it stands there. */

import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { newFolder, runCli } from '../support/server/cli.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';

const page = readFileSync('docs/pipelines.md', 'utf8');
const blocks = (language) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code);
const [example, registration] = blocks('ts');

/** A project in which `ringsync` is this source tree. */
function project(files) {
  const folder = newFolder();
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    allowImportingTsExtensions: true,
    module: 'preserve',
    lib: ['es2024', 'dom'],
    paths: { ringsync: [resolve('sdk/index.ts')], 'ringsync/server': [resolve('server/index.ts')] },
  };
  const include = [...Object.keys(files), resolve('node_modules/@cloudflare/workers-types/index.d.ts')];
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

/** The lines of `source` that the compiler refuses. */
function refused(source) {
  const cwd = project({ 'app.ts': source });
  const args = [resolve('node_modules/typescript/bin/tsc'), '--pretty', 'false'];
  const { stdout } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  const lines = new Set([...stdout.matchAll(/^app\.ts\((\d+),/gm)].map(([, line]) => line - 1));
  return [...lines].map((line) => source.split('\n')[line]);
}

const UNTYPED_SOURCE = `
  createServer({ schema, auth: anonymous(), pipelines: {
    votesByTag: pipeline.from('cards')
      .flatMap('pairs', (card) => card.tags.map((tag) => [tag, card.votes]))
      .reduceByKey('sum', (a, b) => a + b),
  } });`;

test('the example prints what the page says', async () => {
  const source = example.replace("'ringsync'", JSON.stringify(resolve('sdk/index.ts')));
  const worker = source.replace("'ringsync/server'", JSON.stringify(resolve('server/index.ts')));
  const server = await startWorker(join(project({ 'worker.ts': worker }), 'worker.ts'));
  onTestFinished(() => server.close());
  for (const [id, card] of Object.entries(JSON.parse(blocks('json')[0]))) {
    const init = { method: 'PUT', body: JSON.stringify(card), headers: { 'Content-Type': 'application/json' } };
    expect((await server.request('acme', `/docs/cards/${id}`, init)).status).toBe(201);
  }
  const [command, ...printed] = blocks('console')[0].split('\n');
  const env = { RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN };
  const { code, stdout, stderr } = await runCli(command.split(' ').slice(2), { env });
  expect([code, stderr, stdout.split('\n').sort()]).toEqual([0, '', printed.sort()]);
});

test('both forms of a source compile, and with the schema every stage is typed', () => {
  const mistakes = [
    "pipeline.from(schema, 'card');",
    "pipeline.from(schema, 'cards', { where: { done: 1 } });",
    "pipeline.from(schema, 'cards').map('m', (card) => card.title);",
    "pipeline.from(schema, 'cards').map('m', (card) => card.votes).reduceByKey('r', (a) => a);",
    "pipeline.from(schema, 'cards').map('m', (card) => [card.id, 1]).reduceByKey('r', (a, b) => String(a + b));",
    "pipeline.inputs<[string, 1]>().reduceByKey('r', (a, b) => a + b).map('m', ([, sum]) => sum.length);",
  ];
  expect(refused([example, UNTYPED_SOURCE, ...mistakes].join('\n'))).toEqual(mistakes);
});

test('a registered schema types a source that has only a name', () => {
  const mistakes = ["pipeline.from('card');", "pipeline.from('cards').map('m', (card) => card.votes.length);"];
  expect(refused([example, registration, UNTYPED_SOURCE, ...mistakes].join('\n'))).toEqual(mistakes);
});
