import { collection, defineSchema, t } from '../../../sdk/index.ts';

/** Every type, for the tests of the data model. */
export const catalogue = defineSchema({
  things: collection({
    title: t.value(''),
    data: t.value<unknown>(null),
    drafts: t.multi(),
    owner: t.once(),
    best: t.max(),
    done: t.flag(),
    closed: t.latch(),
    votes: t.counter(),
    views: t.counter({ growOnly: true }),
    seats: t.bounded(),
    tags: t.set(),
    log: t.set({ remove: 'never' }),
    invites: t.set({ remove: 'forever' }),
    reactions: t.map(t.counter()),
    place: t.struct({ x: t.value(0), y: t.value(0) }),
    steps: t.list(t.value('')),
    visitors: t.distinct(),
  }),
  notes: collection({ text: t.value('') }),
});
