/** What an app's users download of a library: built as Vite builds for production, then gzipped. */

import { gzipSync } from 'node:zlib';
import { build } from 'vite';

/** The README's quick start. */
export const QUICK_START = `
  import { collection, defineSchema, openDb, t } from ${JSON.stringify(`${import.meta.dirname}/../../../sdk/index.ts`)};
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
