/** Where cards stand. A move writes only the moved card, so moves of different cards never conflict. */

import { generateKeyBetween } from 'fractional-indexing';
import type { Card, ColumnId, Place } from '../../model/schema.ts';

export interface Target {
  readonly column: ColumnId;
  /** Among the column's cards, the moved one left out. */
  readonly index: number;
}

/** Cards come in order of id and the sort is stable, so cards with equal positions stand alike on every device. */
export function cardsIn(cards: readonly Card[], column: ColumnId): Card[] {
  return cards
    .filter(({ place }) => place.column === column)
    .sort(({ place: a }, { place: b }) => Number(a.position > b.position) - Number(a.position < b.position));
}

function isKey(position: string): boolean {
  try {
    return !!generateKeyBetween(position, null);
  } catch {
    return false;
  }
}

/** Ends in random digits, so that two devices which drop a card at one place leave room between the two. */
function between(low: string | undefined, high: string | undefined): string {
  let key = generateKeyBetween(low, high);
  while (high?.startsWith(key)) key = generateKeyBetween(key, high);
  return `${key}${Math.random().toString(36).slice(2, 5)}V`;
}

export function placeAt(cards: readonly Card[], { column, index }: Target, movedId?: string): Place {
  const positions = cardsIn(cards, column).flatMap(({ id, place }) => (id === movedId ? [] : place.position));
  // Another client may have written a position that no key can be made next to.
  const low = positions.slice(0, index).findLast(isKey);
  const high = positions.slice(index).find((position) => position !== low && isKey(position));
  return { column, position: between(low, high) };
}

export const placeLast = (cards: readonly Card[], column: ColumnId): Place =>
  placeAt(cards, { column, index: cards.length });
