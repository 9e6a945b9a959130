import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { examplesOf } from './examples.ts';

const { folder, examples } = examplesOf('schema-changes', 'queries', 'data-types');

test.each(examples.filter(({ claims }) => claims > 0))('the example $name does what it says', async (example) => {
  expect.assertions(example.claims);
  await import(example.checked);
});

test('the examples compile as written, and so do the claims about types', () => {
  expect(examples.length).toBeGreaterThan(5);
  const files = [...examples.map(({ plain }) => plain), resolve('test/unit/schema/types.ts')];
  const config = { extends: resolve('test/unit/inference/tsconfig.json'), files, include: [] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { stdout, status } = spawnSync('node_modules/.bin/tsc', ['-p', folder], { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
