import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { exportsOf } from '../support/package/declarations.ts';
import { pack, ROOT, run, scratchFolder, tool } from '../support/package/tarball.ts';

const { exports, dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const entries = Object.entries(exports).filter(([, entry]) => entry.types);
const PEERS = {
  './react': ['react'],
  './vue': ['vue'],
  './svelte': ['svelte', 'svelte/store', 'svelte/reactivity'],
  './tanstack-db': ['@tanstack/db'],
  './codemirror': ['@codemirror/state', '@codemirror/view'],
};
const folder = scratchFolder();
let packed;
beforeAll(async () => {
  packed = await pack(folder);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

async function inspect(entry) {
  const options = { bundle: true, write: false, metafile: true, format: 'esm', packages: 'external' };
  const { metafile } = await build({ ...options, entryPoints: [join(ROOT, entry.default)], absWorkingDir: ROOT });
  return { ...Object.values(metafile.outputs)[0], files: Object.keys(metafile.inputs) };
}

test('the package holds only built code, types and source maps', () => {
  const others = packed.files.filter((file) => !/^templates\/|^dist\/(sdk|server)\/.*\.(js|d\.ts|js\.map)$/.test(file));
  expect(others.sort()).toEqual(['LICENSE', 'README.md', 'package.json']);
});

test('publint and arethetypeswrong find nothing', async () => {
  expect(await run(folder, tool('publint'), 'run', packed.tarball, '--strict')).toContain('All good');
  expect(await run(folder, tool('attw'), packed.tarball, '--profile', 'esm-only', '--no-definitely-typed')).toContain(
    'ringsync/server',
  );
});

test.each(entries.filter(([name]) => !['./server', './testing'].includes(name)))(
  'the client entry %s pulls in no server code',
  async (name, entry) => {
    const { files, imports } = await inspect(entry);
    expect(files.filter((file) => !file.startsWith('dist/sdk/'))).toEqual([]);
    const allowed = ['idb', '@msgpack/msgpack', 'fractional-indexing', ...(PEERS[name] ?? [])];
    expect(imports.map(({ path }) => path).filter((path) => !allowed.includes(path))).toEqual([]);
  },
);

test('no other CRDT library is a dependency', () => {
  expect(Object.keys(dependencies).filter((name) => /yjs|automerge|loro|tinybase/.test(name))).toEqual([]);
});

// Whatever is exported has to keep working. After a deliberate change, run `npm run build` and then
// `vitest run test/package/package.test.ts --update`.
test('each entry exports the recorded names with the recorded signatures, and no others', async () => {
  const lines = [];
  const shown = new Set();
  for (const [name, entry] of entries) {
    const values = (await inspect(entry)).exports;
    const declared = exportsOf(join(ROOT, entry.types));
    for (const each of new Set([...values, ...declared.keys()].sort())) {
      lines.push(`ringsync${name.slice(1)} ${values.includes(each) ? 'value' : 'type'} ${each}\n`);
      // What several entries export is spelt out under the first.
      const signature = declared.get(each)();
      if (!shown.has(signature)) lines.push(`${signature.replace(/^/gm, '    ')}\n`);
      shown.add(signature);
    }
  }
  await expect(lines.join('')).toMatchFileSnapshot('api.snapshot.txt');
});
