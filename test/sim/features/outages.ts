/** Storage that fails for a while: a vnode at SQLite's limit on pages, a spent quota, and a Ring that cannot save. */

import type { Run } from '../device.ts';
import { SPACE } from '../schema.ts';
import type { Vnode } from '../vnode.ts';
import type { Fault, Feature } from './feature.ts';

const CAUSES = ['storage_full', 'quota_spent'];

export function outages({ world, cluster, devices }: Run): Feature {
  const { random } = world;
  /** These stay full after the storm, until every device has read all that it follows. */
  const stillFull = new Set<Vnode>();
  let hasStruck = false;

  const onVnode =
    (strike: (vnode: Vnode) => void): Fault =>
    () => {
      const vnode = random.pick(cluster.vnodes.filter(({ placement }) => placement));
      hasStruck ||= !!vnode && cluster.isCurrent;
      return !!vnode && cluster.isCurrent && strike(vnode);
    };

  return {
    faults: {
      'vnode full': onVnode((vnode) => {
        vnode.storage.limit(random.int(0, 1));
        if (random.chance(0.4)) stillFull.add(vnode);
        else world.after(world.straggle(20_000), () => vnode.storage.limit());
      }),
      'quota spent': onVnode(({ storage }) => {
        storage.isQuotaSpent = true;
        world.after(world.straggle(10_000), () => {
          storage.isQuotaSpent = false;
        });
      }),
      'ring storage fails'() {
        if (!cluster.isCurrent || random.chance(0.5)) return false;
        hasStruck = true;
        cluster.ring.failsUntil = world.now + (random.chance(0.2) ? 180_000 : world.straggle(10_000));
        world.lastStraggler = Math.max(world.lastStraggler, cluster.ring.failsUntil);
        return true;
      },
    },
    explainsLog: (event, { cause, error }) =>
      hasStruck &&
      (CAUSES.includes(event) ||
        CAUSES.includes(cause as string) ||
        ['ring_step_failed', 'directory_failed', 'report_failed', 'courier_failed'].includes(event) ||
        error === 'StorageFault'),
    explainsError({ code, message }) {
      if (code === 'storage') world.tally('device told of a lack of room');
      return hasStruck && code === 'storage' && /is full|is spent/.test(message);
    },
    calm() {
      // The runtime may have given the Ring's alarm up. Any contact has to be enough.
      if (world.counts['alarm given up']) cluster.ring.command((calls) => calls.status(SPACE));
    },
    unsettled() {
      if (stillFull.size === 0) return undefined;
      const behind = devices.flatMap(({ tabs }) => tabs).find(({ db }) => !db?.status.caughtUp);
      // Neither a resize onto a full vnode can end, nor the first step of a migration.
      const needsRoom = cluster.ring.state.resize || [...stillFull].some(({ storage }) => !storage.has('packs'));
      if (behind && !needsRoom) return `${behind.name} cannot read from a vnode that is full`;
      if (!needsRoom) world.tally('caught up on a full vnode');
      for (const vnode of stillFull) vnode.storage.limit();
      stillFull.clear();
      return 'a vnode has only just been given room';
    },
  };
}
