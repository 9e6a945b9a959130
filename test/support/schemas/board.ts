import { collection, defineSchema, t } from '../../../sdk/index.ts';

export const schema = defineSchema({
  cards: collection({
    title: t.value(''),
    data: t.value<unknown>(null),
    done: t.flag(),
    votes: t.counter(),
    tags: t.set<string>(),
    reactions: t.map(t.counter()),
    seats: t.bounded(),
    checklist: t.list(t.struct({ text: t.value(''), done: t.flag() })),
  }),
  notes: collection({ text: t.value('') }),
});
