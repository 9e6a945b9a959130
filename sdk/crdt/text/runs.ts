/**
 * Runs of characters, and fragments: lists of runs as strings.
 *
 * A character's id is a strand and a number. A fragment is a string, not bytes, so that a run's text is a slice of
 * it and needs no decoding, and so that code which knows no text takes it for a plain value.
 */

/** The ids of a page. No run leaves its page, so the work that a fragment causes is bounded by its length. */
export const PAGE = 1024;
export const STRAND_LENGTH = 5;
const MAX_ID = 2 ** 30;

/** Ids that follow each other. */
export interface Span {
  readonly strand: string;
  readonly id: number;
  readonly length: number;
}

export const RIGHT = 1;
export const LEFT = 2;
/** For a run that only says that its ids are deleted. */
export const NOWHERE = 3;

/** Where a character hangs in the tree. The root has the empty strand. */
export interface Place {
  readonly side: number;
  readonly parent: string;
  readonly at: number;
}

/** Each character but the first is the right child of the one before. */
export interface Run extends Span, Place {
  /** Empty if deleted. */
  readonly text: string;
}

export const START: Place = { side: RIGHT, parent: '', at: 0 };
const UNPLACED: Place = { side: NOWHERE, parent: '', at: 0 };

export const endOf = (span: Span): number => span.id + span.length;
export const pageOf = (id: number): number => id >> 10;
export const pageKey = (strand: string, id: number): string => strand + pageOf(id).toString(36);
export const after = (parent: string, at: number): Place => ({ side: RIGHT, parent, at });
export const isLowSurrogate = (unit: number): boolean => unit >> 10 === 0x37;

export function run(strand: string, id: number, length: number, text: string, place: Place): Run {
  return { strand, id, length, text, side: place.side, parent: place.parent, at: place.at };
}

export const deletion = (strand: string, id: number, length: number): Run => run(strand, id, length, '', UNPLACED);

export function placeOf(source: Run, id: number): Place {
  return id === source.id || source.side === NOWHERE ? source : after(source.strand, id - 1);
}

/** Whether the place is that of a character typed straight after the id before its own. */
export function continues({ side, parent, at }: Place, strand: string, id: number): boolean {
  return side === RIGHT && at === id - 1 && parent === strand;
}

/** Gives ids from `id` on to a text. It skips the last id of a page where a surrogate pair would be cut. */
export function lay(strand: string, id: number, text: string, place: Place): Run[] {
  if (text && (id % PAGE) + text.length <= PAGE) return [run(strand, id, text.length, text, place)];
  const runs: Run[] = [];
  for (let from = 0; from < text.length; id += PAGE - (id % PAGE)) {
    let length = Math.min(PAGE - (id % PAGE), text.length - from);
    if (from + length < text.length && isLowSurrogate(text.charCodeAt(from + length))) length--;
    if (length === 0) continue;
    runs.push(run(strand, id, length, text.slice(from, from + length), place));
    place = after(strand, id + length - 1);
    from += length;
  }
  return runs;
}

// A run starts with the number (length - 1) * 8 + side * 2 + isDeleted, where side 0 continues the id before.
// The one pattern that this leaves free moves to another id, and maybe strand.
const JUMP = NOWHERE * 2;

/** Six bits to a character, which keeps it to one byte of UTF-8. */
function digits(value: number): string {
  let text = '';
  for (; value > 63; value = Math.floor(value / 64)) text += String.fromCharCode(64 + (value % 64));
  return text + String.fromCharCode(value);
}

const unsigned = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);
const signed = (value: number): number => (value % 2 ? -(value + 1) / 2 : value / 2);

/**
 * `strand` and `next` are the id that the fragment's path names. A parent is given by its distance from the run
 * (odd), or from the last parent that was not (2 modulo 4), or in full.
 */
export function encodeRuns(runs: readonly Run[], strand: string, next: number): string {
  const parents = [''];
  let far = START;
  let text = '';
  for (const item of runs) {
    const { id, parent, at } = item;
    if (item.strand !== strand) text += digits(id * 16 + 8 + JUMP) + item.strand;
    else if (id !== next) text += digits(unsigned(id - next) * 16 + JUMP);
    strand = item.strand;
    next = endOf(item);
    const side = continues(item, strand, id) ? 0 : item.side;
    text += digits((item.length - 1) * 8 + side * 2 + (item.text ? 0 : 1));
    if (side === RIGHT || side === LEFT) {
      const near = parent === strand && at < id ? (id - at) * 2 - 1 : Infinity;
      const link = Math.min(near, parent === far.parent ? unsigned(at - far.at) * 4 + 2 : Infinity);
      if (link < Infinity) text += digits(link);
      else {
        const known = parents.indexOf(parent);
        text += (known < 0 ? digits(parents.push(parent) * 4 - 4) + parent : digits(known * 4)) + digits(at);
      }
      if (near > 63) far = item;
    }
    // Only a hand-made fragment can have deleted half a pair.
    text += item.text.toWellFormed();
  }
  return text;
}

/** Undefined if the fragment is malformed. */
export function decodeRuns(fragment: string, strand: string, id: number): Run[] | undefined {
  const runs: Run[] = [];
  const parents = [''];
  let offset = 0;
  let far = START;
  const number = (): number => {
    for (let value = 0, scale = 1; scale <= MAX_ID; scale *= 64) {
      const unit = fragment.charCodeAt(offset++);
      value += (unit & 63) * scale;
      if (unit < 64) return value;
    }
    offset = Infinity;
    return 0;
  };
  const take = (length: number): string => {
    offset += length;
    return fragment.slice(offset - length, offset);
  };
  while (offset < fragment.length) {
    const head = number();
    if (head % 8 === JUMP) {
      id = head & 8 ? Math.floor(head / 16) : id + signed(Math.floor(head / 16));
      if (head & 8) strand = take(STRAND_LENGTH);
      continue;
    }
    const length = Math.floor(head / 8) + 1;
    const side = (head & 7) >> 1;
    let parent = side === NOWHERE ? '' : strand;
    let at = side === NOWHERE ? 0 : id - 1;
    if (side === RIGHT || side === LEFT) {
      const link = number();
      if (link % 2) at = id - (link + 1) / 2;
      else if (link % 4) [parent, at] = [far.parent, far.at + signed((link - 2) / 4)];
      else {
        parent = parents[link / 4] ?? take(STRAND_LENGTH);
        if (link / 4 >= parents.length) parents.push(parent);
        at = number();
      }
      if (parent !== strand || at >= id || id - at > 32) far = after(parent, at);
    }
    if ((id % PAGE) + length > PAGE || !(id >= 0 && id < MAX_ID) || at < 0 || at >= MAX_ID) return undefined;
    if (!parent && (at > 0 || side === LEFT)) return undefined;
    runs.push({ strand, id, length, text: head & 1 ? '' : take(length), side: side || RIGHT, parent, at });
    id += length;
  }
  return offset === fragment.length ? runs : undefined;
}
