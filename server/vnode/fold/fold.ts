/** Moves old writers and receipts out of a document's row, into packs. */

import {
  ACCUMULATOR,
  compareEntries,
  type Doc,
  type Dot,
  EMPTY,
  type Entry,
  NO_TALLY,
  NONE,
  stampOf,
  tallyOf,
  WITNESS,
  withDot,
} from '../../../sdk/crdt/document.ts';
import type { Field } from '../../../sdk/crdt/field.ts';
import { EXISTS, keyAt } from '../../../sdk/crdt/path.ts';
import { CLAIMED, MINTED, RELEASED } from '../../../sdk/crdt/types/bounded.ts';
import { amountOf } from '../../../sdk/crdt/types/counter.ts';
import { SERVER_REPLICA } from '../../../sdk/protocol/handshake.ts';
import type { FoldedWriter, Pack, Share } from '../../store/packs.ts';
import type { Receipt } from '../../store/receipts.ts';
import { SIZES } from '../../store/sizes.ts';
import { ADOPTED, type Folded } from './archive.ts';
import { digestOf, Sums } from './sums.ts';

const MAX_KEPT = 2000;
const PACK_NAMES = 64;
/** About what a writer takes in a document, if it has up to this many entries. */
const WRITER_BYTES = 30;
const WRITER_ENTRIES = 3;

/** A crowd that keeps coming back would otherwise leave a share behind with each write. */
const keptWith = (least: number, back = 0): number => Math.min(least + Math.floor(back / 8), MAX_KEPT);

const shareOf = (item: Entry): Share =>
  item.cleared
    ? { digest: digestOf(item.path), from: item.cleared, to: tallyOf(item) }
    : { digest: digestOf(item.path), from: NO_TALLY, to: { stamp: item.dot.stamp, total: 1 } };

/** Each writer of `dots` with its entries and marks. */
export function writersOf({ entries, marks }: Doc, dots: readonly Dot[]): FoldedWriter[] {
  const shares = new Map(dots.map(({ replica }) => [replica, [] as Share[]]));
  for (const item of entries) shares.get(item.dot.replica)?.push(shareOf(item));
  for (const mark of marks)
    shares.get(mark.dot.replica)?.push({ digest: mark.path, from: tallyOf(mark), to: tallyOf(mark) });
  return dots.map(({ replica, stamp }) => ({ replica, stamp, shares: shares.get(replica) ?? NONE }));
}

export function withPacks(state: Folded, { writers = NONE, receipts = NONE, sealed = false }: Partial<Pack>): Folded {
  const unsaved = new Map(state.unsaved);
  let generation = state.notes.packs ?? 0;
  for (let start = 0; start < Math.max(writers.length, receipts.length); start += PACK_NAMES) {
    const some = <T>(items: readonly T[]): T[] => items.slice(start, start + PACK_NAMES);
    unsaved.set(++generation, { generation, sealed, writers: some(writers), receipts: some(receipts) });
  }
  const weight = ({ shares }: FoldedWriter): number => Math.ceil(shares.length / WRITER_ENTRIES) || 1;
  const folded = writers.reduce((all, writer) => all + weight(writer), state.notes.folded ?? 0);
  const notes = { ...state.notes, packs: generation, folded, ...(receipts.length > 0 && { spilled: true }) };
  return { doc: state.doc, notes, unsaved };
}

/** The counter or bounded counter that a counter's entry is in, and that field's path. */
function holderOf(field: Field, path: string, entryPath: string): readonly [Field, string] {
  const key = keyAt(entryPath, path.length);
  const child = key === undefined ? undefined : field.child?.(path, key);
  return child ? holderOf(...child, entryPath) : [field, path];
}

/** Those whose entries say something about themselves: content, or rights that they hold, owe or have passed on. */
function pinned(root: Field, { entries }: Doc): Set<string> {
  const replicas = new Set([SERVER_REPLICA, WITNESS]);
  const rights = new Map<string, [replica: string, held: number]>();
  for (const item of entries) {
    const { replica } = item.dot;
    if (item.path === EXISTS || replicas.has(replica)) continue;
    const [field, path] = item.cleared ? holderOf(root, '', item.path) : [root, ''];
    if (field.kind === 'counter') continue;
    const sign =
      field.kind === 'bounded' && { [MINTED]: 1, [CLAIMED]: 1, [RELEASED]: -1 }[keyAt(item.path, path.length) ?? ''];
    if (sign) rights.set(path + replica, [replica, (rights.get(path + replica)?.[1] ?? 0) + sign * amountOf(item)]);
    else replicas.add(replica);
  }
  for (const [replica, held] of rights.values()) if (held) replicas.add(replica);
  return replicas;
}

/** About the bytes that a document loses with these writers. The accumulator keeps one entry for each of their paths. */
function gainOf({ entries, marks }: Doc, gone: ReadonlySet<string>): number {
  const paths = entries.flatMap(({ dot, path }) => (gone.has(dot.replica) ? path : []));
  const lost = paths.length - new Set(paths).size + marks.filter(({ dot }) => gone.has(dot.replica)).length;
  return Math.max(gone.size, lost / WRITER_ENTRIES) * WRITER_BYTES;
}

export interface Folding {
  readonly root: Field;
  /** Stays in any case. */
  readonly author: string;
  /** The document's size. A fold sends it whole to everybody, so it has to gain a share of that. */
  readonly bytes: number;
  /** How many writers stay while none comes back. */
  readonly least?: number;
  token(length: number): string;
}

/** Returns a state with the same `doc` unless a fold is due. */
export function foldWriters(state: Folded, { root, author, bytes, token, least = SIZES.keptWriters }: Folding): Folded {
  const { doc, notes } = state;
  const kept = keptWith(least, notes.writersBack);
  if (doc.clock.length < Math.max(2 * kept, notes.foldAt ?? 0)) return state;
  const stay = pinned(root, doc).add(author);
  const dots = doc.clock.filter(
    ({ replica }) => !stay.has(replica) && replica[0] !== ACCUMULATOR && replica[0] !== ADOPTED,
  );
  const oldest = dots.sort((a, b) => a.stamp - b.stamp).slice(0, -kept);
  const gone = new Set(oldest.map(({ replica }) => replica));
  if (oldest.length < least / 2 || gainOf(doc, gone) * 10 < bytes) {
    return { ...state, notes: { ...notes, foldAt: doc.clock.length + least / 2 } };
  }

  const packed = withPacks(state, { writers: writersOf(doc, oldest) });
  const generation = packed.notes.packs as number;
  const accumulator = notes.accumulator ?? ACCUMULATOR + token(8);
  const stays = ({ replica }: Dot): boolean => !gone.has(replica);
  const sums = new Sums(state);
  for (const item of doc.entries) {
    if (!stays(item.dot)) Object.assign(sums.add(shareOf(item), 1), { path: item.path, stamp: generation });
  }
  const others = doc.entries.filter(({ dot }) => stays(dot) && dot.replica !== accumulator);
  const writersBack = Math.max((notes.writersBack ?? 0) - Math.floor(oldest.length / 2), 0);
  return {
    doc: {
      clock: withDot(doc.clock.filter(stays), { replica: accumulator, stamp: generation }),
      entries: others.concat(sums.entries(accumulator)).sort(compareEntries),
      marks: doc.marks.filter(({ dot }) => stays(dot)),
    },
    notes: { ...packed.notes, accumulator, sums: sums.toNotes(), writersBack, foldAt: 0 },
    unsaved: packed.unsaved,
  };
}

/** Keeps the latest receipts in the row. */
export function spillReceipts(
  state: Folded,
  receipts: readonly Receipt[],
  least = SIZES.keptWriters,
): [Folded, readonly Receipt[]] {
  const kept = keptWith(least, state.notes.receiptsBack) / 2;
  if (receipts.length < kept + least) return [state, receipts];
  const oldest = receipts.slice(0, -Math.floor(kept));
  const packed = withPacks(state, { receipts: oldest });
  const receiptsBack = Math.max((state.notes.receiptsBack ?? 0) - Math.floor(oldest.length / 2), 0);
  return [{ ...packed, notes: { ...packed.notes, receiptsBack } }, receipts.slice(oldest.length)];
}

/**
 * Ends the life of a deleted document: its clock and marks go to the packs, and whoever creates it next starts from
 * nothing. With `keepsWitness` the count of removed members goes on.
 */
export function seal(state: Folded, keepsWitness: boolean): Folded {
  const { doc, notes } = state;
  const dots = doc.clock.filter(({ replica }) => replica !== notes.accumulator && replica !== WITNESS);
  const packed = withPacks(state, { writers: writersOf(doc, dots) });
  const serverStamp = Math.max(stampOf(doc.clock, SERVER_REPLICA), notes.serverStamp ?? 0);
  const removals = keepsWitness ? notes.removals : undefined;
  return {
    doc: { ...EMPTY, clock: doc.clock.filter(({ replica }) => keepsWitness && replica === WITNESS) },
    notes: { ...packed.notes, sealed: packed.notes.packs as number, serverStamp, sums: {}, foldAt: 0, removals },
    unsaved: packed.unsaved,
  };
}
