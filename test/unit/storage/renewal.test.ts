import { expect, test } from 'vitest';
import { schema } from '../../support/schemas/storage.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode } from '../../support/workers/bare-vnode.ts';

test('a token is not reported as renewed because another socket of the same replica could take it', () => {
  const vnode = bareVnode(nodeSql(), { schema });
  const renews = () => vnode.calls.admit({ replica: 'copied', user: { id: 'bob', claims: {} }, isAdmin: false }, true);
  const stale = vnode.connect('copied', { user: 'ann' });
  vnode.connect('copied', { user: 'bob' });
  expect(renews()).toBe(false);
  stale.close();
  expect(renews()).toBe(true);
});
