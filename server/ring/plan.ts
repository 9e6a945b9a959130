/** Which partitions a resize moves. Values only; no I/O. */

import { PARTITIONS } from '../../sdk/protocol/ring.ts';

export interface Transfer {
  readonly from: number;
  readonly to: number;
  readonly partitions: readonly number[];
}

export function initialOwners(size: number): number[] {
  return Array.from({ length: PARTITIONS }, (_, partition) => Math.floor((partition * size) / PARTITIONS));
}

/** The fewest moves after which vnodes 0 to `size - 1` hold shares that differ by at most one partition. */
export function planResize(owners: readonly number[], size: number): Transfer[] {
  const held = Array.from({ length: Math.max(size, ...owners.map((owner) => owner + 1)) }, (): number[] => []);
  for (const [partition, owner] of owners.entries()) held[owner]?.push(partition);
  const count = (vnode: number): number => held[vnode]?.length ?? 0;

  // The larger shares go to those that hold most already.
  const quota = held.map(() => 0);
  const fullestFirst = [...held.keys()].slice(0, size).sort((a, b) => count(b) - count(a) || a - b);
  for (const [rank, vnode] of fullestFirst.entries()) {
    quota[vnode] = Math.floor(PARTITIONS / size) + (rank < PARTITIONS % size ? 1 : 0);
  }

  const needs = quota.map((share, vnode) => share - count(vnode));
  const transfers: Transfer[] = [];
  let to = 0;
  for (const [from, partitions] of held.entries()) {
    const surplus = partitions.slice(quota[from]);
    while (surplus.length > 0) {
      while ((needs[to] as number) <= 0) to++;
      const moved = surplus.splice(0, needs[to]);
      needs[to] = (needs[to] as number) - moved.length;
      transfers.push({ from, to, partitions: moved });
    }
  }
  return transfers;
}

export function afterTransfers(owners: readonly number[], transfers: readonly Transfer[]): number[] {
  const next = [...owners];
  for (const { to, partitions } of transfers) for (const partition of partitions) next[partition] = to;
  return next;
}

export function partitionCount(transfers: readonly Transfer[]): number {
  return transfers.reduce((all, transfer) => all + transfer.partitions.length, 0);
}
