import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { schema as plain } from './board.ts';

export const JWT_SECRET = 'a secret of thirty-two bytes or more';
export const ALLOWED_ORIGIN = 'https://app.example.com';

export const schema = defineSchema({
  ...plain,
  /** Has a read rule and a write rule. */
  posts: collection({
    owner: t.value(''),
    text: t.value(''),
    shared: t.flag(),
    pin: t.once<number>(),
    likes: t.counter(),
  }),
  /** Anybody may write, and nobody read. */
  inbox: collection({ text: t.value(''), pin: t.once<number>() }),
  kinds: collection({
    multi: t.multi<string>(),
    once: t.once<string>(),
    max: t.max(),
    latch: t.latch(),
    visitors: t.distinct(),
    total: t.counter({ growOnly: true }),
    nested: t.struct({ byUser: t.map(t.list(t.set<string>())) }),
    parts: t.map(t.value('')),
  }),
});
