/** The two halves of a reduce: within a batch where the pairs are made, then on the vnode that each key hashes to. */

import { fail } from '../../../../sdk/base/errors.ts';
import type { Stage } from '../../../core/pipeline/builder.ts';
import { decodeItem, encodeItem, encodeKey, type Packed } from '../../../core/pipeline/items.ts';
import { MAX_REDUCE_BYTES } from '../../../core/pipeline/limits.ts';
import type { Origin } from '../../../core/pipeline/lines.ts';
import type { Batch } from './batch.ts';

/** About what a `Map` entry and two strings cost beyond their text. */
const ENTRY_BYTES = 80;

/** An ignored promise would be a truthy verdict, or a value that never arrives. */
export function synchronous(outcome: unknown): unknown {
  if (!(outcome instanceof Promise)) return outcome;
  outcome.catch(() => {});
  return fail('invalid_value', 'It returned a promise. Stages must be synchronous.');
}

export function originOfKey(keyText: string): Origin {
  return { key: JSON.parse(keyText) };
}

/** Joins one pair into the batch. Throws for a pair that is unfit, which is the only failure that can be skipped. */
export function combine(batch: Batch, index: number, { work }: Stage, pair: unknown, origin: Origin): void {
  if (!Array.isArray(pair) || pair.length !== 2) fail('invalid_value', 'Its items must be [key, value] pairs.');
  const key = encodeKey(pair[0]);
  let value: unknown = pair[1];
  if (!Number.isFinite(value)) {
    // A copy, so that the function may change its arguments, and meets the same values here as after a journey.
    const text = encodeItem(value);
    value = decodeItem(text);
    batch.bytes += text.length;
  }
  const { combined } = batch;
  if (!combined.has(key)) batch.bytes += key.length;
  try {
    combined.set(key, combined.has(key) ? synchronous(work(combined.get(key), value)) : value);
  } catch (error) {
    batch.failure(index, origin, error, false);
  }
}

/** Sends each key's value towards its vnode, so that nothing stays behind between batches. */
export function ship(batch: Batch, index: number): void {
  for (const [key, value] of batch.combined) {
    if (batch.fatal) return;
    try {
      batch.parcels.add(key, [key, encodeItem(value)]);
    } catch (error) {
      batch.failure(index, originOfKey(key), error, false);
    }
  }
}

/** The keys that hash to this vnode. Values are kept as text, which is compact and has a known size. */
export class ReduceTable {
  bytes = 0;
  readonly #values = new Map<string, string>();

  /** `roomBytes` is how much this table may grow. */
  merge(batch: Batch, index: number, { work }: Stage, pairs: Iterable<Packed>, roomBytes: number): void {
    const limitBytes = this.bytes + roomBytes;
    for (const [key, text] of pairs) {
      try {
        const held = this.#values.get(key);
        const next = held === undefined ? text : encodeItem(synchronous(work(decodeItem(held), decodeItem(text))));
        this.#values.set(key, next);
        this.bytes += held === undefined ? ENTRY_BYTES + key.length + next.length : next.length - held.length;
        if (this.bytes > limitBytes) {
          fail(
            'too_large',
            `Reduces are over the memory limit of ${MAX_REDUCE_BYTES} bytes on one vnode. ` +
              'Use fewer keys, smaller values or more vnodes.',
          );
        }
      } catch (error) {
        batch.failure(index, originOfKey(key), error, false);
        return;
      }
    }
  }

  /** Gives up each entry as it is taken. */
  *drain(): Generator<Packed> {
    for (const [key, text] of this.#values) {
      this.#values.delete(key);
      this.bytes -= ENTRY_BYTES + key.length + text.length;
      yield [key, text];
    }
  }
}
