/**
 * A large document is a base, which is seldom written, and a tail of deltas in its row. The tail reaches back past
 * the base, so that a reader who is a few revisions behind can always be sent those alone.
 */

import type { Delta } from '../../sdk/crdt/apply.ts';
import { decodeDelta, encodeDelta } from '../../sdk/crdt/encoding.ts';
import { Packer, Unpacker } from '../../sdk/crdt/pack.ts';

export interface TailHeader {
  readonly baseBytes: number;
  /** At least the size of the whole document, encoded. */
  readonly bytes: number;
  /** How many of the last steps the base does not hold. */
  readonly pending: number;
}

/** Each step makes one revision, and the last makes the row's. */
export interface Step {
  /** The change number under which the revision before it was stored, and that of its own. */
  readonly from: number;
  readonly change: number;
  readonly delta: Uint8Array;
}

const HEADER_BYTES = 12;
const viewOf = (tail: Uint8Array): DataView => new DataView(tail.buffer, tail.byteOffset);

export const baseBytesOf = (tail: Uint8Array): number => viewOf(tail).getUint32(0);

export function headerOf(tail: Uint8Array): TailHeader {
  const view = viewOf(tail);
  return { baseBytes: view.getUint32(0), bytes: view.getUint32(4), pending: view.getUint32(8) };
}

/** With the steps of `earlier`, which are not decoded, before `steps`. */
export function encodeTail(header: TailHeader, steps: readonly Step[], earlier?: Uint8Array): Uint8Array {
  const out = new Packer();
  for (const { from, change, delta } of steps) out.put(from).put(change).put(delta);
  const added = out.finish();
  const offset = earlier?.length ?? HEADER_BYTES;
  const tail = new Uint8Array(offset + added.length);
  if (earlier) tail.set(earlier);
  tail.set(added, offset);
  const view = viewOf(tail);
  for (const [index, value] of [header.baseBytes, header.bytes, header.pending].entries())
    view.setUint32(index * 4, value);
  return tail;
}

export function stepsOf(tail: Uint8Array): Step[] {
  const input = new Unpacker(tail.subarray(HEADER_BYTES));
  const steps: Step[] = [];
  while (!input.done) steps.push({ from: input.natural(), change: input.natural(), delta: input.atom() as Uint8Array });
  return steps;
}

export function toSteps(deltas: readonly Delta[], from: number, change: number): Step[] {
  return deltas.map((delta, index) => ({ from: index ? change : from, change, delta: encodeDelta(delta) }));
}

export const deltasOf = (steps: readonly Step[]): Delta[] => steps.map((step) => decodeDelta(step.delta));

/** The last steps that fit in `limitBytes`. */
export function lastSteps(steps: readonly Step[], limitBytes: number): Step[] {
  let start = steps.length;
  for (let bytes = 0; start > 0; start--) {
    bytes += (steps[start - 1] as Step).delta.length + 12;
    if (bytes > limitBytes) break;
  }
  return steps.slice(start);
}
