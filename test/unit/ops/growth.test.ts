import { expect, test } from 'vitest';
import { checkOperations, siteFor } from '../../../server/core/operations.ts';
import { sizeFor } from '../../../server/ring/growth.ts';
import { initialOwners } from '../../../server/ring/plan.ts';
import { Pulse } from '../../../server/vnode/calls/operations.ts';
import { Rate } from '../../../server/vnode/calls/operations-rate.ts';
import { schema } from '../../support/schemas/storage.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode } from '../../support/workers/bare-vnode.ts';

const LIMIT = 100;
const spread = (amount, partitions = 1024) =>
  Array.from({ length: partitions }, (_, partition) => [partition, amount / partitions]);

function sizeAfter(vnodes, shares, maxVnodes = 64) {
  const ring = { id: 'ring', version: 1, owners: initialOwners(vnodes) };
  const amount = shares.reduce((all, [, share]) => all + share, 0);
  return sizeFor(ring, { cause: 'frames', amount, shares }, LIMIT, maxVnodes);
}

test('an even load doubles the ring, or takes it to its largest size', () => {
  expect(sizeAfter(1, spread(150))).toBe(2);
  expect(sizeAfter(4, spread(150, 256))).toBe(8);
  expect(sizeAfter(4, spread(150, 256), 6)).toBe(6);
  expect(sizeAfter(8, spread(150, 128), 9)).toBe(9);
});

test('one hot group grows nothing, alone or among quiet ones, and two are parted', () => {
  expect(sizeAfter(1, [[5, 500]])).toBeUndefined();
  expect(sizeAfter(1, [[5, 120], ...spread(90)])).toBeUndefined();
  expect(sizeAfter(1, [[5, 95], ...spread(10)])).toBeUndefined();
  expect(sizeAfter(1, [])).toBeUndefined();
  const pair = (partition) => [5, partition].map((at) => [at, 120]);
  expect(sizeAfter(1, pair(900))).toBe(2);
  expect(sizeAfter(1, pair(300))).toBe(4);
  expect(sizeAfter(1, pair(6))).toBeUndefined();
});

/** The strains that a vnode finds when it gets so many frames in each second. */
function strainsOf(seconds, versionAt = () => 1) {
  const rate = new Rate(LIMIT);
  return seconds.flatMap((frames, second) =>
    Array.from({ length: frames }, (_, frame) => {
      rate.attribute('card');
      return rate.count(1e6 + 1000 * (second + frame / frames), versionAt(second));
    }).filter(Boolean),
  );
}

test('only a load that lasts ten seconds under one ring is a strain', () => {
  const steady = Array(12).fill(200);
  expect(strainsOf(steady)).toMatchObject([{ cause: 'frames', amount: 200 }]);
  expect(strainsOf(Array(60).fill(99))).toEqual([]);
  expect(strainsOf([20_000, ...Array(30).fill(10)])).toEqual([]);
  expect(strainsOf(Array.from({ length: 60 }, (_, second) => (second % 10 < 6 ? 300 : 10)))).toEqual([]);
  expect(strainsOf(steady, (second) => (second < 6 ? 1 : 2))).toEqual([]);
});

const bucket = () => undefined;

test.each([
  [{ backups: {} }, /backups\.bucket/],
  [{ backups: { bucket, everyHour: 1 } }, /no `everyHour`/],
  [{ backups: { bucket, everyHours: 0 } }, /everyHours/],
  [{ backups: { bucket, everyHours: '24' } }, /everyHours/],
  [{ backups: { bucket, keep: 0 } }, /keep/],
  [{ autoscale: true }, /autoscale/],
  [{ autoscale: {} }, /maxVnodes/],
  [{ autoscale: { maxVnodes: 2000 } }, /maxVnodes/],
  [{ autoscale: { maxVnodes: 8, framesPerSecond: Number.NaN } }, /framesPerSecond/],
  [{ placement: { jurisdiction: 'eu' } }, /must be a function/],
])('the option %j is refused with its name', (options, message) => {
  expect(() => checkOperations(options)).toThrow(message);
});

test('a placement that is asynchronous or unknown is refused, and an empty one is none', () => {
  const siteOf = (placement) => siteFor({ placement }, 'acme', {});
  expect(() => siteOf(async () => ({ jurisdiction: 'eu' }))).toThrow(/plain object/);
  expect(() => siteOf(() => ({ locationHint: 'europe' }))).toThrow(/weur/);
  expect([siteOf(() => ({})), siteOf(() => undefined)]).toEqual([undefined, undefined]);
});

test.each([LIMIT, LIMIT + 1])(
  'a vnode that a handoff has left with %i bytes wakes to report if that is too many',
  (bytes) => {
    const vnode = bareVnode(nodeSql(), { schema });
    const { shard } = vnode.logic;
    shard.host.meter = new Pulse({ shard: () => shard }, { autoscale: { bytesPerVnode: LIMIT } });
    shard.rows.totals = { documents: 1, bytes };
    vnode.isAlarmSet = false;
    vnode.calls.install('space', 0, { ...vnode.ring, version: 2 });
    expect(vnode.isAlarmSet).toBe(bytes > LIMIT);
  },
);
