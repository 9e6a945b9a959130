/** What one opening of a database or replica remembers of the texts that it writes. None of it is stored. */

import type { Edit } from '../edit.ts';
import { endOf, type Span, STRAND_LENGTH } from './runs.ts';
import type { TextState } from './state.ts';

export const FEWEST_LOOSE = 32;

/** Its counters never go back, not even after a write that threw or was refused, so no id or path is used twice. */
export interface Strand {
  readonly name: string;
  nextId: number;
  /** Edits since the last insert. */
  deletes: number;
  folds: number;
  /** Edits since the last fold. */
  loose: number;
  /** How many of those are due for the next. */
  foldAt: number;
  /** The document's size when it was last measured, or 0 if that was far from the limit. */
  bytes: number;
}

/** Deleted characters that an undo has typed again. */
interface Move extends Span {
  readonly to: Span;
}

export class Opening {
  /** Set by an editor around a write: what it wants back if the write is undone. */
  note: unknown;
  /** By the path of an entry that the write made. */
  readonly notes = new Map<string, unknown>();
  /** The note of the write that was last undone. */
  restored: unknown;
  readonly #strands = new Map<string, Strand>();
  readonly #latest = new WeakMap<TextState, Strand>();
  readonly #moves = new Map<string, Move[]>();

  /** A strand lasts as long as its first witness, which goes if the text is removed or the first edit is refused. */
  strandFor(state: TextState, edit: Edit): Strand {
    const { floors, tree } = state;
    let strand = this.#latest.get(state);
    if (strand && floors.get(strand.name) === 0) return strand;
    strand = undefined;
    for (const [name, floor] of floors) if (floor === 0) strand ??= this.#strands.get(name);
    while (!strand) {
      const name = edit.author.token(STRAND_LENGTH);
      // An import draws the same tokens each time.
      if (floors.has(name) || tree.strands.has(name)) continue;
      strand = { name, nextId: 0, deletes: 0, folds: 0, loose: 0, foldAt: FEWEST_LOOSE, bytes: 0 };
      // Most documents are created and never edited, and then should cost no memory here.
      if (edit.existed || edit.author.alone) this.#strands.set(name, strand);
    }
    this.#latest.set(state, strand);
    return strand;
  }

  moved({ strand, id, length }: Span, to: Span): void {
    const move = { strand, id, length, to };
    if (!this.#moves.get(strand)?.push(move)) this.#moves.set(strand, [move]);
  }

  /** The span, and all that undo has put in its place since, each with where in the span it starts. */
  follow({ strand, id, length }: Span): (Span & { readonly offset: number })[] {
    const spans = [{ strand, id, length, offset: 0 }];
    for (const from of spans) {
      for (const move of this.#moves.get(from.strand) ?? []) {
        const { to } = move;
        const start = Math.max(from.id, move.id);
        const length = Math.min(endOf(from), endOf(move)) - start;
        const offset = from.offset + start - from.id;
        if (length > 0) spans.push({ strand: to.strand, id: to.id + start - move.id, length, offset });
      }
    }
    return spans;
  }
}

const openings = new WeakMap<object, Opening>();

/** A vnode has no opening. It goes on with a strand for as long as it has the text's tree in memory. */
export function openingOf({ author }: Edit, state: TextState): Opening {
  const key = author.opening ?? state;
  let opening = openings.get(key);
  if (!opening) {
    opening = new Opening();
    openings.set(key, opening);
  }
  return opening;
}
