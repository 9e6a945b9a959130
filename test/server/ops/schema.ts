import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { schema as board } from '../../support/schemas/board.ts';

export const schema = defineSchema({
  ...board,
  projects: collection({ name: t.value(''), members: t.map(t.value('viewer')) }),
  issues: collection({ title: t.value('') }),
});
