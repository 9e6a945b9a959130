import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { anonymous, createServer } from '../../../server/index.ts';

const schema = defineSchema({
  kv: collection({
    value: t.value(''),
    name: t.string(),
    age: t.number(),
    visits: t.counter(),
    active: t.flag(),
    seen: t.date(),
    tags: t.set(),
  }),
  counters: collection({ value: t.counter() }),
  plain: collection({ name: t.string() }),
});

const { app, ...objects } = createServer({ schema, auth: anonymous() });
export const { Vnode, Ring } = objects;
export default app;
