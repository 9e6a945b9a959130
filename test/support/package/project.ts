/** Projects that have the package and the tools that they name, without asking a registry. */

import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { pack, ROOT, run, tool } from './tarball.ts';

export const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** Gives the project the checkout's own copies. */
export function link(project, names) {
  for (const name of names) {
    mkdirSync(dirname(join(project, 'node_modules', name)), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name), 'junction');
  }
}

/** Installs the tarball in the folder, and returns the path of its command. */
export async function unpack(folder) {
  const { tarball } = await pack(folder);
  const installed = join(folder, 'node_modules/ringsync');
  mkdirSync(installed, { recursive: true });
  await run(folder, 'tar', '-xzf', tarball, '-C', installed, '--strip-components=1');
  const { dependencies, bin } = manifestOf(installed);
  link(installed, Object.keys(dependencies));
  return join(installed, bin.ringsync);
}

/** Links what an app's package.json names and nothing else, so that an import that it does not name fails. */
export function linkDependencies(app, installed = ['ringsync']) {
  const { dependencies, devDependencies } = manifestOf(app);
  link(
    app,
    Object.keys({ ...dependencies, ...devDependencies }).filter((name) => !installed.includes(name)),
  );
}

async function freePort() {
  const probe = createServer();
  await new Promise((resolve) => probe.listen(0, '127.0.0.1', resolve));
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Starts `vite dev` or `vite preview`. */
export async function startVite(cwd, command) {
  const args = [command, '--host', '127.0.0.1', '--port', String(await freePort())];
  const child = spawn(tool('vite'), args, { cwd, detached: true });
  const url = await new Promise((resolve, reject) => {
    let output = '';
    const read = (chunk) => {
      output += chunk;
      const ready = stripVTControlCharacters(output).match(/Local: +(http:\/\/127\.0\.0\.1:\d+)\//);
      if (ready) resolve(ready[1]);
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('exit', () => reject(new Error(`vite ended:\n${output}`)));
  });
  return { url, stop: () => child.exitCode === null && process.kill(-child.pid, 'SIGKILL') };
}
