/** A ring that grows by itself, by bytes or by load, and an operator who cancels resizes. */

import { partitionOf, vnodesOf } from '../../../sdk/protocol/ring.ts';
import type { Run } from '../device.ts';
import { SPACE } from '../schema.ts';
import type { Feature, Problem } from './feature.ts';

export function growth({ world, scenario, cluster }: Run): Feature {
  const { random } = world;
  const { ring } = cluster;
  const autoscale = {
    maxVnodes: random.int(3, 5),
    bytesPerVnode: random.pick([300, 300, 900, 1e9]) + (scenario.hasTails ? 8000 : 0),
    framesPerSecond: random.pick([0.05, 500]),
  };
  const cancels = random.chance(0.6);
  let wasCancelled = false;
  /** The size of the last resize to begin. */
  let target: number | undefined;

  function cancel(): boolean {
    const { resize, ring: table } = ring.state;
    if (!resize || ring.release === 1) return false;
    const isCancelled = !!ring.command((calls) => calls.cancel(SPACE));
    wasCancelled ||= isCancelled;
    world.tally(isCancelled ? `cancelled in ${resize.phase}` : 'too late to cancel');
    if (table.owners.some((owner, partition) => cluster.table.owners[partition] !== owner)) {
      world.fail('cancelling a resize gave a partition to another vnode');
    }
    return isCancelled;
  }

  /** A vnode that is over the limit at the end has been reported, and the Ring says why it has not grown for it. */
  function unanswered(): Problem {
    if (!cluster.isCurrent || cluster.hasLostHistory || scenario.features.includes('migration')) return undefined;
    const { grown, held, pausedUntil } = ring.call((calls) => calls.status(SPACE)).autoscale;
    const bytesOn = ({ storage, index }) =>
      storage.sql
        .exec('SELECT id, length(state) FROM documents WHERE position > 0')
        .reduce((all, [id, bytes]) => all + (cluster.table.owners[partitionOf(id)] === index ? bytes : 0), 0);
    const full = cluster.vnodes.find((vnode) => vnode.placement && bytesOn(vnode) > autoscale.bytesPerVnode);
    return (
      full &&
      !held &&
      !pausedUntil &&
      grown.length === 0 &&
      `${full.name} is over its limit, and the Ring has not heard`
    );
  }

  return {
    options: { autoscale },
    faults: cancels ? { 'resize cancelled': cancel } : {},
    ringSaved(before, { resize }) {
      if (!resize || before?.resize) return;
      target = resize.vnodes;
      if (cancels && random.chance(0.7)) {
        const delayMs = random.int(0, 16 * scenario.latencyMs);
        world.after(delayMs, () => world.isStormy && cancel() && world.count('resize cancelled'));
      }
    },
    explainsLog(event, { from, to, cause }) {
      if (event !== 'ring_growing')
        return event === 'ring_not_growing' || (event === 'report_failed' && ring.release === 1);
      world.tally(`growth by ${cause}`);
      if (wasCancelled && !world.counts['space deleted'] && world.now < 3_600_000)
        world.fail('the ring grew right after a cancel');
      return to > from && to <= autoscale.maxVnodes;
    },
    unsettled: unanswered,
    verdict() {
      const size = vnodesOf(cluster.table).length;
      const isOnTarget = !target || wasCancelled || world.counts['space deleted'] || size === target;
      return !isOnTarget && `the ring has ${size} vnodes after a resize to ${target}`;
    },
  };
}
