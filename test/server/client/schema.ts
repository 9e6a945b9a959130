import { collection, defineSchema, t } from '../../../sdk/index.ts';

export const schema = defineSchema({
  pages: collection({
    locked: t.flag(),
    hidden: t.flag(),
    title: t.value(''),
    items: t.list(t.value('')),
    cells: t.map(t.value('')),
    body: t.text(),
  }),
});
