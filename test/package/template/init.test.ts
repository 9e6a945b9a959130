import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { manifestOf } from '../../support/package/project.ts';
import { ROOT, run } from '../../support/package/tarball.ts';
import { newFolder, runCli } from '../../support/server/cli.ts';

const TEMPLATE = join(ROOT, 'templates/react');
const init = async (cwd, ...args) =>
  JSON.parse((await runCli(['init', '--template', 'react', '--json', ...args], { cwd })).stdout);

test('the app is named after its folder, installs this copy of Ringsync, and a second run changes nothing', async () => {
  const cwd = newFolder();
  const app = join(cwd, 'My App');
  const { created, next } = await init(cwd, 'My App');
  expect(created).toEqual(expect.arrayContaining(['.gitignore', '.dev.vars', 'worker/rules.ts']));
  expect(next).toEqual(['npm install', 'npm run dev']);
  expect(manifestOf(app)).toMatchObject({ name: 'my-app', dependencies: { ringsync: `file:${ROOT}` } });
  expect(readFileSync(join(app, 'wrangler.toml'), 'utf8')).toMatch(/^name = "my-app"/);
  for (const file of created) writeFileSync(join(app, file), `mine: ${file}`);
  const again = await init(cwd, 'My App');
  expect(again).toMatchObject({ created: [], kept: created });
  expect(again.advice.join('\n')).toMatch(/package.json is not valid JSON.*worker\/rules.ts/s);
  for (const file of created) expect(readFileSync(join(app, file), 'utf8')).toBe(`mine: ${file}`);
});

test("a project's package.json is kept, and the printed command adds only what it lacks", async () => {
  const cwd = newFolder();
  const own = JSON.stringify({
    type: 'commonjs',
    scripts: { test: 'echo "Error: no test specified" && exit 1', build: 'make' },
    devDependencies: { ringsync: 'file:ringsync.tgz', react: '^19.0.0' },
  });
  writeFileSync(join(cwd, 'package.json'), own);
  const { next, advice } = await init(cwd);
  expect(readFileSync(join(cwd, 'package.json'), 'utf8')).toBe(own);
  expect(advice).toEqual([expect.stringContaining('its own script "build"')]);
  await run(cwd, 'sh', '-c', next[0]);
  const { scripts, dependencies, devDependencies } = manifestOf(TEMPLATE);
  const { ringsync: _, react: __, ...others } = dependencies;
  expect(manifestOf(cwd)).toEqual({
    type: 'module',
    scripts: { ...scripts, build: 'make' },
    dependencies: others,
    devDependencies: { ...devDependencies, ringsync: 'file:ringsync.tgz', react: '^19.0.0' },
  });
});

test('an unknown template is named, and nothing is written', async () => {
  const cwd = newFolder();
  mkdirSync(join(cwd, 'app'));
  for (const name of ['angular', '../server', '']) {
    const { code, stderr } = await runCli(['init', 'app', '--template', name], { cwd });
    expect([code, stderr]).toEqual([2, `ringsync: There is no template "${name}". Choose from: react.\n`]);
  }
  expect(readdirSync(join(cwd, 'app'))).toEqual([]);
});

test('the template asks for the versions that it is tested with', () => {
  const all = ({ dependencies, devDependencies }) => ({ ...dependencies, ...devDependencies });
  const { ringsync: _, ...wanted } = all(manifestOf(TEMPLATE));
  expect(all(manifestOf(ROOT))).toMatchObject(wanted);
});

test('the template has no any, cast, suppressed error or timer', () => {
  const sources = readdirSync(TEMPLATE, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  expect(sources).toContain(join('src', 'App.tsx'));
  const found = sources.flatMap((file) => {
    const text = readFileSync(join(TEMPLATE, file), 'utf8');
    const code = text.replace(/\/\*.*?\*\/|\/\/[^\n]*|'[^'\n]*'|import \* as/gs, '');
    const escapes = code.match(/[:<|,] ?any\b(?! \w)|[\w)\]}] as [\w{[]|[\w)\]]![.),;]|setInterval|setTimeout/g) ?? [];
    return [...escapes, ...(text.match(/@ts-|biome-ignore/g) ?? [])].map((each) => `${file}: ${each}`);
  });
  expect(found).toEqual([]);
});
