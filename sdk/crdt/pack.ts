/**
 * Every binary format is a flat sequence of msgpack scalars. With no arrays or maps in it, input cannot declare
 * a size or a depth that it does not pay for in bytes, and a user's key is never a msgpack key.
 */

import { Decoder, Encoder } from '@msgpack/msgpack';
import { fail } from '../base/errors.ts';
import { type Atom, NONE } from './document.ts';

/** Longer words are written out each time, so that a small input cannot stand for a huge one. */
const MAX_WORD_LENGTH = 128;
const CHUNK_SCALARS = 1024;
const TRUSTED_LENGTH = 256;

// msgpack's decoder drops the byte-order mark of a long string, so such a string travels behind a shield.
const SHIELD = '\x02';
const needsShield = (text: string): boolean => text[0] === '\ufeff' || text[0] === SHIELD;

const encoder = new Encoder();
const SCALARS_ONLY = { maxArrayLength: 0, maxMapLength: 0, maxExtLength: 0 };

/** As an array, less the array's header. */
function encodeScalars(items: readonly Atom[]): Uint8Array<ArrayBuffer> {
  return encoder.encodeSharedRef(items).slice(items.length < 16 ? 1 : 3);
}

export class Packer {
  readonly #chunks: Uint8Array[] = [];
  /** Used again for each chunk. Starting with a number would have the engine convert it, twice. */
  readonly #items: Atom[] = [null];
  #filled = 0;
  #words: Map<string, number> | undefined;
  #stamp = 0;

  /** Writes a number, a boolean, null, bytes or text. */
  put(value: Atom): this {
    this.#items[this.#filled++] = typeof value === 'string' && needsShield(value) ? SHIELD + value : value;
    if (this.#filled === CHUNK_SCALARS) {
      this.#chunks.push(encodeScalars(this.#items));
      this.#filled = 0;
    }
    return this;
  }

  /** Writes text that is likely to recur: in full at first, then as its index. */
  word(text: string): this {
    this.#words ??= new Map();
    const index = this.#words.get(text);
    if (index === undefined && text.length <= MAX_WORD_LENGTH) this.#words.set(text, this.#words.size);
    return this.put(index ?? text);
  }

  /** Writes a stamp as its distance from the one before. */
  stamp(stamp: number): this {
    this.put(stamp - this.#stamp);
    this.#stamp = stamp;
    return this;
  }

  list<T>(items: readonly T[], write: (item: T) => unknown): this {
    this.put(items.length);
    for (const item of items) write(item);
    return this;
  }

  /** How many scalars have been written. */
  get length(): number {
    return this.#chunks.length * CHUNK_SCALARS + this.#filled;
  }

  finish(): Uint8Array<ArrayBuffer> {
    const last = encodeScalars(this.#items.slice(0, this.#filled));
    if (this.#chunks.length === 0) return last;
    const chunks = [...this.#chunks, last];
    const bytes = new Uint8Array(chunks.reduce((all, chunk) => all + chunk.length, 0));
    let offset = 0;
    for (const chunk of chunks) {
      bytes.set(chunk, offset);
      offset += chunk.length;
    }
    return bytes;
  }
}

export function malformed(what: string): never {
  return fail('protocol', `Malformed data: ${what}.`);
}

/** Reads what a `Packer` wrote. Whatever the input, it throws nothing but `protocol` errors. */
export class Unpacker {
  readonly #source: Iterator<unknown>;
  readonly #words: string[] = [];
  #stamp = 0;
  /** Undefined at the end. */
  #next: unknown = null;

  constructor(bytes: Uint8Array) {
    this.#source = new Decoder(SCALARS_ONLY).decodeMulti(bytes);
    this.#take();
  }

  get done(): boolean {
    return this.#next === undefined;
  }

  atom(): Atom {
    const value = this.#take();
    if (typeof value === 'string') {
      if (value.isWellFormed()) return value[0] === SHIELD ? value.slice(1) : value;
    } else if (typeof value === 'boolean' || value === null || Number.isFinite(value)) return value as Atom;
    // Decoded bytes alias the input, which must neither be kept alive nor be able to change them.
    else if (value instanceof Uint8Array) return new Uint8Array(value);
    return malformed('not a scalar');
  }

  integer(): number {
    const value = this.#take();
    return Number.isSafeInteger(value) ? (value as number) : malformed('not an integer');
  }

  /** An integer from 0 up to, and not including, `bound`. */
  natural(bound = Infinity): number {
    const value = this.integer();
    return value >= 0 && value < bound ? value : malformed('a number is out of range');
  }

  text(): string {
    const value = this.atom();
    return typeof value === 'string' ? value : malformed('not text');
  }

  word(): string {
    if (typeof this.#next === 'number') return this.#words[this.natural(this.#words.length)] as string;
    const text = this.text();
    if (text.length <= MAX_WORD_LENGTH) this.#words.push(text);
    return text;
  }

  stamp(): number {
    this.#stamp += this.integer();
    return this.#stamp > 0 && Number.isSafeInteger(this.#stamp) ? this.#stamp : malformed('a stamp is out of range');
  }

  list<T>(read: (input: Unpacker) => T, length = this.natural()): readonly T[] {
    if (length === 0) return NONE;
    // An array of the exact size is a third of one that has grown, but only a small size can be taken on trust.
    const items = new Array<T>(Math.min(length, TRUSTED_LENGTH));
    for (let index = 0; index < length; index++) items[index] = read(this);
    return items;
  }

  /** Returns `result`, having checked that nothing follows it. */
  end<T>(result: T): T {
    return this.done ? result : malformed('bytes follow its end');
  }

  #take(): unknown {
    const value = this.#next;
    try {
      this.#next = this.#source.next().value;
    } catch {
      malformed('cut off, or not msgpack scalars');
    }
    return value === undefined ? malformed('it ends early') : value;
  }
}
