/** What one line of an import does to its document. Doing it again changes nothing. */

import { fail, RingsyncError } from '../../../../sdk/base/errors.ts';
import { covers, type Doc, exists, NONE } from '../../../../sdk/crdt/document.ts';
import { Edit } from '../../../../sdk/crdt/edit.ts';
import { decodeDoc, encodeDoc } from '../../../../sdk/crdt/encoding.ts';
import { checkStoredSize } from '../../../../sdk/crdt/size.ts';
import { equal, getKey, isRecord } from '../../../../sdk/crdt/values.ts';
import { deleteDocument, readDocument } from '../../../../sdk/schema/documents.ts';
import { fromBase64, fromJson, toJson } from '../../../../sdk/schema/json.ts';
import { type CollectionSchema, collectionOf } from '../../../../sdk/schema/schema.ts';
import type { DocumentLine } from '../../../core/export/lines.ts';
import type { ImportMode, ImportSummary } from '../../../core/export/summary.ts';
import { decodeReceipts } from '../../../store/receipts.ts';
import type { Folded } from '../../fold/archive.ts';
import { foldWriters, seal, spillReceipts } from '../../fold/fold.ts';
import { comparable, join, settled } from '../../fold/join.ts';
import type { Shard } from '../../sync/shard.ts';
import type { Changeset, Touched } from '../../write/changeset.ts';
import { checkState, mergeMembership, mergeReceipts } from './state.ts';
import { writeValues } from './values.ts';

type Json = Record<string, unknown>;

function decodePart<Part>(name: string, text: unknown, decode: (bytes: Uint8Array) => Part): Part | undefined {
  if (text === undefined || text === null) return undefined;
  try {
    return decode(typeof text === 'string' ? fromBase64(text) : fail('invalid_value', 'Expected base64 text.'));
  } catch (error) {
    return fail('invalid_value', `"${name}" cannot be read. ${(error as Error).message}`);
  }
}

/** `replace` is the way in for values whose state no longer fits, so there a bad state is passed over. */
function stateOf(
  json: Json,
  collection: CollectionSchema | undefined,
  { archive, after }: Touched,
  isOptional: boolean,
): { given?: Doc; state?: Doc | undefined } {
  try {
    const given = decodePart('state', json.state, decodeDoc);
    if (!given) return {};
    checkState(json.legacy === true ? undefined : collection, given, after.doc);
    return { given, state: comparable(archive, after, given) };
  } catch (error) {
    if (isOptional && error instanceof RingsyncError) return {};
    throw error;
  }
}

/** Fields that the value leaves out do not count: the schema may have gained them since the export. */
function readsAs(collection: CollectionSchema, id: string, state: Doc, value: unknown): boolean {
  const read = toJson(readDocument(collection, id, state) ?? null);
  if (!isRecord(read) || !isRecord(value)) return read === value;
  return Object.entries(value).every(([name, field]) => name === 'id' || equal(field, getKey(read, name)));
}

/** Takes the joined document as the next revision, with the line's receipts. Says whether anything has changed. */
function store(
  shard: Shard,
  changes: Changeset,
  touched: Touched,
  joined: Folded,
  json: Json,
  given: Doc | undefined,
): boolean {
  const { archive, after: before } = touched;
  const imported = decodePart('receipts', json.receipts, decodeReceipts) ?? NONE;
  const packed = archive.receiptsOf(before, new Set(imported.map(({ writer }) => writer)));
  const merged = mergeReceipts(before.receipts, packed, imported);
  const isSameDoc =
    joined.doc === before.doc ||
    (joined.doc.clock.length === before.doc.clock.length && equal(encodeDoc(joined.doc), encodeDoc(before.doc)));
  // Whoever deleted an earlier revision has not deleted this one.
  const current = isSameDoc || !joined.notes.deleter ? joined.notes : { ...joined.notes, deleter: undefined };
  const notes = mergeMembership(current, json, !!given && (!isSameDoc || covers(given, before.doc.clock)));
  const hasSamePacks = [...joined.unsaved].every(([generation, pack]) => before.unsaved.get(generation) === pack);
  if (isSameDoc && hasSamePacks && merged === before.receipts && notes === joined.notes) return false;

  const root = getKey(shard.policy.schema, touched.collection)?.root;
  const folding = root && { root, author: '', bytes: 0, token: (length: number) => shard.host.token(length) };
  const folded = folding ? foldWriters({ ...joined, notes }, folding) : { ...joined, notes };
  const [{ doc, ...rest }, receipts] = spillReceipts(folded, merged);
  const bytes = encodeDoc(doc).length;
  // Release 1 could store documents past the limit, and every export has to import.
  if (!given || bytes > (json.state as string).length * 0.75) checkStoredSize(before.doc, doc, bytes);
  changes.replace(touched, { doc, notes: rest.notes, unsaved: rest.unsaved, receipts, bytes });
  return true;
}

/** Throws, and changes nothing, if the line is bad. */
export function restoreLine(shard: Shard, changes: Changeset, line: DocumentLine, mode: ImportMode): ImportSummary {
  const { policy } = shard;
  const json = JSON.parse(line.text) as Json;
  const { value } = json;
  if (value != null && !isRecord(value)) fail('invalid_value', '"value" must be an object, or null.');
  const collection =
    json.legacy === true ? getKey(policy.schema, line.collection) : collectionOf(policy.schema, line.collection);
  const touched = changes.load(line);
  const before = touched.after;
  const afresh = mode === 'replace' && value !== undefined;
  const { given, state } = stateOf(json, collection, touched, afresh);
  // A device's pending writes are in its value but not its state. It will send them, and they would count twice.
  const isPending = json.pending === true;

  const write = (doc: Doc): Doc => {
    if (!afresh && (given || isPending)) return doc;
    const authorFor = (base: Doc) => changes.authorFor(touched, base);
    if (value && (afresh || exists(doc) || doc.clock.length === 0)) {
      const values = fromJson(value);
      if (!isRecord(values)) fail('invalid_value', 'A record must be an object of fields.');
      const wanted = { id: line.id, values, afresh, sketches: given?.entries ?? (isPending ? NONE : undefined) };
      return writeValues(collectionOf(policy.schema, line.collection), doc, wanted, authorFor);
    }
    if (value !== null || !exists(doc)) return doc;
    const edit = new Edit(authorFor(doc), doc);
    deleteDocument(edit);
    return settled(edit.finish().doc);
  };
  const startsAfresh =
    afresh && !!value && !given && before.revision > 0 && !exists(before.doc) && policy.isGuarded(line.collection);
  // Also before a replace: what the state explains keeps its authors, so a later merge finds nothing to add.
  const sealed = decodePart('sealed', json.sealed, decodeDoc);
  const joined = join(touched.archive, startsAfresh ? seal(before, true) : before, { state, sealed }, write);
  const changed = store(shard, changes, touched, joined, json, given);

  const count = (holds: boolean): number => Number(holds && json.part !== true);
  const hasBoth = !!given && !!collection && value !== undefined && !afresh && !isPending && json.last !== true;
  return {
    documents: count(true),
    changed: count(changed),
    unchanged: count(!changed),
    stillDeleted: count(!!value && !exists(joined.doc) && joined.doc.clock.length > 0),
    pending: count(isPending && !afresh),
    valueIgnored: count(hasBoth && !readsAs(collection, line.id, given, value)),
  };
}
