import { wordsOf } from '../../schema/search.ts';

const SPACE = 32;

/**
 * The words of a few hundred texts, in one string and two arrays. A search runs through those in order, which is
 * several times as fast as fetching each text from wherever it lies in memory.
 */
export class WordColumn {
  readonly #text: string;
  /** For each word, where it starts and which text it is in. */
  readonly #starts: Uint32Array;
  readonly #rows: Uint16Array;
  readonly #length: number;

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
    this.#rows = new Uint16Array(rows);
    this.#length = texts.length;
  }

  /** For each text, how many of the terms it has, counted up to the first that it lacks. */
  count(terms: readonly string[]): number[] {
    const [text, starts, rows] = [this.#text, this.#starts, this.#rows];
    const counts = new Array<number>(this.#length).fill(0);
    terms.forEach((term, index) => {
      const first = term.charCodeAt(0);
      for (let word = 0; word < starts.length; word++) {
        const start = starts[word] as number;
        const row = rows[word] as number;
        if (text.charCodeAt(start) === first && counts[row] === index && text.startsWith(term, start))
          counts[row] = index + 1;
      }
    });
    return counts;
  }
}
