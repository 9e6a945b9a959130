import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('a transaction that returns a promise is a compile error, and no other is', () => {
  const { stdout } = spawnSync('node node_modules/typescript/bin/tsc -p test/unit/client --pretty false', {
    encoding: 'utf8',
    shell: true,
  });
  expect(stdout.match(/^\S+\(\d+/gm), stdout).toEqual([11, 12].map((line) => `test/unit/client/types.ts(${line}`));
});
