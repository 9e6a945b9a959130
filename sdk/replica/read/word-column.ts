import { bisect } from '../../crdt/document.ts';
import { wordsOf } from '../../schema/search.ts';
import { MAX_CHUNK_ITEMS } from './sorted-list.ts';

const SPACE = 32;
/** A word is its first letter times this, plus where it starts times `MAX_CHUNK_ITEMS`, plus the number of its text. */
const LETTER = 2 ** 37;

/**
 * The words of a chunk's texts, in one string and sorted by first letter. A search looks only at the words that start
 * as its terms do, and fetches no text from wherever it lies in memory.
 */
export class WordColumn {
  readonly #text: string;
  /** One typed array, since the collector would have to move many small ones in the middle of typing. */
  readonly #words: Float64Array;

  constructor(texts: readonly unknown[]) {
    const text = texts.map(wordsOf).join('\n');
    const words: number[] = [];
    for (let at = 0, row = 0; at < text.length; ) {
      const code = text.charCodeAt(at++);
      if (code < SPACE) row++;
      else if (code === SPACE && at < text.length)
        words.push(text.charCodeAt(at) * LETTER + at * MAX_CHUNK_ITEMS + row);
    }
    this.#text = text;
    this.#words = new Float64Array(words).sort();
  }

  /** Counts how many of the terms each text has, up to the first that it lacks. Marks in `hits` those that have all. */
  count(terms: readonly string[], counts: Uint32Array, hits: Uint8Array): Uint32Array {
    const words = this.#words;
    counts.fill(0);
    for (let index = 0; index < terms.length; index++) {
      const term = terms[index] as string;
      const least = term.charCodeAt(0) * LETTER;
      for (let at = bisect(words as unknown as number[], (word) => word < least); at < words.length; at++) {
        const word = (words[at] as number) - least;
        if (word >= LETTER) break;
        const row = word & (MAX_CHUNK_ITEMS - 1);
        if (counts[row] !== index) continue;
        if (term.length > 1 && !this.#text.startsWith(term, (word - row) / MAX_CHUNK_ITEMS)) continue;
        counts[row] = index + 1;
        if (index + 1 === terms.length) hits[row] = 1;
      }
    }
    return counts;
  }
}
