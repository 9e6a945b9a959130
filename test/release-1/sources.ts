/** Release 1's sources, unpacked on first use. They sit inside the project, so that they find its dependencies. */

import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

export const CACHE = join(import.meta.dirname, '.cache');
export const digest = (content) => createHash('sha256').update(content).digest('hex').slice(0, 16);

/** Fills a folder aside and renames it into place, so that parallel test workers see all of it or nothing. */
export function cached(name, files) {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(join(CACHE, 'draft-'));
  try {
    for (const [path, text] of files()) {
      mkdirSync(dirname(join(draft, path)), { recursive: true });
      writeFileSync(join(draft, path), text);
    }
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Unless another worker was first.
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

const archive = readFileSync(join(import.meta.dirname, 'sources.json.br'));

/** The folder with release 1's `sdk/` and `server/`, in the layout that they had then. */
export const RELEASE_1 = cached(digest(archive), () => JSON.parse(brotliDecompressSync(archive).toString()));

/** Any module of release 1 that runs in Node, such as `sdk/open.ts`. */
export const importRelease1 = (path = 'sdk/index.ts') => import(pathToFileURL(join(RELEASE_1, path)).href);
