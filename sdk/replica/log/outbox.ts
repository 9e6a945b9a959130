import { bisect } from '../../crdt/document.ts';
import { firstWrite } from '../../protocol/batch.ts';
import type { PendingBatch } from './pending.ts';
import { type PendingWrite, SAVED } from './table.ts';

const isWaiting = (batch: PendingBatch): boolean => (batch.writes[0] as PendingWrite).stage === SAVED;

/** The saved batches that no vnode has answered. They come in order of first stamp, so an array can find them. */
export class Outbox {
  size = 0;
  /** Up to half of these have had their answer. */
  #batches: PendingBatch[] = [];

  add(batch: PendingBatch): void {
    this.#batches.push(batch);
    this.size++;
  }

  get(stamp: number): PendingBatch | undefined {
    const batch = this.#batches[bisect(this.#batches, (other) => firstWrite(other).stamp < stamp)];
    return batch && firstWrite(batch).stamp === stamp && isWaiting(batch) ? batch : undefined;
  }

  /** Call when the writes of one batch have left the stage `SAVED`. */
  answered(): void {
    if (--this.size * 2 < this.#batches.length) this.#batches = this.all();
  }

  all(): PendingBatch[] {
    return this.#batches.filter(isWaiting);
  }
}
