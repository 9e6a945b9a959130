/** Documents and deltas as msgpack. The readers check every invariant that the kernel relies on. */

import { ADD, CLEAR, type Delta, type Op, PUT } from './apply.ts';
import {
  compareEntries,
  type Doc,
  type Dot,
  type Entries,
  type Entry,
  entry,
  NO_TALLY,
  NONE,
  seekDot,
} from './document.ts';
import { fail } from './errors.ts';
import { malformed, Packer, Unpacker } from './pack.ts';
import { COUNTER, END } from './path.ts';
import { compare } from './text.ts';

/** Leads a document or delta that stands alone. */
export const CRDT_FORMAT = 1;
const DOCUMENT = 0;
const DELTA = 1;

// An entry names its writer by position in the clock, and most entries share their stamp with the clock or with
// an earlier entry.
const AT_CLOCK = 0;
const AS_BEFORE = 1;
const AGE_FOLLOWS = 2;

export function checkFormat(what: string, found: number, known: number): void {
  if (found !== known) {
    fail('protocol', `${what} has format ${found}, and this version of Ringsync reads ${known}. Upgrade Ringsync.`);
  }
}

function sorted<T>(items: T[], order: (a: T, b: T) => number): readonly T[] {
  for (let index = 1; index < items.length; index++) {
    if (order(items[index - 1] as T, items[index] as T) >= 0) malformed('items are out of order');
  }
  // A copy drops the spare capacity that growing left behind.
  return items.length > 0 ? items.slice() : NONE;
}

function packDots(out: Packer, dots: readonly Dot[]): void {
  out.list(dots, (dot) => out.word(dot.replica).stamp(dot.stamp));
}

function unpackDots(input: Unpacker): readonly Dot[] {
  const dots = input.list(() => ({ replica: input.word(), stamp: input.stamp() }));
  return sorted(dots, (a, b) => compare(a.replica, b.replica));
}

export function packDoc(out: Packer, { clock, entries, marks }: Doc): Packer {
  let previous = 0;
  const packEntry = ({ path, replica, stamp, value, cleared }: Entry): void => {
    const writer = clock.length > 1 ? seekDot(clock, replica) : 0;
    const age = (clock[writer] as Dot).stamp - stamp;
    const mode = age === 0 ? AT_CLOCK : stamp === previous ? AS_BEFORE : AGE_FOLLOWS;
    out.word(path).put(writer * 3 + mode);
    if (mode === AGE_FOLLOWS) {
      out.put(age);
      previous = stamp;
    }
    out.put(value);
    if (cleared) out.put(cleared.stamp && stamp - cleared.stamp);
    if (cleared?.stamp) out.put(cleared.total);
  };
  packDots(out, clock);
  return out.list(entries, packEntry).list(marks, packEntry);
}

export function unpackDoc(input: Unpacker): Doc {
  const clock = unpackDots(input);
  let previous = 0;
  const unpackEntry = (isMark: boolean): Entry => {
    const path = input.word();
    const tag = input.natural(clock.length * 3);
    const dot = clock[Math.floor(tag / 3)] as Dot;
    if (tag % 3 === AGE_FOLLOWS) previous = dot.stamp - input.natural();
    const stamp = tag % 3 === AT_CLOCK ? dot.stamp : previous;
    if (stamp <= 0 || stamp > dot.stamp) malformed('an entry is outside the clock');
    if (isMark) return entry(path, dot.replica, stamp, input.integer());
    if (path.endsWith(END)) return entry(path, dot.replica, stamp, input.atom());
    if (!path.endsWith(END + COUNTER)) malformed('not a path');
    const total = input.integer();
    const age = input.natural(stamp);
    return entry(path, dot.replica, stamp, total, age ? { stamp: stamp - age, total: input.integer() } : NO_TALLY);
  };
  const unpackEntries = (areMarks: boolean): Entries =>
    sorted(
      input.list(() => unpackEntry(areMarks)),
      compareEntries,
    );
  return { clock, entries: unpackEntries(false), marks: unpackEntries(true) };
}

/** A delta without its dot, which the enclosing format gives in its own way. */
export type Change = Pick<Delta, 'seen' | 'ops'>;

export function packChange(out: Packer, { seen, ops }: Change): Packer {
  packDots(out, seen);
  return out.list(ops, (op) => {
    out.put(op.kind).word(op.path);
    if (op.kind !== CLEAR) out.put(op.value);
    else out.list(op.value, (item) => out.word(item.path).word(item.replica).stamp(item.stamp).put(item.value));
  });
}

export function unpackChange(input: Unpacker): Change {
  const seen = unpackDots(input);
  const ops = input.list((): Op => {
    const kind = input.natural(3);
    const path = input.word();
    if (path ? !path.endsWith(END) : kind !== CLEAR) malformed('not a path');
    if (kind === PUT) return { kind, path, value: input.atom() };
    if (kind === ADD) return { kind, path, value: input.integer() };
    const counters = input.list(() => entry(input.word(), input.word(), input.stamp(), input.integer()));
    return { kind: CLEAR, path, value: sorted(counters, compareEntries) };
  });
  return { seen, ops };
}

function open(bytes: Uint8Array, kind: number): Unpacker {
  if (!(bytes instanceof Uint8Array)) fail('invalid_value', 'Expected a Uint8Array.');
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
  return packChange(new Packer().put(CRDT_FORMAT).put(DELTA).word(delta.replica).stamp(delta.stamp), delta).finish();
}

export function decodeDelta(bytes: Uint8Array): Delta {
  const input = open(bytes, DELTA);
  return input.end({ replica: input.word(), stamp: input.stamp(), ...unpackChange(input) });
}
