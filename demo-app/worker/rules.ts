/**
 * What a stranger with a board's link may store. A rule sees one document, so it bounds that document's size and
 * shape; it cannot count documents.
 */

import type { Rules } from 'ringsync/server';
import { ownerOf, type Role } from '../model/private.ts';
import { BOARD_ID, type Board, type Card, COLUMNS, LIMITS, type Place, type schema } from '../model/schema.ts';

const ID = /^[\w~-]{1,40}$/;
const CARD_ID = new RegExp(`^(${BOARD_ID}/)?[\\w~-]{1,40}$`);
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
  if (!CARD_ID.test(card.id)) return 'That is not the id of a card.';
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

/** A new card may come with votes and seated visitors, because undoing a delete brings them back. */
const checkWrite = (before: Card | undefined, after: Card | undefined): true | string =>
  before ? checkChange(before, after) : !after || checkCard(after);

function checkMembers(members: Readonly<Record<string, Role>>, owner: string): true | string {
  const { [owner]: role, ...others } = members;
  const isMember = ([id, role]: [string, Role]): boolean => ID.test(id) && (role === 'editor' || role === 'viewer');
  if (role !== 'owner' || !Object.entries(others).every(isMember)) return 'A board has its owner, editors and viewers.';
  return Object.keys(others).length < LIMITS.members || `A board has at most ${LIMITS.members} members.`;
}

const IS_PRIVATE = 'This board is private.';
const VIEW_ONLY = 'Viewers cannot edit this board.';

export const rules: Rules<typeof schema> = {
  boards: { write: ({ space, after }) => (ownerOf(space) ? IS_PRIVATE : !after || checkBoard(after)) },
  cards: { write: ({ space, before, after }) => (ownerOf(space) ? IS_PRIVATE : checkWrite(before, after)) },
  privateBoards: {
    members: 'members',
    write({ user, space, role, fields, before, after }) {
      if (role === 'viewer') return VIEW_ONLY;
      if (!after) return 'A private board cannot be deleted.';
      if (before && !fields.includes('members')) return checkBoard(after);
      if (user.id !== ownerOf(space)) return 'Only the owner decides who is a member.';
      const verdict = checkMembers(after.members, user.id);
      return verdict === true ? checkBoard(after) : verdict;
    },
  },
  privateCards: {
    parent: 'privateBoards',
    write: ({ role, before, after }) => (role === 'viewer' ? VIEW_ONLY : checkWrite(before, after)),
  },
  requests: {
    read: ({ user, space, id }) => user.id === id || user.id === ownerOf(space),
    write({ user, space, id, after }) {
      if (!after) return user.id === ownerOf(space) || 'Only the owner turns a request down.';
      return (!!ownerOf(space) && user.id === id && isName(after.name)) || 'Ask under your own id, with a short name.';
    },
  },
};
