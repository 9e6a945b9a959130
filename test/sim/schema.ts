/** The simulated application. */

import { collection, defineSchema, t } from '../../sdk/index.ts';

const fields = {
  /** Every write adds 1 under its own name, so a lost one reads as absent and a doubled one as 2. */
  marks: t.map(t.counter()),
  /** The write's name again, where a search of the stored bytes finds it. */
  last: t.value(''),
  total: t.counter(),
  title: t.value(''),
  team: t.value('all'),
  tags: t.set<string>(),
  scores: t.map(t.counter()),
  seats: t.bounded(),
  padding: t.value(''),
};

export const schema = defineSchema({
  /** One for each group, and never deleted. Every write in the ledger marks it. */
  books: collection(fields),
  /** Deleted, made again, and hidden from other teams. */
  cards: collection(fields),
  /** Outside the ledger: for undo, and for types on which replicas only have to agree. */
  notes: collection({
    text: t.value(''),
    likes: t.counter(),
    done: t.flag(),
    items: t.list(t.value('')),
    padding: t.value(''),
  }),
});

export const SPACE = 'sim';
export const TEAMS = ['red', 'blue'];
export const REFUSED_TITLE = 'refused';

export const mayRead = (team: string, doc): boolean => doc.team === 'all' || doc.team === team;

/** `banned` holds the users who may not write at present. */
export function rulesFor(banned: ReadonlySet<string>) {
  const write = ({ user, after }) => !banned.has(user.id) && after?.title !== REFUSED_TITLE;
  return {
    books: { write },
    cards: { write, read: ({ user, doc }) => mayRead(user.claims.team, doc) },
    notes: { write },
  };
}
