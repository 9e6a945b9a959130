/** How busy a vnode is, and with which partitions. It lives in memory: a vnode that is evicted was not busy. */

import { partitionOf } from '../../../sdk/protocol/ring.ts';
import type { Strain } from '../../core/operations.ts';

const WINDOW_MS = 2000;
/** Each of this many in a row has to be over the limit, so that a burst grows no ring. */
const WINDOWS = 5;

export class Rate {
  readonly #limit: number;
  readonly #shares = new Map<number, number>();
  #rates: number[] = [];
  #startedAt = 0;
  #frames = 0;
  #version = 0;

  constructor(framesPerSecond: number) {
    this.#limit = framesPerSecond;
  }

  attribute(id: string, weight = 1): void {
    const partition = partitionOf(id);
    this.#shares.set(partition, (this.#shares.get(partition) ?? 0) + weight);
  }

  /** Counts a frame, and returns the strain once it has lasted. What was measured under another ring is dropped. */
  count(now: number, ringVersion: number): Strain | undefined {
    this.#frames++;
    if (now - this.#startedAt < WINDOW_MS) return undefined;
    const rate = (1000 * this.#frames) / (now - this.#startedAt);
    const isOver = rate > this.#limit && ringVersion === this.#version;
    [this.#startedAt, this.#frames, this.#version] = [now, 0, ringVersion];
    if (isOver && this.#rates.push(rate) < WINDOWS) return undefined;
    const amount = this.#rates.reduce((all, each) => all + each, 0) / WINDOWS;
    const strain = isOver ? ({ cause: 'frames', amount, shares: [...this.#shares] } as const) : undefined;
    this.#rates = [];
    this.#shares.clear();
    return strain;
  }
}
