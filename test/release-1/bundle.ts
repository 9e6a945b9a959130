/** Builds a test's own module (a schema, a page, a Worker) on release 1's code in place of today's. */

import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { cached, digest, RELEASE_1 } from './sources.ts';

const ROOT = resolve(import.meta.dirname, '../..');
const ENTRIES = {
  ringsync: 'sdk/index.ts',
  'ringsync/crdt': 'sdk/crdt/index.ts',
  'ringsync/react': 'sdk/react/index.ts',
  'ringsync/server': 'server/index.ts',
};

/** An esbuild plugin. Only public entries have a counterpart, so any other import of today's code fails the build. */
export const onRelease1 = ({ external = false } = {}) => ({
  name: 'release-1',
  setup(bundler) {
    bundler.onResolve({ filter: /^ringsync(\/|$)|\/(sdk|server)\// }, ({ path, resolveDir }) => {
      const target = ENTRIES[path] ?? relative(ROOT, resolve(resolveDir, path));
      if (!/^(sdk|server)\//.test(target)) return undefined;
      if (!Object.values(ENTRIES).includes(target)) {
        return { errors: [{ text: `${target} is not a public entry, so release 1 cannot stand in for it.` }] };
      }
      return { path: join(RELEASE_1, target), external };
    });
  },
});

/** The module as one script. `main` is a path from the project's root, or absolute; `options` are esbuild's. */
export async function bundle(main, options = {}) {
  const entryPoints = [resolve(ROOT, main)];
  const built = await build({ entryPoints, bundle: true, write: false, logLevel: 'silent', ...options });
  return built.outputFiles[0].text;
}

/** For a page, unless `options` say otherwise. */
export const bundleOnRelease1 = (main, options = {}) => bundle(main, { plugins: [onRelease1()], ...options });

/** Imports a module, such as a schema, with its imports of the SDK going to what `importRelease1` gives. */
export async function importOnRelease1(main) {
  const plugins = [onRelease1({ external: true })];
  const script = await bundle(main, { format: 'esm', platform: 'node', packages: 'external', plugins });
  const folder = cached(digest(script), () => [['module.mjs', script]]);
  return import(pathToFileURL(join(folder, 'module.mjs')).href);
}
