/** All that release 1 offered is still there. More may be. The exports are those of the built package. */

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, run, tool } from '../support/package/tarball.ts';
import { runCli } from '../support/server/cli.ts';
import { startProcess } from '../support/server/process.ts';

test('every export is there, and a program written against their types compiles', async () => {
  const exported = readFileSync(join(ROOT, 'test/fixtures/exports-1.txt'), 'utf8').trim().split('\n');
  const uses = exported.map((line, index) => {
    const [entry, kind, name] = line.split(' ');
    const imported = `import { ${kind === 'type' ? 'type ' : ''}${name} as _${index} } from '${entry}';`;
    return `${imported} ${kind === 'type' ? `export type { _${index} };` : `void _${index};`}`;
  });
  // Only a file inside the package can import it by its own name.
  const names = join(ROOT, 'test/compat/surface/names.generated.ts');
  writeFileSync(names, uses.join('\n'));
  onTestFinished(() => rmSync(names));
  expect(await run(ROOT, tool('tsc'), '-p', 'test/compat/surface', '--pretty', 'false')).toBe('');
});

const CARD = '/docs/cards/board%2F1';
/** In order: the method, the path, the status, what the answer holds, and the body. */
const ROUTES = [
  ['GET', '/ring', 200],
  ['PUT', CARD, 201, { id: 'board/1', votes: 1 }, { votes: 1 }],
  ['PATCH', CARD, 200, { votes: 3 }, { ops: [{ path: ['votes'], op: 'increment', args: [2] }] }],
  ['GET', CARD, 200, { votes: 3 }],
  ['HEAD', CARD, 200],
  ['OPTIONS', CARD, 204],
  ['GET', '/docs/cards/board/1', 200, { votes: 3 }],
  ['GET', '/docs/cards?id=board/1', 200, { votes: 3 }],
  ['GET', '/docs/cards?group=board&limit=5&where={"votes":3}', 200, { documents: [{ votes: 3 }], cursor: null }],
  ['GET', '/docs/cards?where={"votes":4}', 200, { documents: [] }],
  ['POST', '/topics/room', 204, undefined, 'hello'],
  ['GET', '/admin/schema', 200],
  ['GET', '/admin/ping?from=0', 200],
  ['GET', '/admin/ring?counts=false', 200, { version: 1, state: 'stable', vnodes: [{ partitions: 1024 }] }],
  ['POST', '/admin/ring', 200, { from: 1, to: 2, partitions: 512 }, { vnodes: 2, dryRun: true }],
  ['POST', '/admin/ring', 202, { to: 1 }, { vnodes: 1 }],
  ['GET', '/admin/export?pages=1', 200],
  ['POST', '/admin/import?collection=notes&mode=replace', 200, { changed: 1 }, { id: 'n', text: 'a' }],
  ['POST', '/admin/import?collection=notes&mode=merge', 200, { changed: 1 }, { id: 'm', text: 'a' }],
  ['GET', '/admin/pipelines', 200, { pipelines: [{ name: 'ids', collection: 'cards' }], runs: [] }],
  [
    'POST',
    '/admin/pipelines/ids',
    200,
    undefined,
    { where: {}, group: 'board', batchSize: 5, maxFailures: 1, maxSubrequests: 100, trace: true },
  ],
  ['DELETE', '/admin/pipelines/runs/none', 404, { error: { message: expect.stringContaining('No active run') } }],
  ['DELETE', CARD, 204],
  ['GET', CARD, 404, { error: { code: 'not_found' } }],
  ['DELETE', '/admin/space', 202, { state: 'deleting' }],
];

test('every HTTP route answers its methods as it did', async () => {
  const server = await startProcess('test/compat/surface-worker.ts');
  onTestFinished(() => server.close());
  for (const [method, path, status, holds, body] of ROUTES) {
    const response = await server.request('acme', path, { method, body: JSON.stringify(body) });
    const text = await response.text();
    expect(response.status, `${method} ${path}: ${text}`).toBe(status);
    if (holds) expect(JSON.parse(text), `${method} ${path}`).toMatchObject(holds);
  }
  expect((await fetch(`${server.url}/console`)).status).toBe(200);
});

const GLOBAL_FLAGS = ['-u, --url <>', '-s, --space <>', '-t, --token <>', '--json', '-q, --quiet', '-V, --version'];
/** Each command's arguments and then its flags, with the names of values left out. */
const COMMANDS = {
  init: ['[]'],
  ping: [''],
  'ring status': [''],
  'ring locate': ['<>'],
  'ring resize': ['<>', '--dry-run', '--no-wait'],
  'space delete': ['', '--yes'],
  get: ['<><>'],
  put: ['<><>[]'],
  delete: ['<><>'],
  keys: ['<>', '--group <>', '--where <>', '--limit <>'],
  export: ['[]'],
  import: ['[]', '-c, --collection <>', '--mode <>', '--no-check'],
  publish: ['<>[]'],
  subscribe: ['<>', '--count <>', '--user <>'],
  run: [
    '[]',
    '--where <>',
    '--group <>',
    '--inputs <>',
    '--batch-size <>',
    '--max-failures <>',
    '--max-subrequests <>',
    '--trace',
    '--cancel <>',
  ],
};

test.for(Object.entries(COMMANDS))(
  'the command %s takes its arguments and flags',
  async ([name, [taken, ...flags]]) => {
    const { stdout } = await runCli([...name.split(' '), '--help']);
    const [usage, ...lines] = stdout.split('\n');
    expect(usage).toMatch(new RegExp(`^Usage: ringsync ${name}\\b`));
    const count = (text, pattern) => text.match(pattern)?.length ?? 0;
    const now = usage.replace('[options]', '');
    expect(count(now, /</g), 'required arguments').toBeLessThanOrEqual(count(taken, /</g));
    expect(count(now, /[<[]/g), 'arguments').toBeGreaterThanOrEqual(count(taken, /[<[]/g));
    const offered = lines.flatMap((line) => {
      const [, short, long, value] = line.match(/^ +(-\w, )?(--[\w-]+)( [<[])?/) ?? [];
      const flag = value ? `${long} <>` : long;
      return long ? [flag, `${short}${flag}`] : [];
    });
    expect(offered).toEqual(expect.arrayContaining([...GLOBAL_FLAGS, ...flags]));
  },
);
