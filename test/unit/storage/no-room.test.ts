import { expect, test } from 'vitest';
import { collection, t } from '../../../sdk/index.ts';
import { PAGE } from '../../../sdk/protocol/replies.ts';
import { PULL } from '../../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../../sdk/protocol/scope.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode } from '../../support/workers/bare-vnode.ts';

test('members catch up with an empty vnode that has no room for a reserve', () => {
  const schema = { projects: collection({ members: t.set() }) };
  const sql = nodeSql();
  bareVnode(sql, { schema });
  sql.exec(`PRAGMA max_page_count = ${sql.exec('PRAGMA page_count')[0][0]}`);
  const vnode = bareVnode(sql, { schema, rules: { projects: { members: 'members', write: () => true } } });
  const ann = vnode.connect('ann');
  ann.send({ type: PULL, name: '/', cursor: FROM_ZERO });
  expect(ann.closed).toBeUndefined();
  expect(ann.take().at(-1)).toMatchObject({ type: PAGE, sweep: expect.any(Array) });
});
