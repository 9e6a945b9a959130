/** The ring as a value: which vnode owns which partition, and which partition holds which id. */

import { hash32 } from '../base/hash.ts';
import { MAX_VNODES } from '../base/limits.ts';
import { malformed, type Packer, type Unpacker } from '../crdt/pack.ts';

export const PARTITIONS = 1024;

export interface RingVersion {
  /** Random, given at a space's first use, so that a wiped server's version 1 is not taken for the old one. */
  readonly id: string;
  readonly version: number;
}

export interface RingTable extends RingVersion {
  /** The vnode of each partition. */
  readonly owners: readonly number[];
}

export function groupOf(id: string): string {
  const slash = id.indexOf('/');
  return slash < 0 ? id : id.slice(0, slash);
}

/** For a document id, a group or a topic name. The top ten bits of the hash pick one of the equal arcs. */
export function partitionOf(id: string): number {
  return hash32(groupOf(id)) >>> 22;
}

export function ownerOf(ring: RingTable, id: string): number {
  return ring.owners[partitionOf(id)] as number;
}

/** The vnodes that own anything, in order. */
export function vnodesOf(ring: RingTable): number[] {
  return [...new Set(ring.owners)].sort((a, b) => a - b);
}

export function sameRing(a: RingVersion, b: RingVersion): boolean {
  return a.id === b.id && a.version === b.version;
}

/** Writes one number for each partition, as runs of equal numbers. */
function packRuns(out: Packer, values: readonly number[]): void {
  for (let start = 0, end = 0; start < PARTITIONS; start = end) {
    while (end < PARTITIONS && values[end] === values[start]) end++;
    out.put(values[start] as number).put(end - start);
  }
}

function unpackRuns(input: Unpacker): number[] {
  const values: number[] = [];
  while (values.length < PARTITIONS) {
    const value = input.natural(MAX_VNODES);
    const length = input.natural(PARTITIONS - values.length + 1) || malformed('an empty run');
    values.push(...Array<number>(length).fill(value));
  }
  return values;
}

export function packRing(out: Packer, ring: RingTable): void {
  packRuns(out.put(ring.id).put(ring.version), ring.owners);
}

export function unpackRing(input: Unpacker): RingTable {
  return { id: input.text(), version: input.natural(), owners: unpackRuns(input) };
}

export function packPartitions(out: Packer, partitions: readonly number[]): void {
  const flags = Array<number>(PARTITIONS).fill(0);
  for (const partition of partitions) flags[partition] = 1;
  packRuns(out, flags);
}

export function unpackPartitions(input: Unpacker): number[] {
  return unpackRuns(input)
    .map((flag, partition) => (flag ? partition : -1))
    .filter((partition) => partition >= 0);
}
