/**
 * A document that many have written keeps its old writers in packs, and shows them as one: the accumulator. Its
 * stamps are generations of packs. A writer's tally goes there as a share, for good. If the writer comes back, it
 * goes on from a mark, so a writer can have shares in several packs. A share counts until it is cleared, either by
 * name or with everything up to a generation.
 */

import { type Doc, stampOf } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import type { Notes } from '../../store/notes.ts';
import {
  type FoldedWriter,
  namesIn,
  type Pack,
  type Packs,
  receiptName,
  type Share,
  writerName,
} from '../../store/packs.ts';
import type { Receipt } from '../../store/receipts.ts';

export interface Folded {
  readonly doc: Doc;
  readonly notes: Notes;
  /** The packs that are new or changed, and not stored yet, by generation. */
  readonly unsaved: ReadonlyMap<number, Pack>;
}

export const NOTHING_UNSAVED: Folded['unsaved'] = new Map();
/** Starts the id of an accumulator that an import brought without its packs. It is an ordinary writer from then on. */
export const ADOPTED = '+';
/** The digest of the share that stands for a writer's entry of existence. */
export const EXISTENCE = '';

/** One writer in one pack. */
export interface Stay {
  readonly pack: Pack;
  readonly writer: FoldedWriter;
}

export interface Past {
  /** Its writes up to this stamp belong to a life of the document that ended with a delete. */
  readonly sealedAt: number;
  /** Of the present life, oldest first. */
  readonly stays: readonly Stay[];
}

/** With more names than this for each pack, reading every pack is quicker than looking each name up. */
const NAMES_PER_PACK = 8;
const PAGE_PACKS = 256;

export function counts(notes: Notes, generation: number, { digest, from, to }: Share): boolean {
  return from.stamp < to.stamp && generation > Math.max(notes.sums?.[digest]?.[0] ?? 0, notes.sealed ?? 0);
}

export const isSealed = (notes: Notes, pack: Pack): boolean => pack.sealed || pack.generation <= (notes.sealed ?? 0);

/** One document's packs. */
export class Archive {
  readonly #packs: Packs;
  readonly #address: Address;

  constructor(packs: Packs, address: Address) {
    this.#packs = packs;
    this.#address = address;
  }

  /** The generations after `after`, up to and with `last`. */
  range({ notes, unsaved }: Folded, after: number, last = notes.packs ?? 0): Pack[] {
    const stored = this.#packs.range(this.#address, after, last).filter((pack) => !unsaved.has(pack.generation));
    const others = [...unsaved.values()].filter(({ generation }) => generation > after && generation <= last);
    return [...stored, ...others].sort((a, b) => a.generation - b.generation);
  }

  /** The generation that ends the page after `after`. A page is small enough to decode at once. */
  pageEnd({ notes }: Folded, after: number, last = notes.packs ?? 0): number {
    return this.#packs.pageEnd(this.#address, after, Math.min(after + PAGE_PACKS, last));
  }

  /** As `range`, a page at a time. */
  *each(state: Folded, after: number, last = state.notes.packs ?? 0): Generator<Pack> {
    for (let start = after, end = after; start < last; start = end) {
      end = this.pageEnd(state, start, last);
      yield* this.range(state, start, end);
    }
  }

  /** For those of the replicas that have been folded. */
  pastOf(state: Folded, replicas: ReadonlySet<string>): Map<string, Past> {
    const all = new Map<string, Stay[]>();
    for (const pack of state.notes.folded ? this.#holding(state, [...replicas].map(writerName)) : []) {
      for (const writer of pack.writers) {
        if (!replicas.has(writer.replica)) continue;
        if (!all.get(writer.replica)?.push({ pack, writer })) all.set(writer.replica, [{ pack, writer }]);
      }
    }
    const pasts = new Map<string, Past>();
    for (const [replica, stays] of all) {
      const sealed = stays.filter(({ pack }) => isSealed(state.notes, pack));
      const sealedAt = Math.max(0, ...sealed.map(({ writer }) => writer.stamp));
      pasts.set(replica, { sealedAt, stays: stays.filter(({ writer }) => writer.stamp > sealedAt) });
    }
    return pasts;
  }

  /** A replica's last stamp in this document, in any life of it. */
  stampOf(state: Folded, replica: string): number {
    const shown = stampOf(state.doc.clock, replica);
    const past = shown || !state.notes.folded ? undefined : this.pastOf(state, new Set([replica])).get(replica);
    return past ? (past.stays.at(-1)?.writer.stamp ?? past.sealedAt) : shown;
  }

  /** The furthest receipt in the packs for each of these writers. */
  receiptsOf(state: Folded, writers: ReadonlySet<string>): Map<string, Receipt> {
    const found = new Map<string, Receipt>();
    for (const pack of state.notes.spilled ? this.#holding(state, [...writers].map(receiptName)) : []) {
      for (const receipt of pack.receipts) {
        const { writer, stamp } = receipt;
        if (writers.has(writer) && stamp > (found.get(writer)?.stamp ?? 0)) found.set(writer, receipt);
      }
    }
    return found;
  }

  /** In order. Other packs may be among them. */
  #holding(state: Folded, names: readonly string[]): Pack[] {
    if (names.length > NAMES_PER_PACK * (state.notes.packs ?? 0)) return this.range(state, 0);
    const wanted = new Set(names);
    const generations = new Set(names.flatMap((name) => this.#packs.generationsOf(this.#address, name)));
    for (const pack of state.unsaved.values()) {
      if (namesIn(pack).some((name) => wanted.has(name))) generations.add(pack.generation);
    }
    const known = [...generations].filter((generation) => generation <= (state.notes.packs ?? 0));
    return known.sort((a, b) => a - b).flatMap((generation) => this.range(state, generation - 1, generation));
  }
}
