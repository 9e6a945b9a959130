/**
 * The order of a text: Fugue's tree (Weidner and Kleppmann, "The Art of the Fugue"), with a node for each run.
 * A node reads as its left children, itself and its right children. Of siblings, the one that continues its
 * parent's run is nearest to it, and then the greater id.
 */

import { bisect } from '../document.ts';
import { byId } from './join.ts';
import {
  after,
  continues,
  endOf,
  LEFT,
  NOWHERE,
  PAGE,
  type Place,
  pageKey,
  pageOf,
  placeOf,
  RIGHT,
  type Run,
  type Span,
} from './runs.ts';
import { type Piece, Sequence } from './sequence.ts';

/** The index of the first piece of a page that ends after `id`. Every edit comes here, hence no `bisect`. */
function search(page: readonly Piece[], id: number): number {
  let low = 0;
  for (let high = page.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (endOf(page[middle] as Piece) <= id) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The last piece on one side of a subtree. */
function outermost(piece: Piece, side: 'left' | 'right'): Piece {
  for (let next = piece[side]; next; next = piece[side]) {
    piece = next;
    while (piece.sibling) piece = piece.sibling;
  }
  return piece;
}

/** If the stack ends in a cycle from `first` on, puts the least id on top, where it is the one to lose its parent. */
function untangle(stack: Run[], first: Run): void {
  const cycle = stack.splice(stack.indexOf(first) >>> 0);
  const least = cycle.indexOf(cycle.toSorted(byId)[0] as Run) + 1;
  for (const item of cycle.slice(least).concat(cycle.slice(0, least))) stack.push(item);
}

export class Tree extends Sequence {
  /** False once the result may depend on the order in which runs came. Only a new tree is right then. */
  isSound = true;
  readonly strands = new Map<string, Piece[][]>();
  /** The parent of the runs whose own is missing. They show at the end. */
  readonly #lost: Piece = { ...this.root };
  /** Ids that runs refer to and that none has defined, by page. */
  readonly #awaited = new Map<string, Span[]>();

  find(strand: string, id: number): Piece | undefined {
    if (!strand) return this.root;
    const page = this.strands.get(strand)?.[pageOf(id)];
    const piece = page?.[search(page, id)];
    return piece && piece.id <= id ? piece : undefined;
  }

  /** The parts of a span that the tree knows, each within one piece. */
  parts(span: Span): (Span & { readonly piece: Piece })[] {
    const { strand } = span;
    return (this.strands.get(strand)?.[pageOf(span.id)] ?? []).flatMap((piece) => {
      const id = Math.max(piece.id, span.id);
      const length = Math.min(endOf(piece), endOf(span)) - id;
      return length > 0 ? { strand, id, length, piece } : [];
    });
  }

  /** Where new text hangs to come straight before a character. */
  placeBefore(piece: Piece, offset: number): Place {
    const previous = offset > 0 ? undefined : this.neighbour(piece, -1);
    if (!previous || previous.right) return { side: LEFT, parent: piece.strand, at: piece.id + offset };
    return after(previous.strand, endOf(previous) - 1);
  }

  /**
   * Where new text hangs to show at an offset. It goes before deleted text, which it may be replacing, and so before
   * what others have typed after that. But past a backspace it continues its own run, which has come to `nextId`.
   */
  placeAt(index: number, strand: string, nextId: number): Place {
    let [piece, offset] = (index > 0 && this.locate(index - 1)) || [this.root, 0];
    if (++offset < piece.length) return this.placeBefore(piece, offset);
    const next = piece.right && (this.neighbour(piece, 1) as Piece);
    if (next) {
      if (next.text || next.right || next.strand !== strand || endOf(next) !== nextId) return this.placeBefore(next, 0);
      piece = next;
    }
    return after(piece.strand, endOf(piece) - 1);
  }

  /** Takes in the result of a `join`, parents first. */
  absorb(runs: readonly Run[]): void {
    if (runs.length === 1) {
      this.#add(runs[0] as Run);
      return;
    }
    const begun: boolean[] = new Array(runs.length);
    const stack: Run[] = [];
    for (let first = 0; first < runs.length; first++) {
      for (let index = first; index < runs.length && !begun[index]; ) {
        const { side, parent, at } = runs[index] as Run;
        begun[index] = true;
        stack.push(runs[index] as Run);
        if (side === NOWHERE || this.find(parent, at)) break;
        index = bisect(runs, (other) => (other.strand === parent ? endOf(other) <= at : other.strand < parent));
        if (runs[index]?.strand !== parent || (runs[index] as Run).id > at) break;
        if (begun[index]) untangle(stack, runs[index] as Run);
      }
      while (stack.length > 0) this.#add(stack.pop() as Run);
    }
  }

  #page({ strand, id }: Span): Piece[] {
    let pages = this.strands.get(strand);
    if (!pages) {
      pages = [];
      this.strands.set(strand, pages);
    }
    pages[pageOf(id)] ??= [];
    return pages[pageOf(id)] as Piece[];
  }

  #add(source: Run): void {
    const page = this.#page(source);
    const end = endOf(source);
    for (let id = source.id; id < end; ) {
      const piece = page[search(page, id)];
      const isKnown = piece && piece.id <= id;
      const stop = piece ? Math.min(end, isKnown ? endOf(piece) : piece.id) : end;
      const text = source.text.slice(id - source.id, stop - source.id);
      if (isKnown) {
        if (source.side !== NOWHERE && !this.#agrees(piece, id, placeOf(source, id), text)) this.isSound = false;
        if (piece.text && !text) this.#delete(page, piece, id, stop);
      } else if (source.side === NOWHERE) this.#await(source.strand, id, stop - id);
      else this.#hang(page, source.strand, id, stop - id, text, placeOf(source, id));
      id = stop;
    }
  }

  #await(strand: string, id: number, length: number): void {
    const key = pageKey(strand, id);
    if (!this.#awaited.get(key)?.push({ strand, id, length })) this.#awaited.set(key, [{ strand, id, length }]);
  }

  #agrees(piece: Piece, id: number, place: Place, text: string): boolean {
    if (piece.text && !piece.text.startsWith(text, id - piece.id)) return false;
    if (id > piece.id) return continues(place, piece.strand, id);
    const parent = this.find(place.parent, place.at);
    if (!parent || place.at !== (place.side === LEFT ? parent.id : endOf(parent) - 1)) return false;
    let child = place.side === LEFT ? parent.left : parent.right;
    while (child && child !== piece) child = child.sibling;
    return !!child;
  }

  #hang(page: Piece[], strand: string, id: number, length: number, text: string, place: Place): void {
    const awaited = this.#awaited.size > 0 ? this.#awaited.get(pageKey(strand, id)) : undefined;
    if (awaited?.some((span) => span.id < id + length && endOf(span) > id)) this.isSound = false;
    let parent = this.find(place.parent, place.at);
    const isLeft = !!parent && place.side !== RIGHT;
    if (!parent) {
      this.#await(place.parent, place.at, 1);
      parent = this.#lost;
    } else if (isLeft) parent = this.#split(parent, place.at);
    else {
      this.#split(parent, place.at + 1);
      if (!parent.right && !parent.text === !text && id % PAGE > 0 && continues(place, strand, id)) {
        parent.length += length;
        this.setText(parent, parent.text + text);
        return;
      }
    }
    const piece = this.#create(page, strand, id, length);
    const side = isLeft ? 'left' : 'right';
    const isNearer = (other: Piece): boolean =>
      continues(place, other.strand, other.id) || (!continues(place, strand, id) && byId(other, piece) > 0);
    let nearer: Piece | undefined;
    piece.sibling = parent[side];
    while (piece.sibling && (parent === this.#lost ? byId(piece.sibling, piece) > 0 : isNearer(piece.sibling))) {
      nearer = piece.sibling;
      piece.sibling = nearer.sibling;
    }
    const inner = nearer ?? (parent === this.#lost ? this.root : undefined);
    this.insert(piece, inner ? outermost(inner, side) : parent, isLeft ? 0 : 1);
    this.setText(piece, text);
    if (nearer) nearer.sibling = piece;
    else parent[side] = piece;
  }

  #create(page: Piece[], strand: string, id: number, length: number): Piece {
    const { block } = this.root;
    const piece = { strand, id, length, text: '', left: undefined, right: undefined, sibling: undefined, block };
    if (page.length > 0 && (page[page.length - 1] as Piece).id > id) page.splice(search(page, id), 0, piece);
    else page.push(piece);
    return piece;
  }

  /** Returns the part from `id` on, which is the piece itself if there is nothing to split. */
  #split(piece: Piece, id: number): Piece {
    const { text, length } = piece;
    const kept = id - piece.id;
    if (kept === 0 || kept === length) return piece;
    piece.length = kept;
    const tail = this.#create(this.#page(piece), piece.strand, id, length - kept);
    tail.right = piece.right;
    piece.right = tail;
    this.insert(tail, piece, 1);
    this.setText(piece, text.slice(0, kept));
    this.setText(tail, text.slice(kept));
    return tail;
  }

  #delete(page: Piece[], whole: Piece, id: number, end: number): void {
    const piece = this.#split(whole, id);
    this.#split(piece, end);
    this.setText(piece, '');
    // Without this, each press of backspace would leave a piece of its own.
    const index = search(page, id);
    this.#merge(page, index);
    if (index > 0) this.#merge(page, index - 1);
  }

  #merge(page: Piece[], index: number): void {
    const head = page[index] as Piece;
    const tail = head.right;
    if (!tail || tail !== page[index + 1] || endOf(head) !== tail.id) return;
    if (head.text || tail.text || tail.left || tail.sibling) return;
    head.length += tail.length;
    head.right = tail.right;
    page.splice(index + 1, 1);
    this.remove(tail);
  }
}
