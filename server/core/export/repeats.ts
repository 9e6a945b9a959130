/** Finds ids that an input has twice. It keeps 64 bits of each and not the id, so its memory is small and bounded. */

import { hash32 } from '../../../sdk/base/hash.ts';
import { shown } from './json.ts';
import type { ReadOptions } from './options.ts';

/** 32 MB, which a Worker can afford too. */
const MAX_SLOTS = 2 ** 22;
const MAX_LOAD = 0.75;
const NAMED_REPEATS = 10;

/** Open addressing, with two words to a slot. Returns false if the pair was there. */
function insert(table: Uint32Array, low: number, high: number, isFull: boolean): boolean {
  const mask = table.length - 1;
  let at = (low << 1) & mask;
  for (; table[at + 1]; at = (at + 2) & mask) if (table[at] === low && table[at + 1] === high) return false;
  if (!isFull) [table[at], table[at + 1]] = [low, high];
  return true;
}

export class Repeats {
  readonly #warn: ReadOptions['warn'];
  #table = new Uint32Array(2048);
  #ids = 0;
  #repeats = 0;

  constructor(warn: ReadOptions['warn']) {
    this.#warn = warn;
  }

  isRepeat(collection: string, id: string, line: number): boolean {
    const key = `${collection.length}:${collection}${id}`;
    const room = (this.#table.length / 2) * MAX_LOAD;
    if (this.#ids === room && this.#table.length < 2 * MAX_SLOTS) this.#grow();
    const isFull = this.#ids >= MAX_SLOTS * MAX_LOAD;
    // Zero marks an empty slot.
    if (insert(this.#table, hash32(key), hash32(key, 0x9e3779b1) || 1, isFull)) {
      if (this.#ids++ === MAX_SLOTS * MAX_LOAD) {
        this.#warn?.(
          line,
          'Too many ids to remember: one that first appears from here on is not noticed if it repeats.',
        );
      }
      return false;
    }
    const which = ++this.#repeats > NAMED_REPEATS ? 'Another id' : `The id ${shown(id)}`;
    this.#warn?.(
      line,
      `${which} is repeated. Its records make one document, and the later values win. If they are different documents, give each its own "id".`,
    );
    return true;
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Uint32Array(old.length * 2);
    for (let at = 0; at < old.length; at += 2) {
      if (old[at + 1]) insert(this.#table, old[at] as number, old[at + 1] as number, false);
    }
  }
}
