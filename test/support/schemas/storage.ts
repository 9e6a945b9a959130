import { collection, defineSchema, t } from '../../../sdk/index.ts';

const big = {
  owner: t.value('ann'),
  cells: t.map(t.value('')),
  items: t.list(t.value('')),
  keys: t.set<string>(),
  votes: t.counter(),
};

/** Release 1 can run this too. */
export const schema = defineSchema({
  polls: collection({ title: t.value(''), votes: t.counter(), options: t.map(t.counter()), seats: t.bounded() }),
  sheets: collection(big),
  /** As `sheets`, under a read rule and a write rule. */
  ruled: collection(big),
  notes: collection({ text: t.value('') }),
  settings: collection({ text: t.value('') }),
});
