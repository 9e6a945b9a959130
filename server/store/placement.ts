/** A vnode's place in the ring. A value with no I/O. */

import { PARTITIONS, type RingTable, type RingVersion } from '../../sdk/protocol/ring.ts';

export interface Placement {
  readonly space: string;
  readonly index: number;
  readonly ring: RingTable;
  /** For each partition, the ring version since which this vnode has owned it without a break; 0 if it does not. */
  readonly ownedSince: readonly number[];
  /** Owned partitions that take no writes, because they move with the next version of the ring. */
  readonly fenced: readonly number[];
  /** Rows are being copied in for the next version of the ring. */
  readonly receiving: boolean;
  /** The space was deleted, and has not been created again. */
  readonly erased: boolean;
  /** The ids of the last rings that were deleted, so that a late call cannot bring one back. */
  readonly buried: readonly string[];
}

const BURIED_KEPT = 16;

/**
 * A vnode skips the versions in which it has no part. One that may have been restored may also have had a part in
 * them, so if it `mayBeRestored` it cannot say that it has owned anything without a break.
 */
export function place(
  previous: Placement | undefined,
  space: string,
  index: number,
  ring: RingTable,
  mayBeRestored = false,
): Placement {
  const isUnbroken = previous?.ring.id === ring.id && !(mayBeRestored && ring.version > previous.ring.version + 1);
  const since = isUnbroken ? previous.ownedSince : [];
  const ownedSince = Array.from({ length: PARTITIONS }, (_, partition) =>
    ring.owners[partition] === index ? since[partition] || ring.version : 0,
  );
  const buried = previous?.buried ?? [];
  return { space, index, ring, ownedSince, fenced: [], receiving: false, erased: false, buried };
}

export function bury(previous: Placement | undefined, space: string, index: number, ring: RingTable): Placement {
  const buried = [...new Set(previous?.buried).add(ring.id)].slice(-BURIED_KEPT);
  return { ...place(undefined, space, index, ring), erased: true, buried };
}

export function owns(placement: Placement, partition: number): boolean {
  return placement.ring.owners[partition] === placement.index;
}

export function takesWrites(placement: Placement, partition: number): boolean {
  return owns(placement, partition) && !placement.fenced.includes(partition);
}

/** How often the space had been deleted when this ring was made. */
export function lifeOf({ id }: RingVersion): number {
  return Number(id.split('.')[1] ?? 0);
}

/** The count in it tells a vnode that was restored that what it holds belongs to a deleted space. */
export function ringId(token: string, deleted: RingVersion | undefined): string {
  return `${token}.${deleted ? lifeOf(deleted) + 1 : 0}`;
}

/** Release 1 did not count deletions, so only the Ring knows which of two such rings came later. */
export function areUncounted(...rings: RingVersion[]): boolean {
  return rings.every(({ id }) => !id.includes('.'));
}
