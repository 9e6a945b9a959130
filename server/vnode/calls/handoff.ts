/** A vnode's part in a handoff. Each step is bounded, may be repeated, and holds for one version of the ring only. */

import { fail } from '../../../sdk/base/errors.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import type { EventCursor, StoredEvent } from '../../store/events.ts';
import { EVERY_PARTITION, type Memo } from '../../store/memos.ts';
import type { PackRow } from '../../store/packs.ts';
import { owns } from '../../store/placement.ts';
import { Refusals } from '../../store/refusals.ts';
import { type Row, type RowData, rowBytes } from '../../store/row.ts';
import type { Replacement } from '../../store/rows.ts';
import type { Shard } from '../sync/shard.ts';
import { indexRoles, unindexRoles } from '../write/role-index.ts';

/** How far a vnode's tables have been gone through. */
export interface Progress {
  readonly change: number;
  readonly memo: number;
  readonly pack?: number;
  readonly event?: EventCursor | undefined;
}

/** Lists of things that each have a `partition`. */
export interface Cargo {
  readonly rows: readonly RowData[];
  readonly memos: readonly Memo[];
  readonly packs: readonly PackRow[];
  readonly events: readonly StoredEvent[];
}

export interface HandoffPage<C = Cargo> {
  readonly cargo: C;
  readonly progress: Progress;
  readonly done: boolean;
}

/** During a deploy, code that would leave a part of the cargo behind must fail instead. */
export const CARGO_FORMAT = 2;

const PAGE_BYTES = 1024 * 1024;
const PAGE_MEMOS = 200;
const PAGE_PACKS = 100;

const mixed = (): never => fail('storage', 'Two versions of the server are running. Try again shortly.');

/** The part for one target, unless that is empty. */
export function shareOf(cargo: Cargo | undefined, partitions: readonly number[]): Cargo | undefined {
  const wanted = new Set([...partitions, EVERY_PARTITION]);
  const lists = Object.entries(cargo ?? mixed()) as [string, readonly { readonly partition: number }[]][];
  const shares = lists.map(([name, items]) => [name, items.filter(({ partition }) => wanted.has(partition))] as const);
  return shares.some(([, items]) => items.length > 0) ? (Object.fromEntries(shares) as unknown as Cargo) : undefined;
}

/** What changes after it was copied gets a later number, so going on from `progress` finds it again. */
function readPage(
  shard: Shard,
  partitions: readonly number[],
  after: Progress,
): HandoffPage<Omit<Cargo, 'rows' | 'events'> & { rows: Row[] }> {
  const wanted = new Set(partitions);
  const isWanted = ({ partition }: { readonly partition: number }): boolean => wanted.has(partition);
  const rows: Row[] = [];
  let { change } = after;
  let bytes = 0;
  let full = false;
  for (const row of shard.rows.everythingAfter(change)) {
    full = bytes >= PAGE_BYTES || rows.length >= shard.sizes.handedRows;
    if (full) break;
    change = row.change;
    bytes += rowBytes(row);
    if (isWanted(row)) rows.push(row);
  }
  const memos = shard.memos.after(after.memo, PAGE_MEMOS);
  const { packs, isLast } = shard.packs.after(after.pack ?? 0, PAGE_PACKS);
  return {
    cargo: { rows, memos: memos.filter(isWanted), packs: packs.filter(isWanted) },
    progress: { change, memo: memos.at(-1)?.sequence ?? after.memo, pack: packs.at(-1)?.sequence ?? after.pack ?? 0 },
    done: !full && memos.length < PAGE_MEMOS && isLast,
  };
}

export function copyOut(shard: Shard, partitions: readonly number[], after: Progress, format?: number): HandoffPage {
  if (format !== CARGO_FORMAT) mixed();
  const page = readPage(shard, [...partitions, EVERY_PARTITION], after);
  const { events, next, done } = shard.hooks.copyOut(partitions, after.event);
  return {
    cargo: { ...page.cargo, rows: page.cargo.rows.map((row) => shard.documents.flatten(row)), events },
    progress: { ...page.progress, event: next },
    done: page.done && done,
  };
}

/** The source is the partition's only writer, so its later revision is the whole truth. Nobody reads it here yet. */
export function copyIn(shard: Shard, { cargo = mixed() }: { readonly cargo?: Cargo }): void {
  const { policy, documents, history } = shard;
  const isForeign = ({ partition }: { readonly partition: number }): boolean => !owns(shard.placement, partition);
  if (!shard.placement.receiving) shard.setPlacement({ ...shard.placement, receiving: true });
  shard.transaction(() => {
    const replacements: Replacement[] = [];
    for (const data of cargo.rows.filter(isForeign)) {
      const previous = shard.rows.get(data);
      if ((previous?.revision ?? 0) >= data.revision) continue;
      const row = { ...data, tail: null, change: history.next() };
      replacements.push({ row, previous });
      if (!policy.members.has(row.collection)) continue;
      indexRoles(shard, policy, row, previous ? documents.docOf(previous) : EMPTY, decodeDoc(row.state), row.change);
    }
    documents.take(replacements);
    for (const pack of cargo.packs.filter(isForeign)) shard.packs.put(pack);
    shard.hooks.copyIn(cargo.events);
    for (const memo of cargo.memos) {
      if (memo.partition !== EVERY_PARTITION) shard.memos.put(memo);
      else new Refusals(shard.memos, memo.key).join(memo.value).save();
    }
  });
}

/** Stops writes to the partitions until the next ring is installed. */
export function fence(shard: Shard, fenced: readonly number[]): void {
  if (shard.placement.fenced.length > 0) return;
  shard.setPlacement({ ...shard.placement, fenced });
  for (const session of shard.audience.all()) shard.halt(session);
}

/** Deletes one page of what has moved away. Returns where to go on from, or undefined when nothing is left. */
export function discard(shard: Shard, partitions: readonly number[], after: Progress): Progress | undefined {
  const { policy, documents, placement } = shard;
  // A late repeat of this call must not delete what the next resize is bringing back.
  if (placement.receiving) return undefined;
  const { cargo, progress, done } = readPage(
    shard,
    partitions.filter((partition) => !owns(placement, partition)),
    after,
  );
  shard.essential(() => {
    for (const row of cargo.rows) {
      if (policy.members.has(row.collection)) unindexRoles(shard, policy, row, documents.docOf(row));
      documents.remove(row);
    }
    shard.rows.pin();
    for (const pack of cargo.packs) shard.packs.remove(pack);
    for (const memo of cargo.memos) shard.memos.remove(memo.key);
  });
  if (done) shard.relieve();
  return done ? undefined : progress;
}
