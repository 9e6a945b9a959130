<script>
import { untrack } from 'svelte';
import { useDocument, useFollow, usePresence, useQuery, useRejected, useStatus } from '../../../../sdk/svelte/index.ts';
import { ARGUMENTS, idsOf, shown } from '../watch.ts';
import { provideDb } from './context.ts';
import Row from './Row.svelte';

const props = $props();
const { db, serverDb } = untrack(() => ({ ...props }));
provideDb(db, { serverDb });
const cards = db.collection('cards');
const given = $state({ ...ARGUMENTS });
// One reactive object, which changes in place.
const options = $state({ where: { votes: { $gte: ARGUMENTS.least } } });

export function change(some) {
  Object.assign(given, some);
  options.where.votes.$gte = given.least;
}

const all = useQuery(cards);
const picked = useDocument(cards, () => given.id);
const popular = useQuery(cards, () => (given.least === null ? null : options));
const matching = useQuery(cards, { filter: (card) => card.title.includes(given.word), limit: 2 });
const follow = useFollow(db, () => given.group && { group: given.group });
const status = useStatus(db);
const rejected = useRejected(db);
const people = usePresence(db.topic('room'));
useFollow(db, () => given.quiet && { group: given.quiet });

const texts = {
  picked: () => picked.current?.title ?? 'none',
  popular: () => idsOf(popular.current),
  matching: () => idsOf(matching.current),
  loaded: () => follow.loaded,
  status: () => status.current.connection,
  rejected: () => rejected.current.length,
  people: () => people.current.length,
};
</script>

<main>
  <ul>
    {#each all.current.map((card) => card.id) as id (id)}<Row {id} />{/each}
  </ul>
  {#each Object.entries(texts) as [name, textOf] (name)}<p id={name}>{shown(name, textOf())}</p>{/each}
</main>
