import { wordsOf } from '../../schema/search.ts';

const SPACE = 32;

const headAt = (text: string, at: number): number => text.charCodeAt(at) | (text.charCodeAt(at + 1) << 16);

/**
 * The words of a few hundred texts, in one string and three arrays. A search runs through those in order, which is
 * several times as fast as fetching each text from wherever it lies in memory.
 */
export class WordColumn {
  readonly #text: string;
  /** For each word, its first two characters, where it starts and which text it is in. */
  readonly #heads: Int32Array;
  readonly #starts: Uint32Array;
  readonly #rows: Uint16Array;
  readonly #zeros: readonly number[];

  constructor(texts: readonly unknown[]) {
    const text = texts.map(wordsOf).join('\n');
    const starts: number[] = [];
    const rows: number[] = [];
    for (let at = 0, row = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code < SPACE) row++;
      else if (code === SPACE && text.charCodeAt(at + 1) > SPACE) {
        starts.push(at + 1);
        rows.push(row);
      }
    }
    this.#text = text;
    this.#starts = new Uint32Array(starts);
    this.#heads = new Int32Array(starts.map((start) => headAt(text, start)));
    this.#rows = new Uint16Array(rows);
    this.#zeros = Array.from(texts, () => 0);
  }

  /** For each text, how many of the terms it has, counted up to the first that it lacks. */
  count(terms: readonly string[]): number[] {
    const [text, heads, starts, rows] = [this.#text, this.#heads, this.#starts, this.#rows];
    const counts = this.#zeros.slice();
    for (const [index, term] of terms.entries()) {
      const head = headAt(term, 0);
      const mask = term.length > 1 ? -1 : 0xffff;
      for (let word = 0; word < heads.length; word++) {
        if (((heads[word] as number) & mask) !== head) continue;
        const row = rows[word] as number;
        if (counts[row] === index && (term.length < 3 || text.startsWith(term, starts[word]))) counts[row] = index + 1;
      }
    }
    return counts;
  }
}
