import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { JWT_SECRET } from '../support/schemas/guarded.ts';
import { sign } from '../support/server/guarded.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';
import { blocksOf, useExamples } from './access/examples.ts';

const { folder, modulesOf } = useExamples();

const run = promisify(execFile);

test('the curl examples print what the page says', async () => {
  const server = await startWorker(modulesOf('http-api')[0], { JWT_SECRET });
  onTestFinished(() => server.close());
  const script = blocksOf('http-api', 'sh').join('');
  const expected = [...script.matchAll(/^# → (.*)$/gm)].map(([, output]) => output);
  expect(expected).toHaveLength(script.match(/^curl /gm).length);

  const TOKEN = await sign({ sub: 'ann', spaces: ['acme'] });
  const env = { PATH: process.env.PATH, API: `${server.url}/v1/acme`, TOKEN, ADMIN_TOKEN };
  const { stdout } = await run('sh', ['-euc', script.replace(/^# → .*$/gm, 'echo')], { env });
  expect(stdout.trimEnd().split('\n')).toEqual(expected);
});

test('the server examples of the manual compile as written', async () => {
  const files = ['auth-and-rules', 'http-api', 'deploying'].flatMap((page) => modulesOf(page));
  expect(files.length).toBeGreaterThan(5);
  const compilerOptions = { lib: ['es2024', 'dom'], noUnusedLocals: false, noEmit: true };
  const config = { extends: '../../../server/tsconfig.json', compilerOptions, files, include: [] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { stdout } = await run('node_modules/.bin/tsc', ['-p', folder, '--pretty', 'false']).catch((error) => error);
  // The server's sources are not written for a page's globals, which the client's examples need.
  expect(stdout.split('\n').filter((line) => /^(node_modules|error)/.test(line))).toEqual([]);
});
