/**
 * A stored document as lines of an export, unfolded, so that it joins with an export from any time. One that has very
 * many writers takes several lines, each with some of them, and the last has the value.
 */

import { base64url } from '../../../../sdk/base/strings.ts';
import { type Doc, exists } from '../../../../sdk/crdt/document.ts';
import { encodeDoc } from '../../../../sdk/crdt/encoding.ts';
import { getKey } from '../../../../sdk/crdt/values.ts';
import { exportLine } from '../../../../sdk/protocol/export.ts';
import { readDocument } from '../../../../sdk/schema/documents.ts';
import { decodeNotes } from '../../../store/notes.ts';
import { decodeReceipts, encodeReceipts } from '../../../store/receipts.ts';
import type { Row } from '../../../store/row.ts';
import { Archive, counts, EXISTENCE, type Folded, NOTHING_UNSAVED } from '../../fold/archive.ts';
import { partOf, replicasIn, sealedIn } from '../../fold/unfold.ts';
import type { Ledger } from '../../write/ledger.ts';
import { fitsSchema } from './state.ts';

/** A folded writer whose entry makes the document exist. Without one, the first line would read as a delete. */
function creatorOf(archive: Archive, state: Folded): string[] {
  for (const { generation, sealed, writers } of archive.each(state, 0)) {
    const found = writers.find(({ shares }) =>
      shares.some((share) => share.digest === EXISTENCE && counts(state.notes, generation, share)),
    );
    if (found && !sealed) return [found.replica];
  }
  return [];
}

/** The line that has the packs after generation `after`, and the generation to go on from if more are left. */
export function lineOf(
  { policy, documents, packs }: Ledger,
  row: Row,
  after: number,
): { text: string; next: number | undefined } {
  const doc = documents.docOf(row);
  const notes = decodeNotes(row.notes);
  const collection = getKey(policy.schema, row.collection);
  let next: number | undefined;
  let state = doc;
  let sealed: Doc | undefined;
  let { receipts } = row;
  if (notes.packs) {
    const archive = new Archive(packs, row);
    const folded = { doc, notes, unsaved: NOTHING_UNSAVED };
    const end = archive.pageEnd(folded, after);
    if (end < notes.packs) next = end;
    const some = archive.range(folded, after, end);
    const replicas = [...doc.clock.map(({ replica }) => replica), ...replicasIn(folded, some)];
    state = partOf(archive, folded, replicas);
    if (exists(doc) && !exists(state)) state = partOf(archive, folded, [...replicas, ...creatorOf(archive, folded)]);
    sealed = sealedIn(folded, some);
    receipts = encodeReceipts([...some.flatMap((pack) => pack.receipts), ...decodeReceipts(receipts)]);
  }
  const text = exportLine(row, next ? undefined : collection && readDocument(collection, row.id, doc), state, {
    receipts: base64url(receipts) || undefined,
    legacy: !fitsSchema(collection, state) || undefined,
    sealed: sealed?.clock.length ? base64url(encodeDoc(sealed)) : undefined,
    deleter: row.live ? undefined : notes.deleter,
    removals: notes.removals,
    part: next ? true : undefined,
    last: !next && after > 0 ? true : undefined,
    // Nothing says how it reads, and null would say that it is deleted.
    ...((next || (!collection && row.live)) && { value: undefined }),
  });
  return { text, next };
}
