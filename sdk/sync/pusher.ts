/** One vnode's part of the outbox, and how much of it the present socket has been sent. */

import { firstWrite } from '../protocol/batch.ts';
import { AUTHOR, PUSH, RESUME, type Request } from '../protocol/requests.ts';
import { partitionOf } from '../protocol/ring.ts';
import type { PendingBatch } from '../replica/log/pending.ts';

/** Sent and not answered. */
const WINDOW_BYTES = 1024 * 1024;
/** A stamp this close to its base takes five bytes, not nine. */
const NEAR = 2 ** 32;

export class Pusher {
  /** Unanswered, in outbox order. */
  readonly batches = new Set<PendingBatch>();
  /** Partitions whose batches wait for the next ring. */
  fenced: readonly number[] = [];
  /** Of the last `AUTHOR`. */
  base = 0;
  #writer = '';
  #unsent: PendingBatch[] = [];
  #next = 0;
  readonly #inFlight = new Set<PendingBatch>();
  #inFlightBytes = 0;
  #mustResume = false;

  /** Whether all that is unsent is typing, which can wait for more of it. */
  get isTyping(): boolean {
    return (
      !this.#mustResume && this.#unsent.findLastIndex((batch, index) => index < this.#next || !batch.after) < this.#next
    );
  }

  add(batch: PendingBatch): void {
    this.batches.add(batch);
    this.#unsent.push(batch);
  }

  answered(batch: PendingBatch): void {
    this.batches.delete(batch);
    if (this.#inFlight.delete(batch)) this.#inFlightBytes -= batch.bytes;
  }

  /** From the start of the outbox: a later batch that overtook an earlier one would make it look like a resend. */
  startOver(fenced: readonly number[]): void {
    this.fenced = fenced;
    this.#unsent = [...this.batches];
    this.#next = 0;
    this.#inFlight.clear();
    this.#inFlightBytes = 0;
    this.#mustResume = true;
    this.#writer = '';
  }

  /** Adds requests for up to `room` bytes, or for one batch if that is larger. */
  fill(requests: Request[], room: number, lastStamp: number, protocol: number): void {
    if (this.#mustResume) {
      const [oldest] = this.batches;
      requests.push({ type: RESUME, value: oldest ? firstWrite(oldest).stamp : lastStamp + 1 });
      this.#mustResume = false;
    }
    for (let bytes = 0; this.#inFlightBytes < WINDOW_BYTES; this.#next++) {
      const batch = this.#unsent[this.#next];
      if (!batch) {
        this.#unsent = [];
        this.#next = 0;
        return;
      }
      const { id, stamp } = firstWrite(batch);
      if (!this.batches.has(batch) || (this.fenced.length > 0 && this.fenced.includes(partitionOf(id)))) continue;
      if (bytes > 0 && bytes + batch.bytes > room) return;
      if (batch.writer !== this.#writer || Math.abs(stamp - this.base) >= NEAR) {
        this.#writer = batch.writer;
        this.base = stamp;
        requests.push({ type: AUTHOR, writer: batch.writer, base: stamp });
      }
      requests.push({ type: PUSH, batch: protocol === 1 && batch.after ? { ...batch, after: undefined } : batch });
      bytes += batch.bytes + 24;
      this.#inFlight.add(batch);
      this.#inFlightBytes += batch.bytes;
    }
  }
}
