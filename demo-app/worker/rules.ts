/**
 * What a stranger with a board's link may store. A rule sees one document, so it bounds that document's size and
 * shape; it cannot count documents.
 */

import type { Rules } from 'ringsync/server';
import { BOARD_ID, type Board, type Card, COLUMNS, LIMITS, type Place, type schema } from '../model/schema.ts';

const ID = /^[\w~-]{1,40}$/;
const POSITION = new RegExp(`^[0-9A-Za-z]{2,${LIMITS.positionLength}}$`);

// A client that skips the SDK can put any JSON in a value, whatever its type says.
const isText = (value: unknown, length: number): boolean => typeof value === 'string' && value.length <= length;
const isName = (value: unknown): boolean => isText(value, LIMITS.nameLength);
const isTitle = (value: unknown): boolean => isText(value, LIMITS.titleLength);

function isPlace(place: Place | null): boolean {
  if (typeof place?.position !== 'string' || Object.keys(place).length !== 2) return false;
  return COLUMNS.includes(place.column) && POSITION.test(place.position);
}

function checkBoard({ id, title, columns }: Board): true | string {
  if (id !== BOARD_ID) return 'A space holds one board.';
  if (!isTitle(title)) return `A title has at most ${LIMITS.titleLength} characters.`;
  return Object.values(columns).every(isName) || `A column's name has at most ${LIMITS.nameLength} characters.`;
}

function checkCard(card: Card): true | string {
  const seated = Object.entries(card.seated);
  if (!ID.test(card.id)) return 'That is not the id of a card.';
  if (!isTitle(card.title)) return `A title has at most ${LIMITS.titleLength} characters.`;
  // Twice what the page allows, since people who each keep to that can pass it together.
  if (card.description.length > 2 * LIMITS.descriptionLength) return 'The description is too long.';
  if (!isPlace(card.place)) return 'That is not a place on the board.';
  if (card.votes < 0 || card.votes > LIMITS.votes) return `A card has from 0 to ${LIMITS.votes} votes.`;
  if (card.tags.length > LIMITS.tags || !card.tags.every(isName)) {
    return `A card has at most ${LIMITS.tags} tags of ${LIMITS.nameLength} characters.`;
  }
  if (card.checklist.length > LIMITS.checklistItems || !card.checklist.every(({ value }) => isTitle(value.text))) {
    return `A checklist has at most ${LIMITS.checklistItems} items of ${LIMITS.titleLength} characters.`;
  }
  if (card.seats + seated.length > LIMITS.seats) return `A card has at most ${LIMITS.seats} seats.`;
  return seated.every(([id, name]) => ID.test(id) && isName(name)) || 'That is not a visitor.';
}

function checkChange(before: Card, after: Card | undefined): true | string {
  // Anybody may unlock a card: the lock guards against accidents, and against edits made before it was seen.
  if (before.locked && JSON.stringify({ ...after, locked: true }) !== JSON.stringify(before)) {
    return 'This card is locked. Unlock it first.';
  }
  if (!after) return true;
  if (Math.abs(after.votes - before.votes) > 1) return 'Votes count one at a time.';
  const newlySeated = Object.keys(after.seated).length - Object.keys(before.seated).length;
  if (newlySeated > 0 && newlySeated > before.seats - after.seats) return 'Sitting down takes a free seat.';
  return checkCard(after);
}

export const rules: Rules<typeof schema> = {
  boards: { write: ({ after }) => !after || checkBoard(after) },
  // A new card may come with votes and seated visitors, because undoing a delete brings them back.
  cards: { write: ({ before, after }) => (before ? checkChange(before, after) : !after || checkCard(after)) },
};
