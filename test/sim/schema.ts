/** The simulated application, without what its features add. */

import type * as sdk from '../../sdk/index.ts';

export type Types = typeof sdk.t;

export function coreCollections(t: Types) {
  const fields = () => ({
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
  });
  return {
    /** One for each group, and never deleted. Every write in the ledger marks it. */
    books: fields(),
    /** Deleted, made again, and hidden from other teams. */
    cards: fields(),
    /** Outside the ledger: for undo, and for types on which replicas only have to agree. */
    notes: {
      text: t.value(''),
      likes: t.counter(),
      done: t.flag(),
      items: t.list(t.value('')),
      padding: t.value(''),
    },
  };
}

export const SPACE = 'sim';
export const TEAMS = ['red', 'blue'];
export const REFUSED_TITLE = 'refused';
/** The rules let nobody delete the card of this name. */
export const KEPT_CARD = 'kept';

export const isForTeam = (team: string, doc): boolean => doc.team === 'all' || doc.team === team;

/** `banned` holds the users who may not write at present. `tried` is shown each revision that a card might get. */
export function coreRules(banned: ReadonlySet<string>, tried: (before, after) => void) {
  const write = ({ user, after }) => !banned.has(user.id) && after?.title !== REFUSED_TITLE;
  return {
    books: { write },
    cards: {
      read: ({ user, doc }) => isForTeam(user.claims.team, doc),
      write({ user, id, before, after }) {
        if (after) tried(before, after);
        return after ? write({ user, after }) : !banned.has(user.id) && !id.endsWith(KEPT_CARD);
      },
    },
    notes: { write },
  };
}
