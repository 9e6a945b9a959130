import { bisect } from '../../crdt/document.ts';
import { firstWrite } from '../../protocol/batch.ts';
import type { Backlog } from './backlog.ts';
import type { PendingBatch } from './pending.ts';
import { type PendingWrite, SAVED } from './table.ts';

const isWaiting = (batch: PendingBatch): boolean => (batch.writes[0] as PendingWrite).stage === SAVED;

/** The saved batches that no vnode has answered. They come in order of first stamp, so an array can find them. */
export class Outbox {
  size = 0;
  /** The first batches, until somebody needs them in order. None of them has had an answer. */
  backlog: Backlog<PendingBatch> | undefined;
  /** Up to half of these have had their answer. */
  #batches: PendingBatch[] = [];

  add(batch: PendingBatch): void {
    this.#batches.push(batch);
    this.size++;
  }

  get(stamp: number): PendingBatch | undefined {
    const first = this.backlog && this.#batches[0];
    if (!first || stamp < firstWrite(first).stamp) this.load();
    const batch = this.#batches[bisect(this.#batches, (other) => firstWrite(other).stamp < stamp)];
    return batch && firstWrite(batch).stamp === stamp && isWaiting(batch) ? batch : undefined;
  }

  /** Call when the writes of one batch have left the stage `SAVED`. */
  answered(): void {
    if (--this.size * 2 < this.#batches.length) this.#batches = this.later();
  }

  all(): PendingBatch[] {
    this.load();
    return this.later();
  }

  /** Those that follow the backlog, which include all that this tab wrote. */
  later(): PendingBatch[] {
    return this.#batches.filter(isWaiting);
  }

  load(): void {
    if (this.backlog) this.#batches = this.backlog.loadAll().concat(this.#batches);
    this.backlog = undefined;
  }

  /** Takes in the writes to a collection, or to the group of one id. */
  loadFor(collection: string, id?: string): void {
    if (id !== undefined) this.backlog?.loadGroupOf(id);
    else if (this.backlog?.isMostly(collection)) this.load();
    else this.backlog?.loadCollection(collection);
  }
}
