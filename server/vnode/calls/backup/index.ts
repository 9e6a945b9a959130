/** The vnode's half of export and import. Lines come and go as text, which keeps the work out of the Worker. */

import { type ErrorCode, RingsyncError } from '../../../../sdk/base/errors.ts';
import { utf8 } from '../../../../sdk/base/strings.ts';
import { PARTITIONS, partitionOf } from '../../../../sdk/protocol/ring.ts';
import { atLine, type DocumentLine } from '../../../core/export/lines.ts';
import { addTo, emptySummary, type ImportMode, type ImportSummary } from '../../../core/export/summary.ts';
import { Moved } from '../../../core/remote.ts';
import { takesWrites } from '../../../store/placement.ts';
import { compareText, type Row, rowBytes } from '../../../store/row.ts';
import { broadcast } from '../../sync/broadcast.ts';
import type { RingMember, Shard } from '../../sync/shard.ts';
import { importLine } from './convert.ts';
import { lineOf } from './lines.ts';
import { restoreLine } from './restore.ts';

/** The last row that was exported, in an order that is the same in every ring. */
export interface ExportPosition {
  readonly partition: number;
  readonly collection: string;
  readonly id: string;
  /** Set while lines of that row are left: the generation of packs to go on from. */
  readonly part?: number | undefined;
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

/** Reads on to the end of the arc at most. A fenced partition is not read: its next owner may be taking writes. */
function exportPage(shard: Shard, after: ExportPosition): ExportPage {
  if (!takesWrites(shard.placement, after.partition)) throw new Moved();
  const collections = shard.rows.collections();
  const lines: string[] = [];
  const page = (next: ExportPosition | undefined): ExportPage => ({
    lines: utf8(lines.join('')),
    documents: lines.length,
    next,
  });
  let bytes = 0;
  /** Returns where to go on from, if the page ends within this row. */
  const add = (row: Row, from: number): ExportPosition | undefined => {
    const { text, next } = lineOf(shard, row, from);
    lines.push(text);
    bytes += row.notes ? text.length / 2 : rowBytes(row);
    return next || bytes >= MAX_PAGE_BYTES
      ? { partition: row.partition, collection: row.collection, id: row.id, part: next }
      : undefined;
  };
  const unfinished = after.part ? shard.rows.get(after) : undefined;
  const rest = unfinished && add(unfinished, after.part ?? 0);
  if (rest) return page(rest);
  for (let { partition } = after; partition < PARTITIONS; partition++) {
    if (bytes >= PAGE_BYTES || !takesWrites(shard.placement, partition)) return page(startOf(partition));
    const from = partition === after.partition ? after : startOf(partition);
    for (const collection of collections) {
      if (from.collection && compareText(collection, from.collection) < 0) continue;
      const key = { partition, id: collection === from.collection ? from.id : '' };
      for (const row of shard.rows.ordered(collection, key, partition + 1)) {
        const end = add(row, 0);
        if (end) return page(end);
      }
    }
  }
  return page(undefined);
}

/** Takes the first line, and as many of the others as it owns and has room for. It stops at a bad one. */
function importLines(shard: Shard, lines: readonly DocumentLine[], mode: ImportMode, isDryRun = false): Imported {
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
        atLine(line.line, () =>
          importLine(shard.policy.schema, line, (ready) => restoreLine(shard, changes, ready, mode)),
        ),
      );
    } catch (error) {
      if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
      refusal = { line: line.line, code: error.code, message: error.message };
    }
    done.push(index);
    chars += line.text.length;
    if (refusal || chars + changes.loadedBytes >= IMPORT_BYTES) break;
  }
  if (!isDryRun) broadcast(shard, shard.commit(changes));
  return { summary, done, refusal };
}

export function backupCalls(vnode: RingMember) {
  return {
    exportPage: vnode.inRing(exportPage),
    importLines: vnode.inRing(importLines),
    // A call of its own, since an older vnode would ignore one more argument, and write.
    checkLines: vnode.inRing((shard: Shard, lines: readonly DocumentLine[], mode: ImportMode) =>
      importLines(shard, lines, mode, true),
    ),
  };
}
