/** The package as users get it. */

import { execFile } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const ROOT = join(import.meta.dirname, '../../..');

export const scratchFolder = () => mkdtempSync(join(tmpdir(), 'ringsync-package-'));
export const tool = (name) => join(ROOT, 'node_modules/.bin', name);

/** Runs without the settings that the surrounding `npm test` hands down. Fails with the command's output. */
export async function run(cwd, command, ...args) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(package|lifecycle|config_(local_prefix|allow_scripts))/.test(name),
    ),
  );
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}\n${error.stderr}`);
  }
}

/** Packs what `npm run build` has left in dist. */
export async function pack(folder) {
  const [{ filename, files }] = JSON.parse(
    await run(ROOT, 'npm', 'pack', '--ignore-scripts', '--json', '--pack-destination', folder),
  );
  return { tarball: join(folder, filename), files: files.map((file) => file.path) };
}
