/** The board's data, shared by the page and the Worker. One board is one space, with a ring of its own. */

import { collection, type DocumentOf, defineSchema, t } from 'ringsync';
import type { Role } from './private.ts';

export const COLUMNS = ['todo', 'doing', 'done'] as const;
export type ColumnId = (typeof COLUMNS)[number];

/** One value, so that two concurrent moves cannot leave a card with one's column and the other's position. */
export interface Place {
  readonly column: ColumnId;
  readonly position: string;
}

export type ColumnNames = Readonly<Record<ColumnId, string>>;

/** How a board reads until somebody names it or a column. */
export const NEW_BOARD = { title: 'Untitled board', columns: { todo: 'To do', doing: 'Doing', done: 'Done' } };
const { todo, doing, done } = NEW_BOARD.columns;

const board = {
  title: t.value(NEW_BOARD.title),
  columns: t.struct({ todo: t.value(todo), doing: t.value(doing), done: t.value(done) }),
};

const card = {
  title: t.value(''),
  description: t.text(),
  place: t.value<Place>({ column: 'todo', position: 'a0' }),
  votes: t.counter(),
  tags: t.set<string>(),
  checklist: t.list(t.struct({ text: t.value(''), done: t.flag() })),
  /** The seats that are still free. */
  seats: t.bounded(),
  /** The name of each visitor who has a seat, by visitor id. */
  seated: t.map(t.value('')),
  locked: t.flag(),
};

export const schema = defineSchema({
  boards: collection(board),
  // A card's id has no slash, so each card is its own group and a board's cards spread over the vnodes.
  cards: collection(card),
  privateBoards: collection({ ...board, members: t.map(t.value<Role>('viewer')) }),
  // These ids are `board/…`, which puts the cards in the group that has the members.
  privateCards: collection(card),
  /** Who has asked to join a private board, by user id. */
  requests: collection({ name: t.value('') }),
});

export type Card = DocumentOf<typeof schema, 'cards'>;
export type Board = DocumentOf<typeof schema, 'boards'>;

/** The one document in `boards` or `privateBoards`. */
export const BOARD_ID = 'board';
export const PRESENCE_TOPIC = 'here';
export const CARETS_TOPIC = 'carets';

/** 128 random bits. Knowing a board's space is what admits a visitor, so it must not be guessable. */
export const BOARD_SPACE = /^board-[0-9a-f]{32}$/;

/** The page keeps to these, and the Worker's rules enforce them. Lengths are in UTF-16 code units. */
export const LIMITS = {
  titleLength: 140,
  descriptionLength: 5000,
  nameLength: 24,
  positionLength: 200,
  tags: 8,
  checklistItems: 30,
  seats: 12,
  members: 50,
  votes: 9999,
} as const;
