/** Documents and deltas as msgpack. The readers check every invariant that the kernel relies on. */

import { fail } from '../base/errors.ts';
import { compare } from '../base/strings.ts';
import { ADD, CLEAR, type Delta, type Op, PUT } from './apply.ts';
import { compareEntries, type Doc, type Dot, type Entries, type Entry, entry, NO_TALLY, seekDot } from './document.ts';
import { malformed, Packer, Unpacker } from './pack.ts';
import { COUNTER, END } from './path.ts';

/** Leads a document or delta that stands alone. */
export const CRDT_FORMAT = 1;
const DOCUMENT = 0;
const DELTA = 1;

// An entry names its writer by position in the clock, and most entries share their dot with the clock or with
// an earlier entry.
const AT_CLOCK = 0;
const AS_BEFORE = 1;
const AGE_FOLLOWS = 2;

export function checkFormat(what: string, found: number, known: number): void {
  if (found !== known) {
    fail('protocol', `${what} has format ${found}, and this version of Ringsync reads ${known}. Upgrade Ringsync.`);
  }
}

function sorted<T>(items: readonly T[], order: (a: T, b: T) => number): readonly T[] {
  for (let index = 1; index < items.length; index++) {
    if (order(items[index - 1] as T, items[index] as T) >= 0) malformed('items are out of order');
  }
  return items;
}

const byReplica = (a: Dot, b: Dot): number => compare(a.replica, b.replica);

function packDot(out: Packer, { replica, stamp }: Dot): Packer {
  return out.word(replica).stamp(stamp);
}

function unpackDot(input: Unpacker): Dot {
  return { replica: input.word(), stamp: input.stamp() };
}

function packDots(out: Packer, dots: readonly Dot[]): Packer {
  return dots.reduce(packDot, out.put(dots.length));
}

function unpackDots(input: Unpacker): readonly Dot[] {
  return sorted(input.list(unpackDot), byReplica);
}

function packEntries(out: Packer, clock: readonly Dot[], entries: Entries): Packer {
  let previous: Dot | undefined;
  out.put(entries.length);
  for (const { path, dot, value, cleared } of entries) {
    const writer = clock.length > 1 ? seekDot(clock, dot.replica) : 0;
    const age = (clock[writer] as Dot).stamp - dot.stamp;
    const repeats = dot.stamp === previous?.stamp && dot.replica === previous.replica;
    const mode = age === 0 ? AT_CLOCK : repeats ? AS_BEFORE : AGE_FOLLOWS;
    out.word(path).put(writer * 3 + mode);
    if (mode === AGE_FOLLOWS) {
      out.put(age);
      previous = dot;
    }
    out.put(value);
    if (cleared) out.put(cleared.stamp && dot.stamp - cleared.stamp);
    if (cleared?.stamp) out.put(cleared.total);
  }
  return out;
}

export function packDoc(out: Packer, { clock, entries, marks }: Doc): Packer {
  return packEntries(packEntries(packDots(out, clock), clock, entries), clock, marks);
}

function unpackEntries(input: Unpacker, clock: readonly Dot[], areMarks: boolean): Entries {
  let previous: Dot | undefined;
  const entries = input.list((): Entry => {
    const path = input.word();
    const tag = input.natural(clock.length * 3);
    const mode = tag % 3;
    let dot = clock[(tag - mode) / 3] as Dot;
    if (mode === AGE_FOLLOWS) previous = { replica: dot.replica, stamp: dot.stamp - input.natural(dot.stamp) };
    if (mode !== AT_CLOCK) {
      dot = previous?.replica === dot.replica ? previous : malformed('an entry is outside the clock');
    }
    if (areMarks) return entry(path, dot, input.integer());
    if (path.endsWith(END)) return entry(path, dot, input.atom());
    if (!path.endsWith(END + COUNTER)) malformed('not a path');
    const total = input.integer();
    const age = input.natural(dot.stamp);
    return entry(path, dot, total, age ? { stamp: dot.stamp - age, total: input.integer() } : NO_TALLY);
  });
  return sorted(entries, compareEntries);
}

export function unpackDoc(input: Unpacker): Doc {
  const clock = unpackDots(input);
  return { clock, entries: unpackEntries(input, clock, false), marks: unpackEntries(input, clock, true) };
}

/** A delta without its dot, which the enclosing format gives in its own way. */
export type Change = Pick<Delta, 'seen' | 'ops'>;

function packOp(out: Packer, op: Op): Packer {
  out.put(op.kind).word(op.path);
  if (op.kind !== CLEAR) return out.put(op.value);
  return op.value.reduce(packCounter, out.put(op.value.length));
}

function packCounter(out: Packer, { path, dot, value }: Entry): Packer {
  return packDot(out.word(path), dot).put(value);
}

export function packChange(out: Packer, { seen, ops }: Change): Packer {
  return ops.reduce(packOp, packDots(out, seen).put(ops.length));
}

function unpackOp(input: Unpacker): Op {
  const kind = input.natural(3);
  const path = input.word();
  if (path ? !path.endsWith(END) : kind !== CLEAR) malformed('not a path');
  if (kind === PUT) return { kind, path, value: input.atom() };
  if (kind === ADD) return { kind, path, value: input.integer() };
  const counters = input.list(() => entry(input.word(), unpackDot(input), input.integer()));
  return { kind: CLEAR, path, value: sorted(counters, compareEntries) };
}

export function unpackChange(input: Unpacker): Change {
  return { seen: unpackDots(input), ops: input.list(unpackOp) };
}

function open(bytes: Uint8Array, kind: number): Unpacker {
  if (!ArrayBuffer.isView(bytes)) fail('invalid_value', 'Expected a Uint8Array.');
  const input = new Unpacker(bytes);
  checkFormat('The data', input.natural(), CRDT_FORMAT);
  if (input.natural() !== kind) malformed(`not a ${kind === DELTA ? 'delta' : 'saved state'}`);
  return input;
}

export function encodeDoc(doc: Doc): Uint8Array<ArrayBuffer> {
  return packDoc(new Packer().put(CRDT_FORMAT).put(DOCUMENT), doc).finish();
}

export function decodeDoc(bytes: Uint8Array): Doc {
  const input = open(bytes, DOCUMENT);
  return input.end(unpackDoc(input));
}

export function encodeDelta(delta: Delta): Uint8Array<ArrayBuffer> {
  return packChange(packDot(new Packer().put(CRDT_FORMAT).put(DELTA), delta), delta).finish();
}

export function decodeDelta(bytes: Uint8Array): Delta {
  const input = open(bytes, DELTA);
  const { replica, stamp } = unpackDot(input);
  const { seen, ops } = unpackChange(input);
  return input.end({ replica, stamp, seen, ops });
}
