/** The vnode's half of export and import. Lines come and go as text, which keeps the work out of the Worker. */

import { decodeDoc } from '../../sdk/crdt/encoding.ts';
import { type ErrorCode, RingsyncError } from '../../sdk/crdt/errors.ts';
import { base64url, utf8 } from '../../sdk/crdt/text.ts';
import { getKey } from '../../sdk/crdt/values.ts';
import { exportLine } from '../../sdk/protocol/export.ts';
import { PARTITIONS, partitionOf } from '../../sdk/protocol/ring.ts';
import { readDocument } from '../../sdk/schema/documents.ts';
import { atLine, type DocumentLine } from '../backup/lines.ts';
import { restoreLine } from '../backup/restore.ts';
import { fitsSchema } from '../backup/state.ts';
import { addTo, emptySummary, type ImportMode, type ImportSummary } from '../backup/summary.ts';
import { Moved } from '../remote.ts';
import { broadcast } from './broadcast.ts';
import { takesWrites } from './placement.ts';
import { type Row, rowBytes } from './rows.ts';
import type { Shard } from './shard.ts';
import type { VnodeLogic } from './vnode.ts';

/** The last row that was exported, in an order that is the same in every ring. */
export interface ExportPosition {
  readonly partition: number;
  readonly collection: string;
  readonly id: string;
}

export interface ExportPage {
  readonly lines: Uint8Array;
  readonly documents: number;
  readonly next: ExportPosition | undefined;
}

export interface Refusal {
  readonly line: number;
  readonly code: ErrorCode;
  readonly message: string;
}

export interface Imported {
  readonly summary: ImportSummary;
  /** The indexes of the lines that are done. The rest are for another call, or another vnode. */
  readonly done: readonly number[];
  readonly refusal: Refusal | undefined;
}

/** Past this a page ends with its partition, so that a group is read at one moment. */
const PAGE_BYTES = 256 * 1024;
/** Past this it ends anyway. */
const MAX_PAGE_BYTES = 2 * 1024 * 1024;
/** Of lines and stored documents, for one call. Subscribers get what it changes in one frame. */
const IMPORT_BYTES = 512 * 1024;

export const startOf = (partition: number): ExportPosition => ({ partition, collection: '', id: '' });

/** In order, and those that have left the schema too. Each costs one step in the index. */
function storedCollections({ host }: Shard): string[] {
  const names: string[] = [];
  for (;;) {
    const query = 'SELECT collection FROM documents WHERE collection > ? ORDER BY collection LIMIT 1';
    const [found] = [...host.sql.exec<[string]>(query, names.at(-1) ?? '')];
    if (!found) return names;
    names.push(found[0]);
  }
}

/** SQLite orders text by its UTF-8 bytes, and JavaScript does not. */
function isBefore({ host }: Shard, a: string, b: string): boolean {
  return [...host.sql.exec<[number]>('SELECT ? < ?', a, b)][0]?.[0] === 1;
}

function lineOf({ policy }: Shard, row: Row): string {
  const state = decodeDoc(row.state);
  const collection = getKey(policy.schema, row.collection);
  return exportLine(row, collection && readDocument(collection, row.id, state), state, {
    receipts: base64url(row.receipts) || undefined,
    legacy: !fitsSchema(collection, state) || undefined,
    // Nothing says how it reads, and null would say that it is deleted.
    ...(!collection && row.live && { value: undefined }),
  });
}

/** Reads on to the end of the arc at most. A fenced partition is not read: its next owner may be taking writes. */
function exportPage(shard: Shard, after: ExportPosition): ExportPage {
  if (!takesWrites(shard.placement, after.partition)) throw new Moved();
  const collections = storedCollections(shard);
  const lines: string[] = [];
  const page = (next: ExportPosition | undefined): ExportPage => ({
    lines: utf8(lines.join('')),
    documents: lines.length,
    next,
  });
  let bytes = 0;
  for (let { partition } = after; partition < PARTITIONS; partition++) {
    if (bytes >= PAGE_BYTES || !takesWrites(shard.placement, partition)) return page(startOf(partition));
    const from = partition === after.partition ? after : startOf(partition);
    for (const collection of collections) {
      if (from.collection && isBefore(shard, collection, from.collection)) continue;
      const key = { partition, id: collection === from.collection ? from.id : '' };
      for (const row of shard.rows.ordered(collection, key, partition + 1)) {
        lines.push(lineOf(shard, row));
        bytes += rowBytes(row);
        if (bytes >= MAX_PAGE_BYTES) return page({ partition, collection, id: row.id });
      }
    }
  }
  return page(undefined);
}

/** Takes the first line, and as many of the others as it owns and has room for. It stops at a bad one. */
function importLines(shard: Shard, lines: readonly DocumentLine[], mode: ImportMode): Imported {
  const changes = shard.changeset();
  const summary = emptySummary();
  const done: number[] = [];
  let refusal: Refusal | undefined;
  let chars = 0;
  for (const [index, line] of lines.entries()) {
    if (!takesWrites(shard.placement, partitionOf(line.id))) {
      if (index === 0) throw new Moved();
      continue;
    }
    try {
      addTo(
        summary,
        atLine(line.line, () => restoreLine(shard, changes, line, mode)),
      );
    } catch (error) {
      if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
      refusal = { line: line.line, code: error.code, message: error.message };
    }
    done.push(index);
    chars += line.text.length;
    if (refusal || chars + changes.loadedBytes >= IMPORT_BYTES) break;
  }
  broadcast(
    shard,
    shard.transaction(() => changes.save()),
  );
  return { summary, done, refusal };
}

export function backupCalls(vnode: VnodeLogic) {
  return { exportPage: vnode.inRing(exportPage), importLines: vnode.inRing(importLines) };
}
