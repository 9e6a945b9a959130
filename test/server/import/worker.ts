import { z } from 'zod';
import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { anonymous, createServer } from '../../../server/index.ts';

const schema = defineSchema({
  cards: collection({
    title: t.string(),
    price: t.number(),
    due: t.date(),
    votes: t.counter(),
    done: t.flag(),
    tags: t.set<string>(),
    meta: t.value<unknown>(null),
    steps: t.list(t.number()),
    address: t.struct({ city: t.string(), zipCode: t.string() }),
    scores: t.map(t.counter()),
  }),
  /** As an app of release 1 declares its values. */
  loose: collection({
    title: t.value(''),
    price: t.value(0),
    due: t.value<Date | null>(null),
    size: t.value(1, z.number().min(1)),
    seen: t.value<Date | null>(null, z.date().nullable()),
  }),
  issues: collection({
    points: t.required(z.number()),
    body: t.renamed('plain', t.string()),
    rank: t.migrated('priority', t.number(2), (old: string) => Number(old)),
  }),
});

export const { app, Vnode, Ring } = createServer({ schema, auth: anonymous() });
export default app;
