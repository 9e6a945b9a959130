import { bisect } from '../../crdt/document.ts';
import { wordsOf } from '../../schema/search.ts';
import { MAX_CHUNK_ITEMS } from './sorted-list.ts';

const SPACE = 32;
/** A word is its first letter times this, plus where it starts times `MAX_CHUNK_ITEMS`, plus the number of its text. */
const LETTER = 2 ** 37;

/**
 * The words of a chunk's texts, sorted by first letter. A search looks only at the words that start as its terms do.
 * They are in typed arrays, which the collector does not have to move in the middle of typing.
 */
export class WordColumn {
  readonly #codes: Uint16Array;
  readonly #words: Float64Array;

  constructor(texts: readonly unknown[]) {
    const text = texts.map(wordsOf).join('\n');
    const codes = new Uint16Array(text.length);
    const words: number[] = [];
    for (let at = 0, row = 0; at < text.length; ) {
      const code = text.charCodeAt(at);
      codes[at++] = code;
      if (code < SPACE) row++;
      else if (code === SPACE && at < text.length)
        words.push(text.charCodeAt(at) * LETTER + at * MAX_CHUNK_ITEMS + row);
    }
    this.#codes = codes;
    this.#words = new Float64Array(words).sort();
  }

  /** Counts how many of the terms each text has, up to the first that it lacks. Marks in `hits` those that have all. */
  count(terms: readonly string[], counts: Uint32Array, hits: Uint8Array): Uint32Array {
    const codes = this.#codes;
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
        const start = (word - row) / MAX_CHUNK_ITEMS;
        let same = 1;
        while (same < term.length && codes[start + same] === term.charCodeAt(same)) same++;
        if (same < term.length) continue;
        counts[row] = index + 1;
        if (index + 1 === terms.length) hits[row] = 1;
      }
    }
    return counts;
  }
}
