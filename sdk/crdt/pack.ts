/**
 * Every binary format is a flat sequence of msgpack scalars. With no arrays or maps in it, input cannot declare
 * a size or a depth that it does not pay for in bytes, and a user's key is never a msgpack key.
 */

import { Decoder, Encoder } from '@msgpack/msgpack';
import type { Atom } from './document.ts';
import { fail } from './errors.ts';

/** Longer words are written out each time, so that a small input cannot stand for a huge one. */
const MAX_WORD_LENGTH = 128;

// msgpack's decoder drops the byte-order mark of a long string, so such a string travels behind a shield.
const SHIELD = '\x02';
const needsShield = (text: string): boolean => text[0] === '\ufeff' || text[0] === SHIELD;

const encoder = new Encoder();
const SCALARS_ONLY = { maxArrayLength: 0, maxMapLength: 0, maxExtLength: 0 };

export class Packer {
  readonly #items: Atom[] = [];
  #words: Map<string, number> | undefined;
  #stamp = 0;

  /** Writes a number, a boolean, null, bytes or text. */
  put(value: Atom): this {
    this.#items.push(typeof value === 'string' && needsShield(value) ? SHIELD + value : value);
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
    this.#items.push(stamp - this.#stamp);
    this.#stamp = stamp;
    return this;
  }

  list<T>(items: readonly T[], write: (item: T) => unknown): this {
    this.#items.push(items.length);
    for (const item of items) write(item);
    return this;
  }

  /** How many scalars have been written. */
  get length(): number {
    return this.#items.length;
  }

  finish(): Uint8Array<ArrayBuffer> {
    const { length } = this.#items;
    const arrayHeaderBytes = length < 16 ? 1 : length < 0x10000 ? 3 : 5;
    return encoder.encodeSharedRef(this.#items).slice(arrayHeaderBytes);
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
  #next: unknown;

  constructor(bytes: Uint8Array) {
    this.#source = new Decoder(SCALARS_ONLY).decodeMulti(bytes);
    this.#advance();
  }

  get done(): boolean {
    return this.#next === undefined;
  }

  atom(): Atom {
    const value = this.#next;
    this.#advance();
    if (typeof value === 'number' ? Number.isFinite(value) : typeof value === 'boolean' || value === null) {
      return value as Atom;
    }
    if (typeof value === 'string' && value.isWellFormed()) return value[0] === SHIELD ? value.slice(1) : value;
    // Decoded bytes alias the input, which must neither be kept alive nor be able to change them.
    if (value instanceof Uint8Array) return new Uint8Array(value);
    return malformed(value === undefined ? 'it ends early' : 'not a scalar');
  }

  integer(): number {
    const value = this.atom();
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

  list<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.natural(); left > 0; left--) items.push(read());
    return items;
  }

  /** Returns `result`, having checked that nothing follows it. */
  end<T>(result: T): T {
    return this.done ? result : malformed('bytes follow its end');
  }

  #advance(): void {
    try {
      this.#next = this.#source.next().value;
    } catch {
      malformed('cut off, or not msgpack scalars');
    }
  }
}
