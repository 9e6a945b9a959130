/** Sizes, for the limits. Upper bounds spare the usual write an encoding that only measures it. */

import { checkLimit, MAX_DOCUMENT_BYTES } from '../base/limits.ts';
import { byteLength } from '../base/strings.ts';
import { CLEAR, type Delta, type Op } from './apply.ts';
import { type Atom, type Doc, type Dot, type Entry, exists } from './document.ts';
import { type Change, encodeDoc } from './encoding.ts';

export function atomBytes(atom: Atom): number {
  return typeof atom === 'string' ? byteLength(atom) : typeof atom === 'object' && atom ? atom.length : 9;
}

const addDot = (bytes: number, { replica }: Dot): number => bytes + byteLength(replica) + 12;
const addCounter = (bytes: number, { path, dot }: Entry): number => addDot(bytes + byteLength(path) + 14, dot);

function addOp(bytes: number, op: Op): number {
  return bytes + byteLength(op.path) + 12 + (op.kind === CLEAR ? op.value.reduce(addCounter, 0) : atomBytes(op.value));
}

/** At least the encoded size of a delta, and the same figure on client and server. */
export function changeBytes({ seen, ops }: Change): number {
  return ops.reduce(addOp, seen.reduce(addDot, 20));
}

const addRoughDot = (bytes: number, { replica }: Dot): number => bytes + replica.length * 3 + 12;

function addRoughEntry(bytes: number, { path, value }: Entry | Op): number {
  const valueBytes = typeof value === 'string' ? value.length * 3 : value instanceof Uint8Array ? value.length : 12;
  return bytes + 44 + path.length * 3 + valueBytes;
}

/** At least the encoded size of a document, without looking inside its text. */
export function roughDocBytes({ clock, entries, marks }: Doc): number {
  return entries.reduce(addRoughEntry, clock.reduce(addRoughDot, 20 + marks.length * 40));
}

/** At least what a delta adds to `roughDocBytes`. Each operation makes one entry, or marks in place of entries. */
export function roughGrowth(delta: Delta): number {
  return delta.ops.reduce(addRoughEntry, addRoughDot(0, delta));
}

/** Marks and clocks can grow while content shrinks, but not without bound. */
const MAX_SHRINKING_BYTES = 1.25 * MAX_DOCUMENT_BYTES;

/** A write that leaves less content than it found passes, so that a full document can be mended. */
export function checkDocumentSize(before: Doc, after: Doc): void {
  if (roughDocBytes(after) > MAX_DOCUMENT_BYTES) checkStoredSize(before, after, encodeDoc(after).length);
}

/** The same, for a caller that knows the encoded `size` of `after`. */
export function checkStoredSize(before: Doc, after: Doc, size: number): void {
  if (size <= MAX_DOCUMENT_BYTES || !exists(after)) return;
  if (size <= MAX_SHRINKING_BYTES && contentBytes(after) < contentBytes(before)) return;
  if (size > encodeDoc(before).length) checkLimit('Document', size, MAX_DOCUMENT_BYTES);
}

function contentBytes(doc: Doc): number {
  return doc.entries.reduce((bytes, item) => bytes + byteLength(item.path) + atomBytes(item.value), 0);
}
