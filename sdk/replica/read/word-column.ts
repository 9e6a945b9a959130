import { NONE } from '../../crdt/document.ts';
import { wordsOf } from '../../schema/search.ts';
import { MAX_CHUNK_ITEMS } from './sorted-list.ts';

const SPACE = 32;

/**
 * The words of a chunk's texts, in one string and listed by first letter. A search looks only at the words that start
 * as its terms do, and fetches no text from wherever it lies in memory.
 */
export class WordColumn {
  readonly #text: string;
  /** A word is where it starts, times `MAX_CHUNK_ITEMS`, plus the number of its text. */
  readonly #words = new Map<number, number[]>();

  constructor(texts: readonly unknown[]) {
    const text = texts.map(wordsOf).join('\n');
    for (let at = 0, row = 0; at < text.length; ) {
      const code = text.charCodeAt(at++);
      if (code < SPACE) row++;
      else if (code === SPACE) {
        const letter = text.charCodeAt(at);
        const word = at * MAX_CHUNK_ITEMS + row;
        if (!this.#words.get(letter)?.push(word)) this.#words.set(letter, [word]);
      }
    }
    this.#text = text;
  }

  /** Counts how many of the terms each text has, up to the first that it lacks. Marks in `hits` those that have all. */
  count(terms: readonly string[], counts: Uint32Array, hits: Uint8Array): Uint32Array {
    counts.fill(0);
    for (let index = 0; index < terms.length; index++) {
      const term = terms[index] as string;
      for (const word of this.#words.get(term.charCodeAt(0)) ?? NONE) {
        const row = word % MAX_CHUNK_ITEMS;
        if (counts[row] !== index) continue;
        if (term.length > 1 && !this.#text.startsWith(term, (word - row) / MAX_CHUNK_ITEMS)) continue;
        counts[row] = index + 1;
        if (index + 1 === terms.length) hits[row] = 1;
      }
    }
    return counts;
  }
}
