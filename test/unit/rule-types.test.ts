import { expect, test } from 'vitest';
import { ROOT, run, tool } from '../support/package/tarball.ts';

test('roles, parents, fields and claims are typed from the schema and from `auth`', async () => {
  expect(await run(ROOT, tool('tsc'), '-p', 'test/unit/rule-types')).toBe('');
});
