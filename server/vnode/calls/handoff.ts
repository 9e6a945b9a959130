/** A vnode's part in a handoff. Each step is bounded, may be repeated, and holds for one version of the ring only. */

import { AGAIN } from '../../../sdk/protocol/replies.ts';
import type { Memo } from '../../store/memos.ts';
import { owns } from '../../store/placement.ts';
import { type Row, type RowData, rowBytes } from '../../store/rows.ts';
import type { Shard } from '../sync/shard.ts';

/** How far a vnode's rows and memos have been gone through. */
export interface Progress {
  readonly change: number;
  readonly memo: number;
}

export interface Cargo {
  readonly rows: readonly RowData[];
  readonly memos: readonly Memo[];
}

export interface HandoffPage {
  readonly cargo: Cargo;
  readonly progress: Progress;
  readonly done: boolean;
}

export const CARGO_FORMAT = 2;

export function shareOf(cargo: Cargo | undefined, partitions: readonly number[]): Cargo | undefined {
  const wanted = new Set(partitions);
  const rows = cargo?.rows.filter((row) => wanted.has(row.partition)) ?? [];
  const memos = cargo?.memos.filter((memo) => wanted.has(memo.partition)) ?? [];
  return rows.length + memos.length > 0 ? { rows, memos } : undefined;
}

const PAGE_BYTES = 1024 * 1024;
const PAGE_ROWS = 1000;
const PAGE_MEMOS = 500;

/** A row that changes after it was copied gets a later change number, so going on from `progress` finds it again. */
export function copyOut(shard: Shard, partitions: readonly number[], after: Progress, _format?: number): HandoffPage {
  const wanted = new Set(partitions);
  const rows: Row[] = [];
  let { change } = after;
  let bytes = 0;
  let full = false;
  for (const row of shard.rows.changed(change)) {
    full = bytes >= PAGE_BYTES || rows.length >= PAGE_ROWS;
    if (full) break;
    change = row.change;
    bytes += rowBytes(row);
    if (wanted.has(row.partition)) rows.push(row);
  }
  const memos = shard.memos.after(after.memo, PAGE_MEMOS);
  return {
    cargo: { rows, memos: memos.filter((memo) => wanted.has(memo.partition)) },
    progress: { change, memo: memos.at(-1)?.sequence ?? after.memo },
    done: !full && memos.length < PAGE_MEMOS,
  };
}

/** The source is the partition's only writer, so its later revision is the whole truth. Nobody reads it here yet. */
export function copyIn(shard: Shard, { cargo: { rows, memos } }: { cargo: Cargo }): void {
  if (!shard.placement.receiving) shard.setPlacement({ ...shard.placement, receiving: true });
  shard.transaction(() => {
    const foreign = rows.filter((row) => !owns(shard.placement, row.partition));
    shard.rows.put(foreign.filter((row) => (shard.rows.get(row)?.revision ?? 0) < row.revision));
    for (const memo of memos) shard.memos.put(memo);
  });
}

/** Stops writes to the partitions until the next ring is installed. */
export function fence(shard: Shard, fenced: readonly number[]): void {
  if (shard.placement.fenced.length > 0) return;
  shard.setPlacement({ ...shard.placement, fenced });
  for (const session of shard.audience.all()) {
    session.state.halted = true;
    session.save();
    shard.audience.send(session, { type: AGAIN, fenced });
  }
}

/** Deletes one page of what has moved away. Returns where to go on from, or undefined when nothing is left. */
export function discard(shard: Shard, partitions: readonly number[], after: Progress): Progress | undefined {
  // A late repeat of this call must not delete what the next resize is bringing back.
  if (shard.placement.receiving) return undefined;
  const gone = partitions.filter((partition) => !owns(shard.placement, partition));
  const {
    cargo: { rows, memos },
    progress,
    done,
  } = copyOut(shard, gone, after);
  shard.transaction(() => {
    shard.history.pin();
    for (const row of rows) shard.rows.remove(row as Row);
    for (const memo of memos) shard.memos.remove(memo.key);
  });
  return done ? undefined : progress;
}
