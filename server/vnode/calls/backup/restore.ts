/** What one line of an import does to its document. Doing it again changes nothing. */

import { fail, RingsyncError } from '../../../../sdk/base/errors.ts';
import { checkLimit } from '../../../../sdk/base/limits.ts';
import { type Doc, exists, NONE } from '../../../../sdk/crdt/document.ts';
import { Edit } from '../../../../sdk/crdt/edit.ts';
import { decodeDoc, encodeDoc } from '../../../../sdk/crdt/encoding.ts';
import { merge, tombstone } from '../../../../sdk/crdt/merge.ts';
import { checkDocumentSize } from '../../../../sdk/crdt/size.ts';
import { equal, getKey, isRecord } from '../../../../sdk/crdt/values.ts';
import { deleteDocument, readDocument } from '../../../../sdk/schema/documents.ts';
import { fromBase64, fromJson, toJson } from '../../../../sdk/schema/json.ts';
import { type CollectionSchema, collectionOf } from '../../../../sdk/schema/schema.ts';
import type { DocumentLine } from '../../../core/export/lines.ts';
import type { ImportMode, ImportSummary } from '../../../core/export/summary.ts';
import { decodeReceipts, encodeReceipts } from '../../../store/receipts.ts';
import type { Shard } from '../../sync/shard.ts';
import type { Changeset } from '../../write/changeset.ts';
import { serverAuthor } from '../../write/server-delta.ts';
import { checkState, mergeReceipts } from './state.ts';
import { writeValues } from './values.ts';

/** With a full document, this keeps a row under SQLite's 2 MB. */
const MAX_RECEIPT_BYTES = 900 * 1024;

function decodePart<Part>(name: string, text: unknown, decode: (bytes: Uint8Array) => Part): Part | undefined {
  if (text === undefined || text === null) return undefined;
  try {
    return decode(typeof text === 'string' ? fromBase64(text) : fail('invalid_value', 'Expected base64 text.'));
  } catch (error) {
    return fail('invalid_value', `"${name}" cannot be read. ${(error as Error).message}`);
  }
}

const settled = (doc: Doc): Doc => (exists(doc) ? doc : tombstone(doc));

/** `replace` is the way in for values whose state no longer fits, so there a bad state is passed over. */
function stateOf(
  json: Record<string, unknown>,
  collection: CollectionSchema | undefined,
  stored: Doc,
  isOptional: boolean,
): Doc | undefined {
  try {
    const state = decodePart('state', json.state, decodeDoc);
    if (state) checkState(json.legacy === true ? undefined : collection, state, stored);
    return state;
  } catch (error) {
    if (isOptional && error instanceof RingsyncError) return undefined;
    throw error;
  }
}

/** Fields that the value leaves out do not count: the schema may have gained them since the export. */
function readsAs(collection: CollectionSchema, id: string, state: Doc, value: unknown): boolean {
  const read = toJson(readDocument(collection, id, state) ?? null);
  if (!isRecord(read) || !isRecord(value)) return read === value;
  return Object.entries(value).every(([name, field]) => name === 'id' || equal(field, getKey(read, name)));
}

/** Throws, and changes nothing, if the line is bad. */
export function restoreLine(shard: Shard, changes: Changeset, line: DocumentLine, mode: ImportMode): ImportSummary {
  const { schema } = shard.policy;
  const json = JSON.parse(line.text) as Record<string, unknown>;
  const { value } = json;
  if (value != null && !isRecord(value)) fail('invalid_value', '"value" must be an object, or null.');
  const collection = json.legacy === true ? getKey(schema, line.collection) : collectionOf(schema, line.collection);
  const touched = changes.load(line);
  const before = touched.after;
  const afresh = mode === 'replace' && value !== undefined;
  const state = stateOf(json, collection, before.doc, afresh);
  // A device's pending writes are in its value but not its state. It will send them, and they would count twice.
  const isPending = json.pending === true;

  // Also before a replace: what the state explains keeps its authors, so a later merge finds nothing to add.
  let doc = state ? settled(merge(before.doc, state)) : before.doc;
  if (afresh || !(state || isPending)) {
    const authorFor = (base: Doc) => serverAuthor(shard.host, base);
    if (value && (afresh || exists(doc) || doc.clock.length === 0)) {
      const values = fromJson(value);
      if (!isRecord(values)) fail('invalid_value', 'A record must be an object of fields.');
      const wanted = { id: line.id, values, afresh, sketches: state?.entries ?? (isPending ? NONE : undefined) };
      doc = writeValues(collectionOf(schema, line.collection), doc, wanted, authorFor);
    } else if (value === null && exists(doc)) {
      const edit = new Edit(authorFor(doc), doc);
      deleteDocument(edit);
      doc = settled(edit.finish().doc);
    }
  }
  checkDocumentSize(before.doc, doc);

  const receipts = mergeReceipts(before.receipts, decodePart('receipts', json.receipts, decodeReceipts) ?? NONE);
  if (receipts !== before.receipts) checkLimit('"receipts"', encodeReceipts(receipts).length, MAX_RECEIPT_BYTES);
  const changed = receipts !== before.receipts || (doc !== before.doc && !equal(encodeDoc(doc), encodeDoc(before.doc)));
  if (changed) changes.replace(touched, doc, receipts);
  const hasBoth = !!state && !!collection && value !== undefined && !afresh && !isPending;
  return {
    documents: 1,
    changed: Number(changed),
    unchanged: Number(!changed),
    stillDeleted: Number(!!value && !exists(doc) && doc.clock.length > 0),
    pending: Number(isPending && !afresh),
    valueIgnored: Number(hasBoth && !readsAs(collection, line.id, state, value)),
  };
}
