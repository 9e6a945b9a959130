/** A ring so wide that a device which follows all of it uses a relay. The scenario sees to the width. */

import type { Device, Run } from '../device.ts';
import { RelayConnection } from '../relay.ts';
import type { Fault, Feature } from './feature.ts';

const relaysOf = (device: Device) =>
  device.connections.filter((it): it is RelayConnection => it instanceof RelayConnection && it.isOpenAtServer);

export function relay({ world, devices }: Run): Feature {
  const anyRelay = () => world.random.pick(devices.flatMap(relaysOf));
  const onRelay =
    (harm: 'die' | 'goSilent'): Fault =>
    () => {
      const struck = anyRelay();
      return !!struck && struck[harm]();
    };
  const onLeg =
    (harm: 'cut' | 'goSilent'): Fault =>
    () => {
      const leg = world.random.pick(anyRelay()?.legs.filter((it) => it.isOpenAtClient) ?? []);
      return !!leg && leg[harm]();
    };
  const faults = {
    'relay dies': onRelay('die'),
    'relay half open': onRelay('goSilent'),
    'leg dies': onLeg('cut'),
    'leg half open': onLeg('goSilent'),
  };
  return { faults: Object.fromEntries(Object.entries(faults).filter(() => world.random.chance(0.6))) };
}
