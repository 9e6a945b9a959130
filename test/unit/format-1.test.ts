/** Bytes that format 1 wrote, read by today's code. */

import { expect, test } from 'vitest';
import { createReplica } from '../../sdk/crdt/index.ts';
import * as replies from '../../sdk/protocol/replies.ts';
import * as requests from '../../sdk/protocol/requests.ts';
import { readFixture } from '../fixtures/files.ts';
import { EXPECTED, fields, messages } from '../fixtures/samples.ts';

const crdt = readFixture('crdt');
const wire = readFixture('wire');
const sample = messages(crdt);

const plain = ({ value }) => ({ ...value, multi: value.multi.toSorted(), list: value.list.map((item) => item.value) });

test('a saved state reads as it did, and again once it is saved anew', () => {
  const replica = createReplica(fields);
  replica.merge(crdt.state);
  expect(plain(replica)).toEqual(EXPECTED);
  const next = createReplica(fields);
  next.merge(replica.save());
  expect(plain(next)).toEqual(EXPECTED);
});

test('saved deltas apply, and come to the saved state', () => {
  const replica = createReplica(fields);
  for (const delta of crdt.deltas) replica.apply(delta);
  expect(plain(replica)).toEqual(EXPECTED);
  const merged = createReplica(fields);
  merged.merge(crdt.state);
  expect(replica.save()).toEqual(merged.save());
});

test("today's writes land on the paths that the saved state has", () => {
  const replica = createReplica(fields, { id: 'b' });
  replica.merge(crdt.state);
  replica.update((doc) => {
    doc.set.remove(7);
    doc.distinct.add('ann');
    doc.bounded.decrement(1);
    doc.map.at('survivor').increment();
  });
  expect(plain(replica)).toEqual({ ...EXPECTED, set: ['kept'], bounded: 6, map: { survivor: 2 } });
});

test('every request and reply decodes as it did', () => {
  expect(requests.decodeRequests(wire.requests, 0)).toMatchObject(sample.requests);
  expect(wire.replies.map((frame) => replies.decodeReply(frame))).toMatchObject(sample.replies);
});

test('a state or delta of a newer format is refused with a clear message, and changes nothing', () => {
  const replica = createReplica(fields);
  replica.apply(crdt.deltas[0]);
  const before = replica.save();
  expect(() => replica.merge(crdt.state.with(0, 99))).toThrow(/has format 99.*Upgrade/);
  expect(() => replica.apply(crdt.deltas[1].with(0, 99))).toThrow(/has format 99.*Upgrade/);
  expect(replica.save()).toEqual(before);
});
