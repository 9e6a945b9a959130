import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const FOLDER = 'test/unit/inference';

test('types are inferred exactly, and a wrong field, verb or value is a compile error', () => {
  const { stdout } = spawnSync(`node node_modules/typescript/bin/tsc -p ${FOLDER} --pretty false`, {
    encoding: 'utf8',
    shell: true,
  });
  const reported = [...stdout.matchAll(/^(.+)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`);
  const marked = readFileSync(`${FOLDER}/wrong.ts`, 'utf8')
    .split('\n')
    .flatMap((line, index) => (line.includes('; // ') ? `${FOLDER}/wrong.ts:${index + 1}` : []));
  expect(marked.length).toBeGreaterThan(30);
  expect([...new Set(reported)], stdout).toEqual(marked);
});
