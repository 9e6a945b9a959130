/** A newcomer's first ten minutes, in an empty project outside the checkout. */

import { spawn } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium, expect, test } from '@playwright/test';
import { build } from 'esbuild';
import { launchOptions } from '../../scripts/chromium.mjs';
import { link, linkDependencies, manifestOf } from '../support/package/project.ts';
import { pack, ROOT, run, scratchFolder, tool } from '../support/package/tarball.ts';
import { OFFLINE_ENV } from '../support/server/wrangler.ts';

const quickStart = readFileSync(join(ROOT, 'README.md'), 'utf8').match(/```ts\n(\/\/ src\/app\.ts\n[\s\S]*?)```/)[1];

/** A repository of the working tree as it is, committed or not. */
async function gitUrl(folder) {
  const repository = join(folder, 'repository');
  const files = (await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(repository, file));
  await run(repository, 'git', 'init', '--quiet');
  await run(repository, 'git', 'add', '--all');
  await run(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--quiet',
    '-m',
    'All',
  );
  return `git+${pathToFileURL(repository)}`;
}

function startWrangler(cwd) {
  const args = ['dev', '--port', '0', '--inspector-port', '0', '--ip', '127.0.0.1'];
  const child = spawn(tool('wrangler'), args, { cwd, env: { ...process.env, ...OFFLINE_ENV }, detached: true });
  const port = new Promise((resolve, reject) => {
    let output = '';
    const read = (chunk) => {
      output += chunk;
      const ready = output.match(/Ready on .*127\.0\.0\.1:(\d+)/);
      if (ready) resolve(ready[1]);
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('exit', () => reject(new Error(`wrangler ended:\n${output}`)));
  });
  return { port, stop: () => process.kill(-child.pid, 'SIGKILL') };
}

const SOURCES = { 'the packed tarball': async (folder) => (await pack(folder)).tarball, 'a git URL': gitUrl };

for (const [name, sourceIn] of Object.entries(SOURCES)) {
  test(`installed from ${name}, the README's quick start syncs two browsers, and it and the template type-check`, async () => {
    test.setTimeout(400_000);
    const folder = realpathSync(scratchFolder());
    const project = join(folder, 'app');
    const cleanups = [() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 })];
    try {
      mkdirSync(project);
      writeFileSync(join(project, 'package.json'), '{ "name": "app", "private": true, "type": "module" }');
      const source = await sourceIn(folder);
      await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source);
      await run(project, 'npx', '--no', 'ringsync', 'init');
      writeFileSync(join(project, 'src/app.ts'), quickStart);
      const strict = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022'];
      await run(project, tool('tsc'), ...strict, 'src/app.ts', 'src/worker.ts');

      const app = join(project, 'tracker');
      await run(project, 'npx', '--no', '--', 'ringsync', 'init', '--template', 'react', 'tracker');
      expect(manifestOf(app).dependencies.ringsync.replace(/^file:/, '')).toBe(source);
      linkDependencies(app, ['ringsync', 'hono']);
      link(project, ['react', '@types/react']);
      await run(app, tool('tsc'));

      const wrangler = startWrangler(project);
      cleanups.push(wrangler.stop);
      const { outputFiles } = await build({
        entryPoints: [join(project, 'src/app.ts')],
        bundle: true,
        format: 'esm',
        write: false,
      });
      const pages = createServer((request, response) => {
        response.setHeader('Content-Type', request.url === '/app.js' ? 'text/javascript' : 'text/html');
        response.end(
          request.url === '/app.js' ? outputFiles[0].contents : '<body><script type="module" src="/app.js"></script>',
        );
      });
      await new Promise((resolve) => pages.listen(0, '127.0.0.1', resolve));
      cleanups.push(() => pages.close());

      // The quick start names port 8787, which may be taken on this machine.
      const { args, ...options } = launchOptions();
      const mapping = `--host-resolver-rules=MAP localhost:8787 127.0.0.1:${await wrangler.port}`;
      const browser = await chromium.launch({ ...options, args: [...args, mapping] });
      cleanups.push(() => browser.close());
      const devices = [await browser.newPage(), await browser.newPage()];
      for (const device of devices) await device.goto(`http://127.0.0.1:${pages.address().port}`);
      for (const device of devices) await expect(device.locator('body')).toHaveText('Ship it: 2');
    } finally {
      for (const cleanup of cleanups.reverse()) await cleanup();
    }
  });
}
