/**
 * A place in the input's text, in flat memory. It only finds where JSON values end, and looks at each character once.
 * `JSON.parse` judges the values, so every layout reads alike to the last character.
 */

import { fail } from '../../../sdk/base/errors.ts';
import { countLines, failAtLine } from './decode.ts';

/** A full document, as value and state, with every character escaped. */
export const MAX_RECORD_CHARS = 16 * 1024 * 1024;
/** What a value may have, and the line of an export around it. It keeps every walk of a record off the stack's end. */
const MAX_DEPTH = 260;
/** With the byte-order mark that joining files leaves between them, and the Ctrl-Z that DOS leaves after them. */
const NOT_BLANK = new RegExp(`[^\\s${String.fromCharCode(0x1a)}]`, 'g');
const ENDS_RUN = /["\\\n]/g;

export interface RecordText {
  readonly text: string;
  /** Where it starts. */
  readonly line: number;
  /** The input ended before it did. */
  readonly isUnfinished: boolean;
}

export function checkRecordSize(chars: number, line: number, advice = ''): void {
  if (chars <= MAX_RECORD_CHARS) return;
  fail('too_large', `Line ${line}: The record is over the limit of ${MAX_RECORD_CHARS} characters.${advice}`);
}

/** The first index from `start` that is not white space, or -1. */
export function skipBlanks(text: string, start: number): number {
  NOT_BLANK.lastIndex = start;
  return NOT_BLANK.test(text) ? NOT_BLANK.lastIndex - 1 : -1;
}

/** Finds the end of one value, over any number of chunks. It stops early where the value cannot be JSON. */
export class Extent {
  fault: 'broken' | 'deep' | undefined;
  readonly #open: string[] = [];
  #inString = false;
  #escaped = false;
  #last = '';

  /** The index after the value, or -1 if it goes on. */
  endIn(text: string, start: number): number {
    const open = this.#open;
    for (let at = start; at < text.length; at++) {
      if (this.#escaped) this.#escaped = false;
      else if (this.#inString) {
        ENDS_RUN.lastIndex = at;
        if (!ENDS_RUN.test(text)) break;
        at = ENDS_RUN.lastIndex - 1;
        if (text[at] === '\n') return this.#stop('broken', at);
        this.#inString = this.#escaped = text[at] === '\\';
        if (!this.#inString && open.length === 0) return at + 1;
      } else {
        const char = text[at] as string;
        if (char === '"') this.#inString = true;
        else if (char === '{' || char === '[') {
          // Otherwise a line that lacks its last brace would swallow all those after it.
          if (open.at(-1) === '{' && this.#last !== ':') return this.#stop('broken', at);
          if (open.push(char) > MAX_DEPTH) return this.#stop('deep', at);
        } else if (open.length === 0) {
          if (this.#last && (char <= ' ' || ',]}'.includes(char))) return at;
        } else if (char === '}' || char === ']') {
          open.pop();
          if (open.length === 0) return at + 1;
        }
        if (char > ' ') this.#last = char;
      }
    }
    return -1;
  }

  #stop(fault: 'broken' | 'deep', at: number): number {
    this.fault = fault;
    return at;
  }
}

export class Cursor {
  /** From 1. */
  line = 1;
  readonly #chunks: AsyncIterator<string, void>;
  #text = '';
  #at = 0;
  /** Met while looking ahead. It waits until the text before it has been used. */
  #failure: unknown;

  constructor(chunks: AsyncIterator<string, void>) {
    this.#chunks = chunks;
  }

  /** At least this much of what comes next, if there is that much. */
  async ahead(chars: number): Promise<string> {
    if (this.#text.length - this.#at >= chars) return this.#text.slice(this.#at);
    [this.#text, this.#at] = [this.#text.slice(this.#at), 0];
    try {
      // More than was asked for, so that many looks in a row do not each copy the text.
      while (this.#text.length < 1.5 * chars) {
        const { value } = await this.#chunks.next();
        if (value === undefined) break;
        this.#text += value;
      }
    } catch (error) {
      this.#failure = error;
    }
    return this.#text;
  }

  /** Throws what cut short the last look ahead, if anything did. */
  checkAhead(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Moves to the next character that is not white space, and gives it. */
  async peek(): Promise<string | undefined> {
    do {
      const found = skipBlanks(this.#text, this.#at);
      this.#take(found < 0 ? this.#text.length : found);
      if (found >= 0) return this.#text[found];
    } while (await this.#more());
    return undefined;
  }

  /** Passes over characters that `peek` or `ahead` has shown. */
  skip(chars: number): void {
    this.#take(this.#at + chars);
  }

  /** The next stretch of text, or nothing at the end. */
  async next(maxChars: number): Promise<string | undefined> {
    if (this.#at === this.#text.length && !(await this.#more())) return undefined;
    return this.#take(Math.min(this.#text.length, this.#at + maxChars));
  }

  /** The JSON value that starts here. One that is not kept may have any size. */
  async value(isKept = true): Promise<RecordText> {
    const { line } = this;
    const extent = new Extent();
    let text = '';
    let end: number;
    do {
      end = extent.endIn(this.#text, this.#at);
      const part = this.#take(end < 0 ? this.#text.length : end);
      if (isKept) text += part;
      checkRecordSize(text.length, line);
    } while (end < 0 && (await this.#more()));
    if (extent.fault === 'deep') fail('too_large', `Line ${line}: The JSON is nested more than 256 levels deep.`);
    if (extent.fault && !isKept) failAtLine(this.line, 'This is not JSON: a quote or a bracket is missing.');
    return { text: text.trimEnd(), line, isUnfinished: end < 0 };
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #take(end: number): string {
    if (end === this.#at) return '';
    const part = this.#text.slice(this.#at, end);
    this.#at = end;
    this.line += countLines(part);
    return part;
  }

  async #more(): Promise<boolean> {
    this.checkAhead();
    const { value } = await this.#chunks.next();
    [this.#text, this.#at] = [value ?? '', 0];
    return value !== undefined;
  }
}
