/** A text's pieces in reading order, deleted ones included. Blocks keep the search for an offset short. */

import type { Span } from './runs.ts';

const BLOCK_PIECES = 64;

/** A run in the tree. Left children hang on its first character, and right children on its last. */
export interface Piece extends Span {
  length: number;
  /** Empty if deleted. */
  text: string;
  /** The nearest child on each side. */
  left: Piece | undefined;
  right: Piece | undefined;
  /** The next child of the same parent, going away from it. */
  sibling: Piece | undefined;
  block: Block;
}

interface Block {
  readonly pieces: Piece[];
  length: number;
  text: string | undefined;
}

/** The pieces then share the result. A string that has grown by keystrokes takes 32 bytes for each. */
function flatten(pieces: readonly Piece[]): string {
  const text = pieces.map((piece) => piece.text).join('');
  let offset = 0;
  for (const piece of pieces) {
    const start = offset;
    offset += piece.text.length;
    piece.text = text.slice(start, offset);
  }
  return text;
}

export class Sequence {
  length = 0;
  readonly root: Piece;
  readonly #blocks: Block[];
  #text: string | undefined;
  /** The block that was last sought, and how many characters show before it. The next edit is mostly near. */
  #near = 0;
  #nearStart = 0;

  constructor() {
    const block: Block = { pieces: [], length: 0, text: undefined };
    this.root = {
      strand: '',
      id: 0,
      length: 1,
      text: '',
      left: undefined,
      right: undefined,
      sibling: undefined,
      block,
    };
    block.pieces.push(this.root);
    this.#blocks = [block];
  }

  get text(): string {
    if (this.#text === undefined) {
      let text = '';
      for (const block of this.#blocks) {
        block.text ??= flatten(block.pieces);
        text += block.text;
      }
      // Only a hand-made fragment can have parted a pair.
      this.#text = text.toWellFormed();
    }
    return this.#text;
  }

  /** Puts a piece that has no text yet before (0) or after (1) another. */
  insert(piece: Piece, neighbour: Piece, shift: number): void {
    const { block } = neighbour;
    const { pieces } = block;
    piece.block = block;
    pieces.splice(pieces.lastIndexOf(neighbour) + shift, 0, piece);
    if (pieces.length < BLOCK_PIECES) return;
    const half: Block = { pieces: pieces.splice(BLOCK_PIECES / 2), length: 0, text: undefined };
    for (const moved of half.pieces) {
      moved.block = half;
      half.length += moved.text.length;
    }
    block.length -= half.length;
    block.text = undefined;
    this.#blocks.splice(this.#blocks.lastIndexOf(block) + 1, 0, half);
    this.#near = this.#nearStart = 0;
  }

  /** Takes out a piece that has no text. */
  remove(piece: Piece): void {
    const { pieces } = piece.block;
    pieces.splice(pieces.indexOf(piece), 1);
    if (pieces.length > 0) return;
    this.#blocks.splice(this.#blocks.indexOf(piece.block), 1);
    this.#near = this.#nearStart = 0;
  }

  setText(piece: Piece, text: string): void {
    const growth = text.length - piece.text.length;
    piece.text = text;
    piece.block.length += growth;
    piece.block.text = undefined;
    if (piece.block !== this.#blocks[this.#near]) this.#near = this.#nearStart = 0;
    this.length += growth;
    this.#text = undefined;
  }

  /** The piece that shows the character at `index`, and where in it. Undefined at the end. */
  locate(index: number): readonly [piece: Piece, offset: number] | undefined {
    if (index >= this.length) return undefined;
    const { pieces } = this.#seek(index);
    index -= this.#nearStart;
    for (let at = 0; ; at++) {
      const piece = pieces[at] as Piece;
      if (index < piece.text.length) return [piece, index];
      index -= piece.text.length;
    }
  }

  /** How many characters show before a piece. */
  offsetOf(piece: Piece): number {
    let offset = 0;
    for (const block of this.#blocks) {
      if (block === piece.block) break;
      offset += block.length;
    }
    for (const other of piece.block.pieces) {
      if (other === piece) break;
      offset += other.text.length;
    }
    return offset;
  }

  /** The piece before (-1) or after (1) this one. */
  neighbour(piece: Piece, step: -1 | 1): Piece | undefined {
    const { block } = piece;
    const near = block.pieces[block.pieces.indexOf(piece) + step];
    return near ?? this.#blocks[this.#blocks.indexOf(block) + step]?.pieces.at(step < 0 ? -1 : 0);
  }

  /** The ids of the characters that show from one offset up to another. */
  spans(from = 0, to = this.length): Span[] {
    const spans: Span[] = [];
    to = Math.min(to, this.length);
    if (from < 0 || from >= to) return spans;
    this.#seek(from);
    for (let index = this.#near, offset = this.#nearStart; offset < to; index++) {
      for (const { strand, id, text } of (this.#blocks[index] as Block).pieces) {
        const skipped = Math.max(from - offset, 0);
        const length = Math.min(text.length, to - offset) - skipped;
        if (length > 0) spans.push({ strand, id: id + skipped, length });
        offset += text.length;
        if (offset >= to) break;
      }
    }
    return spans;
  }

  /** The block that shows the character at `index`. */
  #seek(index: number): Block {
    const blocks = this.#blocks;
    while (index < this.#nearStart) this.#nearStart -= (blocks[--this.#near] as Block).length;
    for (; ; this.#near++) {
      const block = blocks[this.#near] as Block;
      if (index < this.#nearStart + block.length) return block;
      this.#nearStart += block.length;
    }
  }
}
