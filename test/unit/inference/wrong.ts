/** Each line that ends in a comment has to be a compile error, and no other line may be. */

import { z } from 'zod';
import { collection, openDb, t } from '../../../sdk/index.ts';
import { useQuery } from '../../../sdk/react/index.ts';
import { cards, db, schema } from './right.ts';

db.collection('card'); // no such collection
db.follow({ collection: 'card' }); // no such collection
openDb({ schema, space: 's', follow: [{ collection: 'card' }] }); // no such collection
db.on('change', () => {}); // no such event
collection({ id: t.value('') }); // taken
collection({ title: '' }); // not a type
t.value('m', z.enum(['s', 'l'])); // the default is not of the validator's type
t.set<boolean>(); // strings or numbers
t.flag({ wins: 'last' }); // no such option

cards.insert({ titel: 'x' }); // no such field
cards.insert({ id: 'mine' }); // insert makes the id
cards.insert({ title: 1 }); // wrong value
cards.put('a', { steps: [{ text: 1 }] }); // wrong value, nested
cards.update('a', { votes: 3 }); // a counter cannot be patched
cards.update('a', { titel: 'x' }); // no such field
cards.update('a', { size: 'm' }); // outside the validator's type
cards.conflicts('a', 'titel'); // no such field

cards.update('a', (card) => {
  card.titel.set('x'); // no such field
  card.title.increment(); // another type's verb
  card.title.set(1); // wrong value
  card.votes = 3; // verbs, not assignment
  card.views.decrement(); // grow-only
  card.views.reset(); // grow-only
  card.closed.disable(); // true for good
  card.years.remove(1); // grow-only
  card.years.add('2027'); // wrong element
  card.names.remove('ann'); // grow-only
  card.reactions.at('up').set(1); // another type's verb, nested
  card.steps.at('id').text.set(true); // wrong value, nested
});

cards.query({ where: { titel: 'x' } }); // no such field
cards.query({ where: { votes: '3' } }); // wrong value
cards.query({ where: { votes: { $gt: '3' } } }); // wrong operand
cards.query({ where: { tags: { $contains: 3 } } }); // wrong element
cards.query({ where: { votes: { $near: 3 } } }); // no such operator
cards.query({ orderBy: { votes: 'down' } }); // no such direction
cards.query({ where: { 'reactions.up': 'many' } }); // wrong value, by a path
cards.query({ where: { done: true, 'reactions.up': { $gt: 'few' } } }); // wrong operand, by a path
cards.query({ where: { done: true, 'steps.text': 'x' } }); // no path into a list
cards.query({ where: { votes: { $search: '3' } } }); // not text
cards.query({ orderBy: { votes: 'asc', 'reactions.up': 'down' } }); // no such direction, by a path
cards.query({ filter: (card) => card.titel }); // no such field
t.migrated('old', t.number(), (old: string) => old); // gives the wrong kind
t.migrated('old', t.counter(), Number); // not a value
cards.get('a').title; // it may be missing
cards.all()[0]?.tags.push('x'); // frozen

export function useWrongly(): void {
  useQuery(cards, { where: { titel: 'x' } }); // no such field
}
