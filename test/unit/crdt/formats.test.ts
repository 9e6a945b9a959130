/** Stored data depends on these results. A change that fails here strands users' documents. */

import { createHash } from 'node:crypto';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { digest, hash32 } from '../../../sdk/base/hash.ts';
import { createReplica, RingsyncError, t } from '../../../sdk/crdt/index.ts';
import { fromAtom, toAtom } from '../../../sdk/crdt/values.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import { fromJson, toJson } from '../../../sdk/schema/json.ts';

test.each([
  ['', 2872998923, '1nbq3tkdfin', 684],
  ['a', 444641715, '96jbz7xxqh', 106],
  ['board1', 3584858608, '220wmhlyg31', 854],
  ['board1/card7', 3003613941, '1q0tkq21m2d', 854],
  ['größe', 3449927484, '1z8lndcjvnb', 822],
  ['日本語', 3932500114, '297c2oqtuxl', 937],
  ['a😀z', 272909204, '5mvhq9fjvb', 65],
  ['votes\0+', 444628939, '96izo4gpf1', 106],
])('the hash, digest and partition of %j are frozen', (text, ...results) => {
  expect([hash32(text), digest(text), partitionOf(text)]).toEqual(results);
});

test("sha256 agrees with Node's at every length around its block boundaries", () => {
  for (const length of [...Array(200).keys(), 70_000]) {
    const message = Uint8Array.from({ length }, (_, index) => index * 37 + length);
    expect(Buffer.from(sha256(message)).toString('hex')).toBe(createHash('sha256').update(message).digest('hex'));
  }
});

const fields = { v: t.value(null), c: t.counter(), s: t.set(), m: t.map(t.counter()) };
const [STATE, DELTA, LATER_STATE] = [
  'AQABoWHNA+gDo2MAKwADAKVtAGsAKwABAKJ2AADEIQmiYXQBBaVieXRlc8QBAaRsaXN0BgDLP/gAAAAAAACheAA=',
  'AQGhYs0H0AGhYdH8GAMBpG0AawABpW0AawArAQABAKVzAG43AMMComMA/w==',
  'AQACoWHNA+ihYs0D6ASjYwArAAMAAgP/AKVzAG43AAPDonYAAMQhCaJhdAEFpWJ5dGVzxAEBpGxpc3QGAMs/+AAAAAAAAKF4AasxMW5icXl6bTBwcQAB',
].map((text) => new Uint8Array(Buffer.from(text, 'base64')));

test('format 1 is read and written as it always was', () => {
  const replica = createReplica(fields, { id: 'b', now: () => 2 });
  replica.merge(STATE);
  const v = { at: new Date(5), bytes: Uint8Array.of(1), list: [1.5, 'x'] };
  expect(replica.value).toEqual({ v, c: 3, s: [], m: { k: 1 } });
  expect(replica.update((doc) => [doc.m.remove('k'), doc.s.add(7), doc.c.decrement()])).toEqual(DELTA);
  expect(replica.save()).toEqual(LATER_STATE);
});

test('a newer format, a delta for a state and text for bytes are each refused by name', () => {
  const replica = createReplica(fields);
  expect(() => replica.merge(STATE.with(0, 2))).toThrow(/format 2.*Upgrade/);
  expect(() => replica.merge(DELTA)).toThrow(/not a saved state/);
  expect(() => replica.apply('text')).toThrow(/Uint8Array/);
});

test('damaged bytes are refused and change nothing, or else leave a state that can be read and saved', () => {
  const damage = fc.tuple(fc.constantFrom('merge', 'apply'), fc.nat(), fc.nat(255), fc.boolean());
  const property = fc.property(damage, ([verb, at, byte, isCut]) => {
    const replica = createReplica(fields);
    replica.merge(STATE);
    const bytes = verb === 'merge' ? LATER_STATE : DELTA;
    try {
      replica[verb](isCut ? bytes.slice(0, at % bytes.length) : bytes.with(at % bytes.length, byte));
    } catch (error) {
      expect(error).toBeInstanceOf(RingsyncError);
      expect(replica.save()).toEqual(STATE);
    }
    const copy = createReplica(fields);
    copy.merge(replica.save());
    expect(copy.value).toEqual(replica.value);
  });
  return fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('every value survives the binary and the JSON encoding', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('__proto__', '$date', '$bytes', '$object', '\x02', `\ufeff${'long'.repeat(99)}`),
  );
  const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((double) => double + 0);
  const leaf = fc.oneof(text, number, fc.maxSafeInteger(), fc.constantFrom(null, true), fc.uint8Array());
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.date({ noInvalidDate: true }),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(text, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
    ),
  }));
  const property = fc.property(value, (given) => {
    expect(fromAtom(toAtom(given, ''))).toEqual(given);
    expect(fromJson(JSON.parse(JSON.stringify(toJson(given))))).toEqual(given);
  });
  return fc.assert(property, { seed: 1, numRuns: 1000 });
});
