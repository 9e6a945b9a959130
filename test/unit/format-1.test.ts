/** Bytes that format 1 wrote, read by today's code. */

import { expect, test } from 'vitest';
import { createReplica, t } from '../../sdk/crdt/index.ts';
import * as items from '../../sdk/protocol/items.ts';
import * as replies from '../../sdk/protocol/replies.ts';
import * as requests from '../../sdk/protocol/requests.ts';
import { readFixture } from '../fixtures/files.ts';
import { EXPECTED, fields, messages } from '../fixtures/samples.ts';

const crdt = readFixture('crdt');
const wire = readFixture('wire');
const sample = messages(crdt);

const plain = ({ value }) => ({ ...value, multi: value.multi.toSorted(), list: value.list.map((item) => item.value) });

test('the fixtures hold every type, request, reply and item', () => {
  const tags = (module) =>
    new Set(
      Object.entries(module).flatMap(([name, tag]) => (typeof tag === 'number' && !name.includes('_') ? tag : [])),
    );
  const types = (list) => new Set(list.map(({ type }) => type));
  expect(Object.keys(fields).sort()).toEqual(Object.keys(t).sort());
  expect(types(sample.requests)).toEqual(tags(requests));
  expect(types(sample.replies)).toEqual(tags(replies));
  expect(types(sample.replies.flatMap((reply) => reply.items ?? []))).toEqual(tags(items));
});

test('a saved state reads as it did, and saves to the same bytes', () => {
  const replica = createReplica(fields);
  replica.merge(crdt.state);
  expect(plain(replica)).toEqual(EXPECTED);
  expect(replica.save()).toEqual(crdt.state);
});

test('saved deltas apply, and come to the saved state', () => {
  const replica = createReplica(fields);
  for (const delta of crdt.deltas) replica.apply(delta);
  expect(plain(replica)).toEqual(EXPECTED);
  expect(replica.save()).toEqual(crdt.state);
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

test('every request and reply decodes as it did, and encodes to the same bytes', () => {
  expect(requests.decodeRequests(wire.requests, 0)).toEqual(sample.requests);
  expect(requests.encodeRequests(sample.requests, 0)).toEqual(wire.requests);
  expect(wire.replies.map(replies.decodeReply)).toEqual(sample.replies);
  expect(sample.replies.map(replies.encodeReply)).toEqual(wire.replies);
});

test('a state or delta of a newer format is refused with a clear message, and changes nothing', () => {
  const replica = createReplica(fields);
  replica.apply(crdt.deltas[0]);
  const before = replica.save();
  expect(() => replica.merge(crdt.state.with(0, 2))).toThrow(/has format 2.*reads 1\. Upgrade/);
  expect(() => replica.apply(crdt.deltas[1].with(0, 2))).toThrow(/has format 2.*reads 1\. Upgrade/);
  expect(replica.save()).toEqual(before);
});
