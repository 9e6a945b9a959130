/** Sizes, for the limits. Upper bounds spare the usual write an encoding that only measures it. */

import { CLEAR } from './apply.ts';
import type { Atom, Doc } from './document.ts';
import { type Change, encodeDoc } from './encoding.ts';
import { checkLimit, MAX_DOCUMENT_BYTES } from './limits.ts';
import { byteLength } from './text.ts';

export function atomBytes(atom: Atom): number {
  return typeof atom === 'string' ? byteLength(atom) : atom instanceof Uint8Array ? atom.length : 9;
}

/** At least the encoded size of a delta, and the same figure on client and server. */
export function changeBytes({ seen, ops }: Change): number {
  let bytes = 20;
  for (const dot of seen) bytes += byteLength(dot.replica) + 12;
  for (const op of ops) {
    bytes += byteLength(op.path) + 12;
    if (op.kind !== CLEAR) bytes += atomBytes(op.value);
    else for (const item of op.value) bytes += byteLength(item.path) + byteLength(item.replica) + 26;
  }
  return bytes;
}

/** At least the encoded size of a document, without looking inside its text. */
export function roughDocBytes(doc: Doc): number {
  let bytes = 20 + doc.marks.length * 40;
  for (const dot of doc.clock) bytes += dot.replica.length * 3 + 12;
  for (const { path, value } of doc.entries) {
    bytes += 44 + path.length * 3 + (typeof value === 'string' ? value.length * 3 : atomBytes(value));
  }
  return bytes;
}

/** A write that leaves less content than it found always passes, so that a full document can be mended. */
export function checkDocumentSize(before: Doc, after: Doc): void {
  if (roughDocBytes(after) <= MAX_DOCUMENT_BYTES || contentBytes(after) < contentBytes(before)) return;
  const size = encodeDoc(after).length;
  if (size > MAX_DOCUMENT_BYTES && size > encodeDoc(before).length) checkLimit('Document', size, MAX_DOCUMENT_BYTES);
}

function contentBytes(doc: Doc): number {
  return doc.entries.reduce((bytes, item) => bytes + item.path.length + atomBytes(item.value), 0);
}
