/** A cursor is a character's id and a side of it, or one end of the text. */

import { failAt } from '../path.ts';
import type { Opening } from './opening.ts';
import type { Span } from './runs.ts';
import type { Tree } from './tree.ts';

/** Which neighbour a cursor stays with when text is inserted at its position. */
export type Stick = 'previous' | 'next';

/** `character` is the neighbour, and undefined where the text ends on that side. */
export function cursorOf(character: Omit<Span, 'length'> | undefined, stick: Stick): string {
  return (stick === 'next' ? '<' : '>') + (character ? character.strand + character.id.toString(36) : '');
}

const CURSOR = /^([<>])(?:([\w-]{5})([0-9a-z]{1,6}))?$/;

export const isCursor = (value: unknown): value is string => typeof value === 'string' && CURSOR.test(value);

export function resolve(tree: Tree, opening: Opening, path: string, cursor: unknown): number | undefined {
  const [, sign, strand, digits] =
    (typeof cursor === 'string' && CURSOR.exec(cursor)) ||
    failAt('invalid_value', path, 'takes a cursor that cursor() has made.');
  if (!strand) return sign === '<' ? tree.length : 0;
  const parts = opening
    .follow({ strand, id: Number.parseInt(digits as string, 36), length: 1 })
    .flatMap((span) => tree.parts(span));
  const part = parts.find(({ piece }) => piece.text) ?? parts[0];
  if (!part) return undefined;
  const { piece, id } = part;
  return tree.offsetOf(piece) + (piece.text ? id - piece.id + (sign === '>' ? 1 : 0) : 0);
}
