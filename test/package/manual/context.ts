/** What the manual's fragments take for granted. */

import { collection, defineSchema, openDb, t } from 'ringsync';
import { anonymous, createServer } from 'ringsync/server';

export { collection, createServer, openDb, t };

export const schema = defineSchema({
  cards: collection({
    title: t.string(),
    done: t.flag(),
    votes: t.counter(),
    tags: t.set<string>(),
    reactions: t.map(t.counter()),
    seenAt: t.date(),
  }),
  boards: collection({ cardCount: t.counter() }),
  events: collection({ seats: t.bounded() }),
  notes: collection({ body: t.text() }),
});

export const [url, space, id] = ['https://sync.example.com', 'acme', 'launch'];
export const db = await openDb({ schema, url, space });
export const cards = db.collection('cards');
export const boards = db.collection('boards');
export const events = db.collection('events');
export const notes = db.collection('notes');
export const query = cards.query({});
export const auth = anonymous();
export const server = createServer({ schema, auth });

export declare const env: unknown;
export declare const form: { values: { title: string } };
export declare const input: HTMLInputElement;
export declare const render: (documents: unknown) => void;
export declare const show: (...texts: string[]) => void;
export declare const showNames: (names: string[]) => void;
export declare const showSpinner: () => void;
