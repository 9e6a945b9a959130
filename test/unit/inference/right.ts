/** Has to compile. */

import { z } from 'zod';
import { createReplica } from '../../../sdk/crdt/index.ts';
import {
  type Collection,
  collection,
  type Database,
  type DocumentOf,
  defineSchema,
  type ListItem,
  type Patch,
  t,
  type Values,
  type Where,
} from '../../../sdk/index.ts';
import { useDocument, usePresence, useQuery, useRejected, useStatus } from '../../../sdk/react/index.ts';

export const schema = defineSchema({
  cards: collection({
    title: t.value(''),
    due: t.value<Date | null>(null),
    size: t.value('s', z.enum(['s', 'l'])),
    pinned: t.value(false),
    drafts: t.multi<string>(),
    owner: t.once<string>(),
    best: t.max(),
    done: t.flag(),
    closed: t.latch(),
    votes: t.counter(),
    views: t.counter({ growOnly: true }),
    seats: t.bounded(),
    tags: t.set(),
    years: t.set<number>({ remove: 'never' }),
    reactions: t.map(t.counter()),
    names: t.map(t.value(''), { growOnly: true }),
    steps: t.list(t.struct({ text: t.value(''), done: t.flag() })),
    visitors: t.distinct(),
  }),
});

export declare const db: Database<typeof schema>;
export const cards = db.collection('cards');
type Card = DocumentOf<typeof schema, 'cards'>;
type CardFields = typeof schema.cards.fields;
declare const card: Card;

/** `exactly<A>()(b)` compiles only if `b` is neither wider nor narrower than `A`, nor `any`. */
declare function exactly<A>(): <B>(
  value: B,
  ...proof: (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? [] : [never]
) => void;

exactly<string>()(card.id);
exactly<string>()(card.title);
exactly<Date | null>()(card.due);
exactly<'s' | 'l'>()(card.size);
exactly<boolean>()(card.pinned);
exactly<readonly string[]>()(card.drafts);
exactly<string | undefined>()(card.owner);
exactly<number>()(card.visitors);
exactly<readonly string[]>()(card.tags);
exactly<readonly number[]>()(card.years);
exactly<Readonly<Record<string, number>>>()(card.reactions);
exactly<readonly ListItem<{ readonly text: string; readonly done: boolean }>[]>()(card.steps);

cards.insert();
cards.put(card.id, card);
cards.put('a', { size: 'l', reactions: { up: 1 }, steps: [{ text: 'First' }], visitors: ['ann'] });
cards.update('a', { title: 'New', done: true, due: null });
cards.update('a', (draft) => {
  draft.steps.at(draft.steps.push({ text: 'Next' })).done.enable();
  draft.reactions.at('up').decrement(draft.seats.rights);
  draft.names.at('ann').set('Ann');
  draft.years.add(2027);
  exactly<number>()(draft.votes.value);
});
cards.subscribe('a', (found) => exactly<Card | undefined>()(found));
cards.subscribe((found) => exactly<readonly Card[]>()(found));
db.on('status', (status) => exactly<number>()(status.pending));
db.follow({ collection: 'cards', group: 'board' });

declare const least: number | undefined;
const where: Where<Card> = {
  $or: [{ tags: { $contains: 'x' } }, { due: { $lt: new Date() } }, { size: { $in: ['s'] } }],
  $not: { owner: { $eq: undefined } },
  votes: { $gte: least },
};
const patch: Patch<CardFields> = { title: 'New' };
const values: Values<CardFields> = { votes: 3 };
cards.upsert('a', patch);
cards.put('a', values);
cards satisfies Collection<CardFields>;

export function useEverything(): void {
  exactly<Card | undefined>()(useDocument(cards, 'a'));
  exactly<readonly Card[]>()(useQuery(cards, { where, orderBy: { votes: 'desc', id: 'asc' } }));
  exactly<boolean>()(useStatus(db).caughtUp);
  exactly<string | undefined>()(useRejected(db)[0]?.message);
  exactly<number | undefined>()(usePresence(db.topic<string, { x: number }>('room'))[0]?.state.x);
}

exactly<number>()(createReplica({ likes: t.counter() }).value.likes);
