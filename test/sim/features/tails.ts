/** Large documents with small writes, which the scenario's padding sees to, so that devices catch up by deltas. */

import type { Run } from '../device.ts';
import { setTeam } from '../workload.ts';
import type { Feature } from './feature.ts';

export function tails({ world, scenario, devices }: Run): Feature {
  return {
    faults: {
      /** The reader may have the card before and after, and not the revision between. */
      'card hidden for a while'(_, tab) {
        const { team } = tab.device.account;
        const cards = tab.db.collection('cards').all();
        const pairs = devices.flatMap((reader) =>
          reader.account.team === team
            ? []
            : cards.flatMap(({ id }) => (reader.tabs[0]?.db?.collection('cards').get(id) ? { reader, id } : [])),
        );
        if (!scenario.hasRules || tab.doodles || pairs.length === 0) return false;
        const { reader, id } = world.random.pick(pairs);
        const until = world.now + 4 * (scenario.latencyMs + scenario.diskMs);
        world.lastStraggler = Math.max(world.lastStraggler, until);
        reader.offlineUntil = Math.max(reader.offlineUntil, until);
        for (const connection of reader.connections) connection.cut();
        return tab.run(() => [team, 'all'].map((next) => setTeam(tab, id, next)));
      },
    },
  };
}
