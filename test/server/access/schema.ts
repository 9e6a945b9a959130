/** Built from either release's SDK, so that a client of release 1 can join. */
export function schemaOn({ collection, defineSchema, t }) {
  return defineSchema({
    projects: collection({ name: t.value(''), members: t.map(t.value('viewer')), guests: t.map(t.value('viewer')) }),
    issues: collection({ title: t.value(''), votes: t.counter() }),
    /** Only a project's owners read these. */
    budgets: collection({ amount: t.value(0) }),
    rooms: collection({ people: t.set(), text: t.value(''), seats: t.bounded() }),
    messages: collection({ text: t.value('') }),
    /** Only the owner writes, and it is private unless shared. */
    posts: collection({ owner: t.value(''), shared: t.flag(), ...everyType(t) }),
    /** The same, but anybody may write. */
    drops: collection({ owner: t.value(''), shared: t.flag(), ...everyType(t) }),
    /** Public unless secret. */
    pages: collection({ text: t.value(''), secret: t.flag() }),
    /** For those whose token names the team. */
    reports: collection({ team: t.value(''), text: t.value('') }),
    /** Open to all. */
    cards: collection({ title: t.value('') }),
  });
}

const everyType = (t) => ({
  text: t.value(''),
  versions: t.multi(),
  author: t.once(),
  best: t.max(),
  closed: t.latch(),
  votes: t.counter(),
  views: t.counter({ growOnly: true }),
  seats: t.bounded(),
  tags: t.set(),
  banned: t.set({ remove: 'forever' }),
  scores: t.map(t.counter()),
  steps: t.list(t.value('')),
  visitors: t.distinct(),
  ...(t.text && { body: t.text() }),
});

export const JWT_SECRET = 'a secret for the tests of access, long enough for HS256';
