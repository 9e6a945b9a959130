/** The package as users get it. */

import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { rename } from 'node:fs/promises';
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

const PACKED = join(ROOT, 'node_modules/.cache/ringsync-packed');

/** Changes with anything that goes into the package. */
function fingerprint() {
  const hash = createHash('sha256');
  const paths = ['package.json', 'README.md', 'LICENSE'];
  for (const folder of JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).files)
    paths.push(...readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(folder, file)));
  for (const path of paths) hash.update(`${path} ${statSync(join(ROOT, path)).ctimeMs}\n`);
  return hash.digest('hex').slice(0, 16);
}

/** Packs what `npm run build` has left in dist. That takes seconds, so the tests of one build share the result. */
export async function pack(folder) {
  const name = fingerprint();
  const kept = join(PACKED, name);
  if (!existsSync(kept)) {
    mkdirSync(PACKED, { recursive: true });
    for (const other of readdirSync(PACKED).filter((each) => !each.startsWith(name)))
      rmSync(join(PACKED, other), { recursive: true, force: true });
    // Renamed into place, so that another worker sees all of it or nothing.
    const draft = mkdtempSync(`${kept}-`);
    const report = await run(ROOT, 'npm', 'pack', '--ignore-scripts', '--json', '--pack-destination', draft);
    writeFileSync(join(draft, 'report.json'), report);
    await rename(draft, kept).catch((error) => {
      // Unless another worker was first.
      if (!existsSync(kept)) throw error;
    });
  }
  const [{ filename, files }] = JSON.parse(readFileSync(join(kept, 'report.json'), 'utf8'));
  copyFileSync(join(kept, filename), join(folder, filename));
  return { tarball: join(folder, filename), files: files.map((file) => file.path) };
}
