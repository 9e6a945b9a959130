/** Every TypeScript example of the manual, against the built package's types. */

import { globSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ROOT, run, scratchFolder, tool } from '../../support/package/tarball.ts';

/** On these pages, the examples are one file. */
const CONTINUED = ['backend', 'pipelines'];
/** These register a schema for their whole project. */
const REGISTERING = ['pipelines'];
const IMPORTS = /^import [^;]*;.*\n/gm;

const folder = scratchFolder();
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const context = readFileSync(join(import.meta.dirname, 'context.ts'), 'utf8');
const given = [...context.matchAll(/^export (?:declare )?(?:const )?(\w+|\{.*?\}|\[.*?\])/gm)].flatMap(([, names]) =>
  names.match(/\w+/g),
);

/** An example that exports nothing may use the context's names, and declare them anew. */
function asModule(code) {
  if (/^export /m.test(code)) return code;
  const imports = (code.match(IMPORTS) ?? []).join('');
  const missing = given.filter((name) => !new RegExp(`[{,] ${name}(,| })`).test(imports));
  return `${imports}import { ${missing} } from '#context';\n{\n${code.replace(IMPORTS, '')}}\n`;
}

function filesOf(path) {
  const page = basename(path, '.md');
  const blocks = [...readFileSync(join(ROOT, path), 'utf8').matchAll(/^```(tsx?)\n(.*?)^```$/gms)];
  if (CONTINUED.includes(page)) return [[`${page}/all.ts`, blocks.map(([, , code]) => code).join('\n')]];
  const files = blocks.map(([, extension, code], index) => {
    const name = code.match(/^\/\/ ([\w/.-]+\.tsx?)\n/)?.[1] ?? `example-${index + 1}.${extension}`;
    return [`${page}/${name}`, asModule(code)];
  });
  // A page that shows no schema gets the context's.
  const schemas = files.map(([name]) => [`${dirname(name)}/schema.ts`, "export { schema } from '#context';"]);
  return [...schemas, ...files];
}

const files = Object.fromEntries(['README.md', ...globSync('docs/*.md', { cwd: ROOT })].flatMap(filesOf));

function compile(project, sources) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    allowImportingTsExtensions: true,
    module: 'esnext',
    moduleResolution: 'bundler',
    jsx: 'react-jsx',
    types: [],
  };
  const all = {
    ...sources,
    'context.ts': context,
    'package.json': JSON.stringify({ type: 'module', imports: { '#context': './context.ts' } }),
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  };
  for (const [name, text] of Object.entries(all)) {
    mkdirSync(dirname(join(folder, project, name)), { recursive: true });
    writeFileSync(join(folder, project, name), text);
  }
  mkdirSync(join(folder, project, 'node_modules'));
  symlinkSync(ROOT, join(folder, project, 'node_modules/ringsync'), 'junction');
  return run(join(folder, project), tool('tsc'));
}

symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
const where = (keeps) => Object.fromEntries(Object.entries(files).filter(([name]) => keeps(name.split('/')[0])));

test('the examples compile', async () => {
  const sources = where((page) => !REGISTERING.includes(page));
  expect(Object.keys(sources).length).toBeGreaterThan(50);
  await compile('most', sources);
});

test.each(REGISTERING)('the examples of %s compile', async (name) => {
  expect(
    await compile(
      name,
      where((page) => page === name),
    ),
  ).toBe('');
});

test('a mistake in a fragment is found', async () => {
  await expect(compile('wrong', { 'a.ts': asModule("cards.update(id, { titel: '' });\n") })).rejects.toThrow(/titel/);
});
