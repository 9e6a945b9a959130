/** The examples of docs/frameworks.md, in a project that has the packed package. */

import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { compile } from 'svelte/compiler';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { compileScript, parse } from 'vue/compiler-sfc';
import { pack, ROOT, run, scratchFolder, tool } from '../../support/package/tarball.ts';

const page = readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8');
/** Each example names its file in its first line. */
const examples = Object.fromEntries(
  [...page.matchAll(/^```\w+\n(.*?)^```$/gms)].map(([, code]) => [code.match(/^\S+ (\S+)/)[1], code]),
);
const scriptOf = (name) => examples[name].match(/<script[^>]*>(.*)<\/script>/s)[1];
const folder = scratchFolder();

const MISTAKES = [
  "react.useFollow(db, { collection: 'card' });",
  "react.createDbContext<typeof schema>().useDb().collection('card');",
  'react.useDocument(cards, null).title;',
  'vue.useQuery(cards, () => ({ filter: (card) => card.titel }));',
  "vue.useQuery(cards, { orderBy: { titel: 'asc' } });",
  "vue.useDocument(cards, () => 'a').value?.titel;",
  "vue.useFollow(db, () => ({ collection: 'card' }));",
  "svelte.useQuery(cards, () => ({ where: { votes: 'many' } }));",
  "svelte.useDocument(cards, 'a').current?.titel;",
  "svelte.useFollow(db, { collection: 'card' });",
  "ringsyncCollectionOptions({ db, collection: 'card' });",
  "createCollection(ringsyncCollectionOptions({ db, collection: 'cards' })).get('a')?.titel;",
  "createCollection(ringsyncCollectionOptions({ db, collection: cards })).update('a', (card) => { card.votes = ''; });",
];
const SETTING = `
  import { BasicIndex, createCollection } from '@tanstack/db';
  import type { Collection, Database } from 'ringsync';
  import * as react from 'ringsync/react';
  import * as svelte from 'ringsync/svelte';
  import { ringsyncCollectionOptions } from 'ringsync/tanstack-db';
  import * as vue from 'ringsync/vue';
  import type { schema } from './schema.ts';
  declare const db: Database<typeof schema>;
  declare const cards: Collection<typeof schema.cards.fields>;
  vue.useQuery(cards, () => ({ filter: (card) => card.title, orderBy: { votes: 'desc' } })).value[0]?.votes.toFixed();
  svelte.useQuery(() => cards, () => (db.canUndo ? { orderBy: { votes: 'desc' } } : null)).current[0]?.votes.toFixed();
  vue.useFollow(db, () => ({ collection: 'cards' }));
  createCollection({ ...ringsyncCollectionOptions({ db, collection: 'cards' }), defaultIndexType: BasicIndex });
  svelte.useFollow(db, () => ({ collection: 'cards' }));
  createCollection(ringsyncCollectionOptions({ db, collection: cards })).get('a')?.votes.toFixed();`;

const RUN = `
  import { render } from 'svelte/server';
  import { createSSRApp } from 'vue';
  import { renderToString } from 'vue/server-renderer';
  import { memoryStorage, openDb } from 'ringsync';
  import VueBoard from './Board.vue.ts';
  import { shown } from './leaders.checked.ts';
  import { onServer } from './page.tsx';
  import Root from './Root.svelte.js';
  import { schema } from './schema.ts';
  import { provideDb } from './vue-db.ts';
  const db = await openDb({ schema, space: 'page', storage: memoryStorage() });
  db.collection('cards').put('board1/a', { title: 'Plan', votes: 2 });
  const app = createSSRApp(VueBoard, { group: 'board1', least: 1 });
  provideDb(db, { app });
  const pages = [await onServer(db.collection('cards').all()), await renderToString(app), render(Root, { props: { db } }).body];
  console.log(JSON.stringify([shown, ...pages.map((html) => html.replace(/<.*?>/g, ''))]));
  process.exit();`;
const ROOT_COMPONENT = `<script>
  import Board from './Board.svelte.js';
  import { provideDb } from './svelte-db.ts';
  const { db } = $props();
  provideDb(db);
  </script><Board group="board1" least={1} />`;

beforeAll(async () => {
  const { tarball } = await pack(folder);
  const installed = join(folder, 'node_modules/ringsync');
  mkdirSync(installed, { recursive: true });
  await run(folder, 'tar', '-xzf', tarball, '-C', installed, '--strip-components=1');
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  const names = Object.keys({ ...dependencies, ...peerDependencies });
  for (const name of [...names, 'react-dom', '@types/react', '@types/react-dom']) {
    mkdirSync(dirname(join(folder, 'node_modules', name)), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext', types: [] };
  Object.assign(compilerOptions, { jsx: 'react-jsx', allowImportingTsExtensions: true });
  const files = {
    ...examples,
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions, exclude: ['*.vue.ts'] }),
    'mistakes.ts': `${MISTAKES.join('\n')}\n${SETTING}`,
    'vue-script.ts': `import { defineProps } from 'vue';${scriptOf('Board.vue')}`,
    'svelte-script.ts': `import 'svelte';${scriptOf('Board.svelte')}`,
    'Board.vue.ts': compileScript(parse(examples['Board.vue']).descriptor, { id: 'a', inlineTemplate: true }).content,
    'Board.svelte.js': compile(examples['Board.svelte'], { generate: 'server' }).js.code,
    'Root.svelte.js': compile(ROOT_COMPONENT, { generate: 'server' }).js.code,
    'leaders.checked.ts': examples['leaders.ts'].replace(/^(.*); \/\/ → (.*)$/m, 'export const shown = [$1, $2];'),
    'run.js': RUN,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test('the examples compile, and mistakes with the same schema do not', async () => {
  const printed = await run(folder, tool('tsc'), '--pretty', 'false').catch(({ message }) => message);
  const places = new Set(
    [...printed.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`),
  );
  expect([...places], printed).toEqual(MISTAKES.map((_, index) => `mistakes.ts:${index + 1}`));
});

test('the boards render in Node, and the join gives what its comment says', async () => {
  const options = { bundle: true, packages: 'external', format: 'esm', absWorkingDir: folder };
  await build({ ...options, entryPoints: ['run.js'], outfile: 'bundle.js' });
  const [[found, claimed], ...pages] = JSON.parse(await run(folder, process.execPath, 'bundle.js'));
  expect(found).toEqual(claimed);
  expect(pages).toEqual(['Plan (nobody): 2', 'Plan: 2', 'Plan: 2']);
});
