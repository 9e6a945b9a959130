/**
 * One segment of one run on one vnode. It takes each item through the stages, depth first, and can stop anywhere
 * when the batch is full: even inside a flatMap, whose iterator then waits here for the next step.
 */

import { fail } from '../../../../sdk/base/errors.ts';
import type { Stage, StageContext } from '../../../core/pipeline/builder.ts';
import { decodeItem, encodeItem, encodeKey, type Packed, unpack } from '../../../core/pipeline/items.ts';
import type { Origin } from '../../../core/pipeline/lines.ts';
import type { Segment } from '../../../core/pipeline/plan.ts';
import type { Task } from '../../../core/pipeline/step.ts';
import type { Batch } from './batch.ts';
import { combine, originOfKey, ReduceTable, ship, synchronous } from './reduce.ts';

interface Position {
  readonly stage: number;
  readonly origin: Origin;
}

interface Expansion extends Position {
  readonly items: Iterator<unknown>;
}

function iterate(items: unknown): Iterator<unknown> {
  // A string is iterable too, but nobody who returns one means its characters.
  if (typeof items === 'object' && items && Symbol.iterator in items) {
    return (items as Iterable<unknown>)[Symbol.iterator]();
  }
  return fail('invalid_value', 'It must return an array or another iterable object.');
}

export class Lane {
  readonly table = new ReduceTable();
  readonly #stages: readonly Stage[];
  readonly #segment: Segment;
  readonly #context: StageContext;
  /** The flatMaps that are under way, outermost first. */
  readonly #expansions: Expansion[] = [];
  /** What has been delivered, or reduced, and has not entered the stages yet. */
  #waiting: Iterator<Packed> | undefined;
  /** For `log`. A generator keeps its context from one batch to the next. */
  #running: (Position & { readonly batch: Batch }) | undefined;

  constructor(stages: readonly Stage[], segment: Segment, vnode: number) {
    this.#stages = stages;
    this.#segment = segment;
    const log = (message: string): void => this.#running?.batch.log(this.#running.stage, this.#running.origin, message);
    this.#context = Object.freeze({ vnode, log });
  }

  get unfinished(): boolean {
    return this.#expansions.length > 0 || this.#waiting !== undefined;
  }

  get holds(): boolean {
    return this.unfinished || this.table.bytes > 0;
  }

  /** Takes what the driver has brought. It brings nothing while the lane is unfinished. */
  receive(batch: Batch, { parcels, last }: Task, roomBytes: number): void {
    const { reduce } = this.#segment;
    if (!parcels) return;
    if (reduce === undefined) this.#waiting = unpack(parcels);
    else {
      this.table.merge(batch, reduce, this.#stages[reduce] as Stage, unpack(parcels), roomBytes);
      batch.charge(reduce);
      if (last) this.#waiting = this.table.drain();
    }
  }

  /** Goes on with what is here until it is through or the batch is full. */
  resume(batch: Batch): void {
    const { reduce, first } = this.#segment;
    this.#expand(batch);
    while (this.#waiting && batch.hasRoom) {
      const next = this.#waiting.next();
      if (next.done) {
        this.#waiting = undefined;
        return;
      }
      const [label, text] = next.value;
      batch.taken++;
      if (reduce === undefined) this.enter(batch, decodeItem(text), JSON.parse(label) as Origin);
      else {
        batch.counts(first - 1).emitted++;
        this.enter(batch, [decodeItem(label), decodeItem(text)], originOfKey(label));
      }
    }
  }

  /** Call only while the batch has room. */
  enter(batch: Batch, item: unknown, origin: Origin): void {
    this.#pass(batch, this.#segment.first, item, origin);
    this.#expand(batch);
  }

  finish(batch: Batch): void {
    this.#running = undefined;
    if (batch.combined.size === 0) return;
    ship(batch, this.#segment.end);
    batch.charge(this.#segment.end);
  }

  #expand(batch: Batch): void {
    for (let top = this.#expansions.at(-1); top && batch.mayGoOn; top = this.#expansions.at(-1)) {
      const { stage, origin, items } = top;
      let next: IteratorResult<unknown> | undefined;
      this.#running = { batch, stage, origin };
      try {
        next = items.next();
      } catch (error) {
        batch.failure(stage, origin, error);
      }
      batch.charge(stage);
      if (!next || next.done) this.#expansions.pop();
      else {
        batch.made++;
        batch.counts(stage).emitted++;
        this.#pass(batch, stage + 1, next.value, origin);
      }
    }
  }

  /** Takes an item from stage `from` to the end of the segment, or to the next flatMap. */
  #pass(batch: Batch, from: number, input: unknown, origin: Origin): void {
    let item = input;
    for (let stage = from; stage < this.#segment.end; stage++) {
      const { kind, work } = this.#stages[stage] as Stage;
      this.#running = { batch, stage, origin };
      batch.counts(stage).processed++;
      try {
        const outcome = synchronous(work(item, this.#context));
        if (kind === 'flatMap') this.#expansions.push({ stage, origin, items: iterate(outcome) });
        if (kind === 'flatMap' || (kind === 'filter' && !outcome)) return;
        if (kind === 'map') item = outcome;
        batch.counts(stage).emitted++;
      } catch (error) {
        batch.failure(stage, origin, error);
        return;
      } finally {
        batch.charge(stage);
      }
    }
    this.#leave(batch, item, origin);
  }

  #leave(batch: Batch, item: unknown, origin: Origin): void {
    const { end } = this.#segment;
    const next = this.#stages[end];
    // A result that cannot be sent is the fault of the last stage.
    const stage = next || end === 0 ? end : end - 1;
    try {
      if (!next) batch.result(encodeItem(item));
      else if (next.key) {
        const packed = [JSON.stringify(origin), encodeItem(item)] as const;
        batch.parcels.add(encodeKey(next.key(item)), packed);
        batch.bytes += packed[0].length + packed[1].length;
      } else {
        batch.counts(end).processed++;
        combine(batch, end, next, item, origin);
      }
    } catch (error) {
      batch.failure(stage, origin, error);
    }
    batch.charge(stage);
  }
}
