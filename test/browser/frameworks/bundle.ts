/** A board's development builds, in which each framework reports what hydration finds wrong. */

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { compile } from 'svelte/compiler';

const svelte = (generate) => ({
  name: 'svelte',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.svelte$/ }, ({ path }) => ({
      contents: compile(readFileSync(path, 'utf8'), { filename: path, generate, dev: generate === 'client' }).js.code,
    })),
});

async function bundle(framework, generate, options) {
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, 'entry.ts')],
    alias: { board: join(import.meta.dirname, `${framework}.ts`) },
    define: {
      'process.env.NODE_ENV': '"development"',
      __VUE_OPTIONS_API__: 'true',
      __VUE_PROD_DEVTOOLS__: 'false',
      __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'true',
    },
    plugins: [svelte(generate)],
    bundle: true,
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}

/** `script` sets the page's global `board`. `server` is the same entry, loaded here. */
export async function bundles(framework) {
  const script = await bundle(framework, 'client', {
    globalName: 'board',
    conditions: ['development'],
    external: ['node:*'],
  });
  const module = { exports: {} };
  const code = await bundle(framework, 'server', { platform: 'node', format: 'cjs' });
  new Function('module', 'require', code)(module, createRequire(import.meta.url));
  return { script, server: module.exports };
}
