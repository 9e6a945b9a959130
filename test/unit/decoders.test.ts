/** Seeded fuzzing of everything that reads bytes from a peer or from disk. */

import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RingsyncError } from '../../sdk/base/errors.ts';
import { decodeDelta, decodeDoc } from '../../sdk/crdt/encoding.ts';
import { createReplica } from '../../sdk/crdt/index.ts';
import { Packer, Unpacker } from '../../sdk/crdt/pack.ts';
import { fromAtom, toAtom } from '../../sdk/crdt/values.ts';
import { decodeReply } from '../../sdk/protocol/replies.ts';
import { decodeRequests } from '../../sdk/protocol/requests.ts';
import { dismissEvent, fold, frameEvent, identityEvent, leadEvent } from '../../sdk/replica/log/events.ts';
import { State } from '../../sdk/replica/log/state.ts';
import { readFixture } from '../fixtures/files.ts';
import { fields, VALUE } from '../fixtures/samples.ts';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 4), numRuns: Number(process.env.FUZZ_RUNS ?? 2000) };

const crdt = readFixture('crdt');
const wire = readFixture('wire');
const logged = readFixture('indexeddb').records.flatMap((record) => record.parts);

/** A state with an open socket, so that frames are acted on. */
function loadedState() {
  const state = new State();
  for (const part of logged) fold(state, part);
  return state;
}

const { generation } = loadedState().meta;
const events = [
  ...logged,
  ...[identityEvent('secret'), leadEvent('tab'), dismissEvent(5)].map((event) => event.bytes),
  ...wire.replies.map((frame) => frameEvent(generation, 0, frame, decodeReply(frame)).bytes),
];

function replicaAfter(deltas, use) {
  const replica = createReplica(fields, { id: 'reader' });
  for (const delta of deltas) replica.apply(delta);
  use(replica);
  // What was taken in has to be readable, and to save to something that loads.
  decodeDoc(replica.save());
  return replica.value;
}

const DECODERS = {
  requests: [(bytes) => decodeRequests(bytes, 0), [wire.requests, ...wire.session.frames.slice(0, 1)]],
  replies: [decodeReply, wire.replies],
  deltas: [decodeDelta, crdt.deltas],
  documents: [decodeDoc, [crdt.state]],
  values: [fromAtom, [VALUE, [[[{ a: [{}] }]]], new Date(0)].map((value) => toAtom(value, ''))],
  'applied deltas': [
    (bytes) => replicaAfter(crdt.deltas.slice(0, 1), (replica) => replica.apply(bytes)),
    crdt.deltas.slice(1),
  ],
  'merged states': [(bytes) => replicaAfter(crdt.deltas.slice(0, 2), (replica) => replica.merge(bytes)), [crdt.state]],
  'log events': [(bytes) => fold(loadedState(), bytes), events],
};

const pack = (scalars) => scalars.reduce((out, scalar) => out.put(scalar), new Packer()).finish();

function scalarsOf(bytes) {
  const input = new Unpacker(bytes);
  const scalars = [];
  while (!input.done) scalars.push(input.atom());
  return scalars;
}

const scalar = fc.oneof(
  fc.integer({ min: -2, max: 14 }),
  fc.constantFrom(1023, 1024, 2 ** 31, 2 ** 53 - 1, -(2 ** 53), 0.5, 1e300, null, true, false),
  fc.constantFrom('', '__proto__', '/', '\0', '\x01', '{}', 'null', '[]', 'x'.repeat(200)),
  fc.uint8Array({ maxLength: 6 }),
);

/** Replaces, inserts or removes a few elements. */
function edited(original, element) {
  const edit = fc.tuple(fc.nat(original.length), fc.nat(2), fc.array(element, { maxLength: 2 }));
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce((items, [at, removed, added]) => items.toSpliced(at, removed, ...added), original));
}

/** Spoiled bytes mostly fail at once, while spoiled scalars reach the checks further in. */
function spoiled(valid) {
  const scalars = scalarsOf(valid);
  const replaced = fc.tuple(fc.nat(scalars.length - 1), fc.oneof(scalar, fc.constantFrom(...scalars)));
  return fc.oneof(
    fc.uint8Array({ maxLength: 64 }),
    edited([...valid], fc.nat(255)).map((bytes) => Uint8Array.from(bytes)),
    edited(scalars, scalar).map(pack),
    { arbitrary: replaced.map(([at, value]) => pack(scalars.with(at, value))), weight: 3 },
  );
}

/** The number of values and bytes in a result, counting what is shared once. */
function sizeOf(value, seen = new Set()) {
  if (typeof value !== 'object' || value === null || seen.has(value)) return 1;
  seen.add(value);
  if (value instanceof Uint8Array) return 1 + value.length;
  return Object.values(value).reduce((size, item) => size + sizeOf(item, seen), 1);
}

/** A ring or a set of partitions takes a few bytes, and stands for 1,024 numbers. */
const sizeLimit = (bytes) => 8 * bytes.length + 1100;

/** Whether it was read. Any other error than ours is thrown on. */
function attempt(decode, bytes) {
  let result;
  try {
    result = decode(bytes);
  } catch (error) {
    if (error instanceof RingsyncError) return false;
    throw error;
  }
  expect(sizeOf(result)).toBeLessThan(sizeLimit(bytes));
  return true;
}

describe.each(Object.entries(DECODERS))('%s', (_, [decode, samples]) => {
  test('that are spoiled give a result in proportion to the input, or a RingsyncError', async () => {
    for (const sample of samples) expect(attempt(decode, sample)).toBe(true);
    const outcomes = new Set();
    await fc.assert(
      fc.property(fc.oneof(...samples.map(spoiled)), (bytes) => void outcomes.add(attempt(decode, bytes))),
      RUNS,
    );
    expect(outcomes).toEqual(new Set([true, false]));
  });

  // A decoder that trusted the count would run out of memory, or never end.
  test('that are cut off after a huge count, at any place, are read no further than their bytes', () => {
    let refused = 0;
    for (const scalars of samples.map(scalarsOf)) {
      for (let at = 0; at < scalars.length; at++) {
        for (const count of [2 ** 32, 2 ** 52 + 1])
          if (!attempt(decode, pack([...scalars.slice(0, at), count]))) refused++;
      }
    }
    expect(refused).toBeGreaterThan(0);
  });

  test('that are nested 100,000 deep are refused', () => {
    // msgpack's array of one item, its map of one pair, and a value's own array of one item.
    for (const opening of [0x91, 0x81, 4]) expect(attempt(decode, new Uint8Array(100_001).fill(opening))).toBe(false);
  });
});
