/**
 * From text to the JSON text of each record, in flat memory: the lines of JSON Lines, or the items of one array.
 * It only finds where records end. `JSON.parse` judges them, so both forms read alike to the last character.
 */

import { fail } from '../../../sdk/base/errors.ts';
import { type Bytes, decodeText, type Piece } from './decode.ts';

/** A full document, as value and state, with every character escaped. */
export const MAX_RECORD_CHARS = 16 * 1024 * 1024;

export interface RecordText {
  readonly text: string;
  /** Where it starts. */
  readonly line: number;
  /** The input ended before its line did. */
  readonly isUnfinished?: boolean;
}

export function failAtLine(line: number, problem: string): never {
  return fail('invalid_value', `Line ${line}: ${problem}`);
}

/** The record that is being read. */
class Collector {
  text = '';
  line = 1;

  add(text: string, line: number): void {
    if (!this.text) this.line = line;
    this.text += this.text ? text : text.trimStart();
    if (this.text.length > MAX_RECORD_CHARS) {
      fail('too_large', `Line ${this.line}: The record is over the limit of ${MAX_RECORD_CHARS} characters.`);
    }
  }

  take(): RecordText {
    const record = { text: this.text.trimEnd(), line: this.line };
    this.text = '';
    return record;
  }
}

interface Splitter {
  push(piece: Piece): Iterable<RecordText>;
  end(): Iterable<RecordText>;
}

class LineSplitter implements Splitter {
  readonly #record = new Collector();

  push({ text, line }: Piece): RecordText[] {
    this.#record.add(text, line);
    return this.#record.text.endsWith('\n') ? [this.#record.take()] : [];
  }

  end(): RecordText[] {
    return this.#record.text ? [{ ...this.#record.take(), isUnfinished: true }] : [];
  }
}

class ArraySplitter implements Splitter {
  readonly #record = new Collector();
  #depth = 0;
  #inString = false;
  #escaped = false;
  #closed = false;
  #hasItems = false;
  #line = 1;

  *push({ text, line }: Piece): Generator<RecordText> {
    let start = 0;
    this.#line = line;
    for (let at = 0; at < text.length && !this.#closed; at++) {
      const char = text[at];
      if (this.#escaped) this.#escaped = false;
      else if (this.#inString) {
        if (char === '\n') failAtLine(line, 'This is not JSON: a string does not end.');
        this.#escaped = char === '\\';
        this.#inString = char !== '"';
      } else if (char === '"') this.#inString = true;
      else if (char === '[' || char === '{') {
        if (this.#depth++ === 0) start = at + 1;
      } else if (this.#depth === 1 && (char === ',' || char === ']')) {
        this.#record.add(text.slice(start, at), line);
        start = at + 1;
        this.#closed = char === ']';
        if (this.#record.text) yield this.#record.take();
        else if (this.#hasItems || !this.#closed) failAtLine(line, 'The array has a comma too many.');
        this.#hasItems = true;
      } else if (char === ']' || char === '}') {
        if (--this.#depth === 0) failAtLine(line, 'This is not JSON: a "}" closes nothing.');
      }
    }
    if (!this.#closed) this.#record.add(text.slice(start), line);
    else if (text.slice(start).trim()) failAtLine(line, 'Text follows the end of the array.');
  }

  end(): RecordText[] {
    if (this.#closed) return [];
    const line = this.#record.text ? this.#record.line : this.#line;
    return failAtLine(line, 'The array does not end. The input is cut off, or a bracket is missing from here on.');
  }
}

export async function* splitRecords(source: Bytes): AsyncGenerator<RecordText> {
  let splitter: Splitter | undefined;
  for await (const piece of decodeText(source)) {
    const first = splitter ? undefined : piece.text.trimStart()[0];
    if (first) splitter = first === '[' ? new ArraySplitter() : new LineSplitter();
    for (const record of splitter?.push(piece) ?? []) yield record;
  }
  if (!splitter) fail('invalid_value', 'The input is empty.');
  yield* splitter.end();
}
