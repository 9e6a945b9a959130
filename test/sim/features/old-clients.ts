/** Devices that run release 1's client, some until they are upgraded with their log as it is. */

import type { Run } from '../device.ts';
import type { Feature } from './feature.ts';

export function oldClients({ world }: Run): Feature {
  return {
    joined(device) {
      if (device.name === 'A' || world.random.chance(0.35)) device.release = 1;
    },
    faults: {
      'client upgraded'(_, { device }) {
        if (device.release === 2 || world.random.chance(0.6)) return false;
        for (const tab of device.tabs) tab.kill();
        device.release = 2;
        return device.openTab();
      },
    },
  };
}
