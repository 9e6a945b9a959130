import { z } from 'zod';
import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { schema } from './board.ts';

/** The export fixture was written with this schema, so add to it and take nothing away. */
export const backupSchema = defineSchema({
  ...schema,
  things: collection({
    name: t.value('', z.string().max(20)),
    anything: t.value<unknown>(null),
    drafts: t.multi<string>(),
    author: t.once<string>(),
    best: t.max(),
    open: t.flag({ wins: 'disable' }),
    sealed: t.latch(),
    score: t.counter(),
    views: t.counter({ growOnly: true }),
    seats: t.bounded(),
    tags: t.set<string>(),
    seen: t.set<number>({ remove: 'never' }),
    guests: t.set<string>({ remove: 'forever' }),
    visitors: t.distinct(),
    days: t.map(t.struct({ visitors: t.distinct(), stock: t.bounded() }), { growOnly: true }),
    steps: t.list(t.struct({ text: t.value(''), parts: t.list(t.value('')), readers: t.distinct() })),
  }),
});

/** A value for every field, as `put` takes it. */
export const THING = {
  name: 'Zoë 🧵',
  anything: JSON.parse('{"__proto__":{"$date":"not one"},"":["\\ufeffmark","\\u2028"]}'),
  drafts: ['one'],
  author: 'ann',
  best: 7.5,
  open: true,
  sealed: true,
  score: -3,
  views: 12,
  seats: 5,
  tags: ['%', 'constructor'],
  seen: [1, 2],
  guests: ['bo', 'cy'],
  visitors: ['a', 'b', 'c'],
  days: { monday: { visitors: ['a', 'b'], stock: 2 } },
  steps: [
    { text: 'first', parts: ['x', 'y'], readers: ['a'] },
    { text: 'second', parts: ['z'] },
  ],
};
