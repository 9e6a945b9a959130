/**
 * The run begins on release 1's vnodes and Ring. Somewhere in the storm today's code is deployed, and reaches each
 * object at a time of its own. The vnodes then move their rows in pages, under the same faults as everything else.
 */

import type { Run } from '../device.ts';
import type { Feature } from './feature.ts';

export function migration({ world, scenario, cluster }: Run): Feature {
  const { random } = world;
  const deployAt = Math.floor(scenario.steps * (0.3 + 0.4 * random.next()));
  const isSlow = random.chance(0.7);
  const migrating = () =>
    cluster.vnodes.find(({ storage, placement }) => !placement?.erased && storage.has('documents_1'));

  function deploy(): void {
    const windowMs = random.pick([1, 3 * scenario.paceMs]);
    const reach = (object): void => {
      const delayMs = random.int(0, windowMs);
      world.lastStraggler = Math.max(world.lastStraggler, world.now + delayMs);
      world.after(delayMs, () => {
        world.count('deployed', object.name ?? (object === cluster ? 'worker' : 'ring'));
        object.release = 2;
        object.crash?.();
        // Its pages are 5 ms apart, so only a vnode whose alarm is late serves many clients while it migrates.
        if (object.storage && isSlow) object.alarm.lateMs = scenario.paceMs;
        // These were made meanwhile.
        if (object === cluster) for (const vnode of cluster.vnodes.slice(known)) reach(vnode);
      });
    };
    const known = cluster.vnodes.length;
    for (const object of [cluster, cluster.ring, ...cluster.vnodes]) reach(object);
  }

  return {
    step: (index) => index === deployAt && deploy(),
    committed: (vnode) => vnode.storage.has('documents_1') && world.tally('write while migrating'),
    // Where two releases meet, a step of a resize, or a report to the Ring, fails until the deploy is through.
    explainsLog: (event, { error, at }) =>
      (event === 'ring_step_failed' || (event === 'report_failed' && cluster.ring.release === 1)) &&
      !!world.counts.deployed &&
      (error === 'RingsyncError' || `${at}`.includes('release-1')),
    unsettled: () =>
      (!cluster.isCurrent && 'the deploy is not through') || (migrating() && `${migrating().name} is still migrating`),
  };
}
