import { globSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, run, scratchFolder, tool } from '../support/package/tarball.ts';
import { OFFLINE_ENV } from '../support/server/wrangler.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

test('the demo reaches Ringsync through the package’s entries alone', () => {
  const entries = Object.keys(JSON.parse(read('package.json')).exports).map((entry) => join('ringsync', entry));
  const imports = globSync('demo-app/{src,model,worker}/**/*.{ts,tsx}', { cwd: ROOT }).flatMap((file) =>
    [...read(file).matchAll(/\b(?:from |import |import\()'([^']+)'/g)].map(([, path]) =>
      path.startsWith('.') ? join(dirname(file), path) : path,
    ),
  );
  const others = new Set(imports.filter((path) => !path.startsWith('demo-app/') && !entries.includes(path)));
  expect([...others].sort()).toEqual([
    '@codemirror/commands',
    '@codemirror/state',
    '@codemirror/view',
    'fractional-indexing',
    'react',
    'react-dom/client',
  ]);
});

test('wrangler deploy --dry-run builds the demo’s page and Worker, with both bindings', async () => {
  Object.assign(process.env, OFFLINE_ENV);
  const folder = scratchFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const output = await run(ROOT, tool('wrangler'), 'deploy', '--dry-run', '--outdir', folder);
  expect(output).toMatch(/Read \d+ files from the assets directory/);
  expect(output).toContain('env.VNODE (Vnode)');
  expect(output).toContain('env.RING (Ring)');
  expect(readFileSync(join(folder, 'index.js'), 'utf8')).toMatch(/^export \{[^}]*\bRing\b[^}]*\bVnode\b/m);
});
