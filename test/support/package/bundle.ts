/** What an app's users download of a library: built for production by Vite or by esbuild, then gzipped. */

import { gzipSync } from 'node:zlib';
import { build as esbuild } from 'esbuild';
import { build } from 'vite';

/** The source of the entries `ringsync` and `ringsync/t`, quoted. */
export const [MAIN, TYPES] = ['index.ts', 'crdt/types/index.ts'].map((file) =>
  JSON.stringify(`${import.meta.dirname}/../../../sdk/${file}`),
);

/** The README's quick start. */
export const QUICK_START = `
  import { collection, defineSchema, openDb } from ${MAIN};
  import * as t from ${TYPES};
  const schema = defineSchema({ cards: collection({ title: t.value(''), done: t.flag(), votes: t.counter() }) });
  const db = await openDb({ schema, url: location.origin, space: 'acme' });
  const cards = db.collection('cards');
  const { id } = cards.insert({ title: 'Ship it' });
  await cards.update(id, (card) => card.votes.increment()).synced;
  cards.query({ where: { done: false }, orderBy: { votes: 'desc' }, limit: 20 }).subscribe(console.log);`;

/** `root` is where the source's imports are looked up. */
export async function bundle(source, root = import.meta.dirname) {
  const entry = `${root}/bundle-entry.js`;
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'error',
    plugins: [
      { name: 'entry', resolveId: (id) => (id === entry ? id : null), load: (id) => (id === entry ? source : null) },
    ],
    build: { write: false, modulePreload: false, target: 'es2023', rolldownOptions: { input: entry } },
  });
  return {
    output,
    gzipBytes: output.reduce((all, file) => all + gzipSync(file.code ?? file.source, { level: 9 }).length, 0),
  };
}

export async function bundleByEsbuild(source, root = import.meta.dirname) {
  const { outputFiles, metafile } = await esbuild({
    stdin: { contents: source, resolveDir: root },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
    write: false,
    metafile: true,
  });
  const [{ contents, text }] = outputFiles;
  return {
    text,
    inputs: Object.values(metafile.outputs)[0].inputs,
    gzipBytes: gzipSync(contents, { level: 9 }).length,
  };
}
