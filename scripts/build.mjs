// Compiles the package into dist, unless dist is what the same sources gave last time. npm builds after every install,
// and twice for one from a git URL, and `npm test` builds again.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import './build-console.mjs';

process.chdir(join(import.meta.dirname, '..'));

/** In this order, since a file that several of them import is left as the last one wrote it. */
const PROJECTS = ['.', 'server/testing', 'server', 'server/cli'];
const INPUTS = ['sdk', 'server', 'tsconfig.json', 'package.json', 'package-lock.json', 'scripts/build.mjs'];
const STAMP = 'node_modules/.cache/build-hash';

function filesIn(path) {
  if (!existsSync(path)) return [];
  return statSync(path).isDirectory() ? readdirSync(path).flatMap((name) => filesIn(join(path, name))) : [path];
}

function hashOf(paths) {
  const hash = createHash('sha256');
  for (const file of paths.flatMap(filesIn).sort()) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}

// Taken first, so that an edit during the build counts as a change.
const inputs = hashOf(INPUTS);
const stamp = () => `${inputs} ${hashOf(['dist'])}`;

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== stamp()) {
  for (const project of PROJECTS) {
    const args = ['node_modules/typescript/bin/tsc', '-p', project];
    const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
    if (status !== 0) process.exit(status ?? 1);
  }
  mkdirSync(dirname(STAMP), { recursive: true });
  writeFileSync(STAMP, stamp());
}
