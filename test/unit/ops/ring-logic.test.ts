import { expect, test } from 'vitest';
import { fail } from '../../../sdk/base/errors.ts';
import { ringCalls } from '../../../server/ring/calls.ts';
import { RingLogic } from '../../../server/ring/logic.ts';
import { initialOwners } from '../../../server/ring/plan.ts';

const NOW = 1_800_000_000_000;
const backups = { bucket: () => undefined };
const RELEASE_1 = {
  format: 1,
  space: 'acme',
  ring: { id: 'old', version: 1, owners: initialOwners(2) },
  extent: 2,
  failures: 0,
};

function ringWith(options, state?) {
  const stored = new Map(state && [['state', state]]);
  const world = { alarmAt: undefined, entries: [], failingKey: undefined };
  const host = {
    log: () => {},
    values: {
      get: (key) => stored.get(key),
      put: (key, value) => (key === world.failingKey ? fail('storage', 'Failing.') : stored.set(key, value)),
    },
    alarmAt: async () => world.alarmAt,
    setAlarm: async (at) => Object.assign(world, { alarmAt: at }),
    site: () => undefined,
    directory: () => ({ enter: async (_, entry) => world.entries.push(entry) }),
    now: () => NOW,
    token: () => 'new',
  };
  return { logic: new RingLogic(host, 4, options), world };
}

test('a space that is older than the backups is due for one at its next contact, and a new, empty one is not', async () => {
  const [old, fresh] = [ringWith({ backups }, RELEASE_1), ringWith({ backups })];
  for (const { logic } of [old, fresh]) {
    logic.coordinator.table('acme');
    await logic.settle();
  }
  await expect.poll(() => [old.world.alarmAt, fresh.world.alarmAt]).toEqual([NOW, undefined]);
});

test('a contact sets an alarm that is missing or long overdue, and tells the directory only what is new', async () => {
  const { logic, world } = ringWith({}, { ...RELEASE_1, erased: 1 });
  for (const alarmAt of [undefined, NOW - 180_000]) {
    world.alarmAt = alarmAt;
    await logic.settle();
    expect(world.alarmAt).toBe(NOW);
  }
  expect(world.entries).toMatchObject([{ name: 'acme', state: 'deleting', createdAt: null }]);
});

test('a report from a vnode of a deleted space starts no backup and no resize', () => {
  const { logic } = ringWith({ backups, autoscale: { maxVnodes: 8, framesPerSecond: 1 } }, RELEASE_1);
  const shares = [0, 200, 300, 500].map((partition) => [partition, 1]);
  const report = { vnode: 0, hasChanged: true, strain: { cause: 'frames', amount: 3, shares } };
  logic.report({ ...report, ring: { id: 'older', version: 1 } });
  expect([logic.backups.status().dueAt, logic.coordinator.state.resize]).toEqual([null, undefined]);
  logic.report({ ...report, ring: RELEASE_1.ring });
  expect([logic.backups.status().dueAt, logic.coordinator.state.resize.vnodes]).toEqual([NOW, 4]);
});

test('growth is paused by a shrinking or a cancel that is stored, and by nothing else', () => {
  const start = () => {
    const { logic, world } = ringWith({ autoscale: { maxVnodes: 8 } }, RELEASE_1);
    const seen = () => ({ paused: !!logic.growth.status().pausedUntil, resize: logic.coordinator.state.resize });
    return { ...ringCalls(logic), world, seen };
  };
  const shrinking = start();
  shrinking.resize('acme', 1, true);
  shrinking.resize('acme', 2, false);
  expect(() => shrinking.resize('acme', 1.5, false)).toThrow();
  shrinking.world.failingKey = 'growth';
  expect(() => shrinking.resize('acme', 1, false)).toThrow('Failing.');
  expect(shrinking.seen()).toEqual({ paused: false, resize: undefined });
  shrinking.world.failingKey = undefined;
  shrinking.resize('acme', 1, false);
  expect(shrinking.seen()).toMatchObject({ paused: true, resize: { vnodes: 1 } });

  const growing = start();
  growing.resize('acme', 4, false);
  expect(() => growing.resize('acme', 1, false)).toThrow('under way');
  expect(growing.seen().paused).toBe(false);
  growing.cancel('acme');
  expect(growing.seen().paused).toBe(true);
});
