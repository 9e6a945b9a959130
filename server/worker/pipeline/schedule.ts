/**
 * What is left to do in a run, and what comes next. A value with no I/O.
 *
 * The segment nearest the results always goes first, and an earlier one only when no later queue holds a batch. That
 * is what bounds the queues: nothing is read until what was read before has been passed on.
 */

import { type RingTable, vnodesOf } from '../../../sdk/protocol/ring.ts';
import { CALLS_IN_FLIGHT } from '../../core/in-turn.ts';
import type { Parcel } from '../../core/pipeline/items.ts';
import { BATCH_OUTPUT_BYTES, FAN_OUT, QUEUE_BYTES } from '../../core/pipeline/limits.ts';
import type { Plan } from '../../core/pipeline/plan.ts';
import type { Range, Reply, Task } from '../../core/pipeline/step.ts';
import { byOwner, wholeRange } from '../../vnode/calls/pipeline/scan.ts';
import type { RunRequest } from './request.ts';

/** One segment's work on one vnode. */
interface Slot {
  readonly queue: Parcel[];
  items: number;
  bytes: number;
  ranges: readonly Range[];
  unfinished: boolean;
  /** The vnode has reduce values, and has yet to be told to emit them. */
  reducing: boolean;
  calledAt: number;
}

const isIdle = (slot: Slot): boolean => !(slot.items || slot.ranges.length || slot.unfinished || slot.reducing);
const width = ({ after, end }: Range): number => end - after.partition;

export class Schedule {
  /** For each segment, by vnode. */
  readonly #slots: Map<number, Slot>[];
  readonly #plan: Plan;
  readonly #request: RunRequest;
  readonly #queueBytes: number;
  #ring: RingTable;
  #round = 0;

  constructor(plan: Plan, request: RunRequest, ring: RingTable) {
    this.#plan = plan;
    this.#request = request;
    this.#ring = ring;
    this.#slots = plan.segments.map(() => new Map());
    this.#queueBytes = Math.min(BATCH_OUTPUT_BYTES, QUEUE_BYTES / vnodesOf(ring).length);
    if (plan.collection !== undefined) this.#assign([wholeRange(request.group)]);
  }

  get ring(): RingTable {
    return this.#ring;
  }

  /** How much of the source has been handed out, from 0 to 1. */
  get fraction(): number {
    const { inputs, group } = this.#request;
    const left = this.#source().flatMap((slot) => (inputs ? slot.items : slot.ranges.map(width)));
    return 1 - left.reduce((all, part) => all + part, 0) / (inputs ? inputs.length || 1 : width(wholeRange(group)));
  }

  /** Gives the rows that are still unread to their owners in a newer ring. */
  follow(ring: RingTable): void {
    const ranges = this.#source().flatMap((slot) => slot.ranges);
    for (const slot of this.#source()) slot.ranges = [];
    this.#ring = ring;
    this.#assign(ranges);
  }

  enqueue(segment: number, parcels: Reply['parcels']): void {
    for (const [vnode, parcel] of parcels) {
      const slot = this.#slot(segment, vnode);
      slot.queue.push(parcel);
      slot.items += parcel.count;
      slot.bytes += parcel.text.length;
    }
  }

  /** The next tasks, each for another vnode, longest waiting first. None if the run is over. */
  next(): [vnode: number, task: Task][] {
    const earliest = this.#slots.findIndex((slots) => ![...slots.values()].every(isIdle));
    for (const [segment, slots] of [...this.#slots.entries()].reverse()) {
      const isFed = segment === earliest;
      const due = [...slots].filter(([, slot]) => (isFed ? !isIdle(slot) : this.#isDue(slot)));
      if (due.length === 0) continue;
      this.#round++;
      return due
        .sort(([, a], [, b]) => a.calledAt - b.calledAt)
        .slice(0, CALLS_IN_FLIGHT)
        .map(([vnode, slot]) => [vnode, this.#take(segment, slot, isFed)]);
    }
    return [];
  }

  accept(vnode: number, { segment }: Task, { unfinished, ranges, parcels }: Reply): void {
    const slot = this.#slot(segment, vnode);
    slot.unfinished = unfinished;
    if (ranges) slot.ranges = ranges;
    this.enqueue(segment + 1, parcels);
  }

  #isDue({ unfinished, items, bytes }: Slot): boolean {
    return unfinished || items >= this.#request.batchSize || bytes >= this.#queueBytes;
  }

  /** `isFed` says that the segments before this one have finished. */
  #take(segment: number, slot: Slot, isFed: boolean): Task {
    const { group, where, batchSize } = this.#request;
    slot.calledAt = this.#round;
    if (slot.unfinished) return { segment };
    if (slot.ranges.length > 0) {
      const { id, version } = this.#ring;
      return { segment, scan: { ring: { id, version }, ranges: slot.ranges, group, where } };
    }
    const parcels: Parcel[] = [];
    const { items, bytes } = slot;
    while (slot.items > 0 && items - slot.items < FAN_OUT * batchSize && bytes - slot.bytes < BATCH_OUTPUT_BYTES) {
      const parcel = slot.queue.shift() as Parcel;
      parcels.push(parcel);
      slot.items -= parcel.count;
      slot.bytes -= parcel.text.length;
    }
    const last = isFed && slot.items === 0;
    slot.reducing = !last && this.#plan.segments[segment]?.reduce !== undefined;
    return { segment, parcels, last };
  }

  #assign(ranges: readonly Range[]): void {
    for (const [vnode, owned] of byOwner(this.#ring, ranges)) this.#slot(0, vnode).ranges = owned;
  }

  #source(): Slot[] {
    return [...(this.#slots[0]?.values() ?? [])];
  }

  #slot(segment: number, vnode: number): Slot {
    const slots = this.#slots[segment] as Map<number, Slot>;
    let slot = slots.get(vnode);
    if (!slot) {
      slot = { queue: [], items: 0, bytes: 0, ranges: [], unfinished: false, reducing: false, calledAt: 0 };
      slots.set(vnode, slot);
    }
    return slot;
  }
}
