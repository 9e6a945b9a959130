import { expect, test } from 'vitest';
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
  const world = { alarmAt: undefined, entries: [] };
  const host = {
    log: () => {},
    values: { get: (key) => stored.get(key), put: (key, value) => stored.set(key, value) },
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
