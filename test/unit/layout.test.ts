import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path/posix';
import { expect, test } from 'vitest';

const BINDINGS = ['bindings', 'react', 'vue', 'svelte', 'tanstack-db'];

/** The folders inside each folder, in order: each imports only from those before it. */
const ORDER = {
  '.': ['sdk', 'server', 'test'],
  sdk: ['base', 'crdt', 'schema', 'protocol', 'storage', 'replica', 'sync', 'editors', 'codemirror', ...BINDINGS],
  'sdk/replica': ['log', 'write', 'read'],
  server: ['core', 'store', 'vnode', 'ring', 'console', 'worker', 'testing', 'cli'],
  'sdk/crdt': ['text', 'types'],
  'server/core': ['export', 'pipeline', 'rules'],
  'server/cli': ['redis'],
  'server/vnode': ['fold', 'write', 'hooks', 'sync', 'calls'],
  'server/vnode/calls': ['backup', 'pipeline'],
  'server/worker': ['auth', 'space', 'pipeline', 'backend', 'relay', 'routes'],
  'test/support': ['schemas', 'workers', 'client', 'package', 'server', 'browser'],
};

/** Imports of types count too. */
function importsOf(file) {
  const found = readFileSync(file, 'utf8').matchAll(/(?:^(?:import|export|\}) [^'`=]*?|\bimport\()'(\.[^']*\.tsx?)'/gm);
  return [...found].map(([, path]) => join(dirname(file), path));
}

const files = ['sdk', 'server', 'test/support'].flatMap((root) =>
  readdirSync(root, { recursive: true })
    .map((name) => join(root, name.replaceAll('\\', '/')))
    .filter((file) => /\.tsx?$/.test(file)),
);
const graph = new Map(files.map((file) => [file, importsOf(file)]));

/** A folder that has no place in `ORDER` may neither import from those beside it, nor be imported by them. */
function runsBackwards(from, to) {
  const [importer, imported] = [from, to].map((file) => dirname(file).split('/'));
  const depth = importer.findIndex((name, index) => name !== imported[index]);
  if (depth < 0 || depth === imported.length) return false;
  const order = ORDER[importer.slice(0, depth).join('/') || '.'] ?? [];
  return !order.includes(imported[depth]) || order.indexOf(imported[depth]) > order.indexOf(importer[depth]);
}

function backwards(imports) {
  return [...imports].flatMap(([from, all]) =>
    all.filter((to) => runsBackwards(from, to)).map((to) => `${from} → ${to}`),
  );
}

function cycles(imports) {
  const done = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return [[...trail.slice(trail.indexOf(file)), file].join(' → ')];
    if (done.has(file)) return [];
    done.add(file);
    return (imports.get(file) ?? []).flatMap((next) => visit(next, [...trail, file]));
  };
  return [...imports.keys()].flatMap((file) => visit(file, []));
}

test('no import runs backwards between folders', () => {
  expect(backwards(graph)).toEqual([]);
});

test('no files import each other in a cycle', () => {
  expect(cycles(graph)).toEqual([]);
});

test('an import from the store to the vnode is found, as backwards and as a cycle', () => {
  const broken = new Map(graph).set('server/store/rows.ts', ['server/vnode/vnode.ts']);
  expect(backwards(broken)).toEqual(['server/store/rows.ts → server/vnode/vnode.ts']);
  expect(cycles(broken).join()).toContain('server/store/rows.ts → server/vnode/vnode.ts');
});

test('the server takes from the SDK only what does no I/O', () => {
  const taken = [...graph].flatMap(([from, all]) => (/^server\/(?!cli|console|testing)/.test(from) ? all : []));
  expect(taken.filter((file) => /^sdk\/(?!base|crdt|schema|protocol)/.test(file))).toEqual([]);
});

test('only the store holds SQL', () => {
  const others = files.filter((file) => /^server\/(?!store|testing)/.test(file));
  const sql = /['`](SELECT|INSERT|UPDATE|DELETE FROM|CREATE) /;
  expect(others.filter((file) => sql.test(readFileSync(file, 'utf8')))).toEqual([]);
});
