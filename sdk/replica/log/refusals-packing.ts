/** Refused writes in a snapshot. Many versions of one document are stored as one document and their differences. */

import { compareEntries, type Doc, EMPTY, type Entry, NONE, seek, stampOf, withDot } from '../../crdt/document.ts';
import { packDoc, unpackDoc } from '../../crdt/encoding.ts';
import type { Packer, Unpacker } from '../../crdt/pack.ts';
import { roughDocBytes } from '../../crdt/size.ts';
import { equal } from '../../crdt/values.ts';
import { unpackErrorCode } from '../../protocol/items.ts';
import { type KeptDoc, keyOf, type Refusals } from './refusals.ts';
import type { State } from './state.ts';

/** Up to this much is repeated, for the sake of release 1, which cannot read differences. */
const REPEATED_BYTES = 128 * 1024;

export const packKept = (out: Packer, { collection, id, doc }: KeptDoc): Packer =>
  packDoc(out.word(collection).put(id), doc);

export const unpackKept = (input: Unpacker): KeptDoc => ({
  collection: input.word(),
  id: input.text(),
  doc: unpackDoc(input),
});

export function repeatsMuch({ all }: Refusals): boolean {
  const seen = new Set<string>();
  let bytes = 0;
  const repeats = (kept: KeptDoc): boolean => {
    if (seen.has(keyOf(kept))) bytes += roughDocBytes(kept.doc);
    seen.add(keyOf(kept));
    return bytes > REPEATED_BYTES;
  };
  return [...all.values()].some(({ documents }) => documents.some(repeats));
}

/** The entries that are new, as a document of their own, and then where those that went used to be. */
function packDifference(out: Packer, kept: KeptDoc, { entries: old }: Doc): void {
  const added: Entry[] = [];
  const removed: number[] = [];
  let index = 0;
  for (const item of kept.doc.entries) {
    while (old[index] && old[index] !== item && compareEntries(old[index] as Entry, item) < 0) removed.push(index++);
    if (equal(old[index], item)) index++;
    else added.push(item);
  }
  while (index < old.length) removed.push(index++);
  const writers = new Set(added.map(({ dot }) => dot.replica));
  const clock = kept.doc.clock.filter(({ replica }) => writers.has(replica));
  packKept(out, { ...kept, doc: { clock, entries: added, marks: NONE } }).list(removed.reverse(), (at) => out.put(at));
}

function unpackDifference(input: Unpacker, added: Doc, old: Doc): Doc {
  const entries = old.entries.slice();
  input.list(() => entries.splice(input.natural(entries.length), 1));
  for (const item of added.entries) entries.splice(seek(entries, item.path, item.dot.replica), 0, item);
  const later = added.clock.filter(({ replica, stamp }) => stamp > stampOf(old.clock, replica));
  return { clock: later.reduce(withDot, old.clock), entries, marks: NONE };
}

export function packRefusals(out: Packer, { all, bases }: Refusals, asDifferences: boolean): Packer {
  const last = new Map<string, Doc>();
  const pack = (kept: KeptDoc): void => {
    if (asDifferences) packDifference(out, kept, last.get(keyOf(kept)) ?? EMPTY);
    else packKept(out, kept);
    last.set(keyOf(kept), kept.doc);
  };
  out.list([...all.values()], ({ stamp, code, message, documents }) =>
    out.stamp(stamp).put(code).put(message).list(documents, pack),
  );
  // Release 1 reads no further.
  for (const [{ collection, id }, doc] of bases) packKept(out, { collection, id, doc });
  return out;
}

export function unpackRefusals(input: Unpacker, state: State, asDifferences: boolean): void {
  const last = new Map<string, Doc>();
  const unpack = (): KeptDoc => {
    const kept = unpackKept(input);
    const doc = asDifferences ? unpackDifference(input, kept.doc, last.get(keyOf(kept)) ?? EMPTY) : kept.doc;
    last.set(keyOf(kept), doc);
    return { ...kept, doc };
  };
  for (let left = input.natural(); left > 0; left--) {
    const [stamp, code, message] = [input.stamp(), unpackErrorCode(input), input.text()];
    state.refusals.set({ stamp, code, message, documents: input.list(unpack) });
  }
  while (!input.done) {
    const { collection, id, doc } = unpackKept(input);
    state.refusals.bases.set(state.table(collection).slot(id), doc);
  }
}
