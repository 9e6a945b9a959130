/** Writes sources.json.br from git: `node test/release-1/pack.ts`. Only this script needs the history. */

import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { brotliCompressSync } from 'node:zlib';

const COMMIT = 'b58eeaa';
const ROOT = resolve(import.meta.dirname, '../..');
const BUILD_CONSOLE = 'scripts/build-console.mjs';

// Inside the project, where the console's build finds its dependencies.
const cache = join(import.meta.dirname, '.cache');
mkdirSync(cache, { recursive: true });
const folder = mkdtempSync(join(cache, 'pack-'));
try {
  const paths = ['sdk', 'server', 'package.json', 'tsconfig.json', BUILD_CONSOLE];
  const tar = execFileSync('git', ['archive', COMMIT, ...paths], { cwd: ROOT, maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x', '-C', folder], { input: tar });
  execFileSync(process.execPath, [join(folder, BUILD_CONSOLE)]);

  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .filter((path) => path === 'package.json' || (path.endsWith('.ts') && !path.startsWith('server/console/page/')))
    .sort()
    .map((path) => [path, readFileSync(join(folder, path), 'utf8')]);
  writeFileSync(join(import.meta.dirname, 'sources.json.br'), brotliCompressSync(JSON.stringify(files)));
} finally {
  rmSync(folder, { recursive: true });
}
