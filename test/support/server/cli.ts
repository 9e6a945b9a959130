/** The `ringsync` command as a process. It sees none of the developer's own settings. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { onTestFinished } from 'vitest';

const SOURCE = resolve('server/cli/main.ts');
const NODE_COMPILE_CACHE = resolve('node_modules/.cache/ringsync-cli');
/** One file, since loading the source takes longer than most commands do. Each test worker builds its own. */
const MAIN = join(NODE_COMPILE_CACHE, `main-${process.env.VITEST_POOL_ID}.mjs`);
buildSync({
  entryPoints: [SOURCE],
  outfile: MAIN,
  bundle: true,
  platform: 'node',
  format: 'esm',
  packages: 'external',
  define: { 'import.meta.url': JSON.stringify(pathToFileURL(SOURCE).href) },
});

/** An empty folder that is removed when the test ends. */
export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'ringsync-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** `output` grows while the command runs. `ended` gives it with the exit code. */
export function startCli(args, { env = {}, cwd = newFolder(), input = '' } = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { NODE_COMPILE_CACHE, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  // A command that fails early does not read its input.
  child.stdin.on('error', () => {}).end(input);
  onTestFinished(() => void child.kill());
  return { child, output, ended: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

export const runCli = (args, options = {}) => startCli(args, options).ended;
