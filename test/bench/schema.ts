import { collection, defineSchema, t } from '../../dist/sdk/index.js';

export const schema = defineSchema({
  tasks: collection({
    title: t.value(''),
    done: t.value(false),
    prio: t.value(0),
    owner: t.value(''),
    note: t.value(''),
  }),
  projects: collection({ members: t.map(t.value('')) }),
  tallies: collection({ count: t.counter(), sentAt: t.value(0) }),
});
