/** An app that was written against release 1. It runs on both releases, so it may use nothing newer. */

import { collection, defineSchema, t } from '../../../sdk/index.ts';

export const schema = defineSchema({
  things: collection({
    title: t.value(''),
    data: t.value<unknown>(null),
    drafts: t.multi(),
    owner: t.once(),
    best: t.max(),
    done: t.flag(),
    open: t.flag({ wins: 'disable' }),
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
  diaries: collection({ reader: t.value(''), text: t.value('') }),
});
