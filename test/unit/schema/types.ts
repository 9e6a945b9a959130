/** Has to compile. */

import { z } from 'zod';
import {
  type Collection,
  collection,
  type Document,
  type Patch,
  type QueryOptions,
  t,
  type Values,
} from '../../../sdk/index.ts';

interface Tree {
  readonly label: string;
  readonly parent: Tree | null;
}

const { fields } = collection({
  title: t.required(z.string().min(1)),
  body: t.renamed('plain', t.string()),
  votes: t.renamed('likes', t.counter()),
  rank: t.migrated('priority', t.number(2), (old: string) => Number(old)),
  due: t.date(),
  address: t.struct({ city: t.string(), geo: t.struct({ x: t.number() }) }),
  places: t.map(t.struct({ city: t.string() })),
  reactions: t.map(t.counter()),
  steps: t.list(t.struct({ text: t.required(z.string()), done: t.flag() })),
  tree: t.value<Tree | null>(null),
  data: t.value<unknown>(null),
  'a.b': t.number(),
});
const nested = collection({ owner: t.struct({ name: t.required<string>() }) }).fields;

type Fields = typeof fields;
type Issue = Document<Fields>;
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Refuses<Type, Given> = [Given] extends [Type] ? false : true;
type AllTrue<Claims extends true[]> = Claims;

export type Claims = AllTrue<
  [
    Same<Issue['title'], string | undefined>,
    Same<Issue['body'], string>,
    Same<Issue['votes'], number>,
    Same<Issue['rank'], number>,
    Same<Issue['due'], Date | null>,
    Refuses<Values<Fields>, { body: 'x' }>,
    Refuses<Values<Fields>, { title: undefined }>,
    Refuses<Values<Fields>, { title: 'x'; due: string }>,
    Refuses<Values<Fields>, { title: 'x'; steps: [{ done: true }] }>,
    Refuses<Values<typeof nested>, { id: 'x' }>,
    Refuses<Patch<Fields>, { rank: '3' }>,
    Refuses<keyof Issue, 'plain'>,
  ]
>;

declare const issues: Collection<Fields>;
issues.insert({ title: 'x', due: null, steps: [{ text: 'First' }] });
issues.update('a', { rank: 1 });
issues.update('a', (issue) => issue.title.set(issue.title.value ?? 'Untitled'));

const options: QueryOptions<Issue> = {
  where: {
    title: { $search: 'x' },
    'address.geo.x': { $gt: 3 },
    'places.home.city': { $search: 'os' },
    'reactions.up': { $gte: 1 },
    'tree.parent.label': 'x',
    'data.any.thing': { $search: 'x' },
    'a.b': 1,
  },
  filter: (issue) => issue.rank > 1,
  orderBy: { 'address.city': 'asc', 'reactions.up': 'desc' },
  locale: 'en',
};
issues.query(options).count() satisfies number;

// As programs from before paths have it.
declare const column: 'body' | 'rank';
declare const state: Ranked;
interface Ranked {
  readonly rank: number;
}
issues.query({ where: { [column]: 'x' }, orderBy: { [column]: 'asc' } });
issues.query({ where: state });
export const general: QueryOptions<Document> = {} as QueryOptions<{ id: string; rank: number }>;
