/**
 * Visitors, each with a profile of its own, write to the same few documents until the vnodes fold them. Some lose
 * their answer, and send again long after they were folded. Their writes are in the ledger like any other.
 */

import { isFolded } from '../../../sdk/crdt/document.ts';
import { SIZES } from '../../../server/store/sizes.ts';
import { Device, type Run, type Tab } from '../device.ts';
import { edit, write } from '../workload.ts';
import type { Feature } from './feature.ts';

export function crowd(run: Run): Feature {
  const { world, scenario, devices, accounts, cluster } = run;
  const { random } = world;
  const visitors: Device[] = [];
  const visiting = new Set<Tab>();
  /** These vanish at the moment that their write is committed. */
  const unlucky = new Map<string, Tab>();
  const isRealSize = scenario.sizes.keptWriters === SIZES.keptWriters;
  const visitsPerStep = ((isRealSize ? 4 : 3) * scenario.sizes.keptWriters + random.int(3, 9)) / scenario.steps;
  let due = 0;

  /** One that is owed nothing need not come back for the verdict. */
  function leave(tab: Tab): void {
    const { db, device } = tab;
    visiting.delete(tab);
    if (!world.isStormy || db.status.pending > 0 || db.rejected().length > 0) return;
    devices.splice(devices.indexOf(device), 1);
    tab.kill();
  }

  async function visit(): Promise<void> {
    const away = visitors.filter(({ tabs }) => tabs.length === 0);
    // It takes many writers to fold at the real size, and a resend is hardest to know after all of them.
    const returning = !isRealSize && random.chance(0.25) ? random.pick(away) : undefined;
    const device = returning ?? new Device(run, random.pick(accounts), `V${visitors.length}.`);
    if (!returning) visitors.push(device);
    else if (!devices.includes(device)) devices.push(device);
    world.count(returning ? 'visitor returns' : 'visitor', device.name);
    const tab = device.openTab(true, random.chance(0.85) ? scenario.groups.map((group) => ({ group })) : []);
    const synced = () => new Promise((resolve) => tab.expect('synced()', tab.db.synced(), resolve));
    visiting.add(tab);
    await tab.opened.catch(() => {});
    if (tab.db && random.chance(0.85)) await synced();
    if (!tab.db || tab.isDead) return;
    if (random.chance(0.2)) unlucky.set(device.name, tab);
    if (isRealSize) write(tab);
    else edit(tab);
    await synced();
    unlucky.delete(device.name);
    leave(tab);
  }

  return {
    step() {
      for (due += visitsPerStep; due >= 1; due--) visit();
    },
    committed(vnode, _, accepted) {
      for (const { device, group } of accepted) {
        const tab = world.isStormy && unlucky.get(device);
        if (isFolded(vnode.storage.find({ collection: 'books', id: group }).doc)) world.tally('write to a folded book');
        if (!tab || tab.isDead) continue;
        world.count('visitor vanishes before its answer', tab.name);
        for (const connection of tab.device.connections) connection.cut();
        tab.kill();
      }
    },
    calm() {
      const isFoldedAnywhere = cluster.documents().some(({ doc }) => isFolded(doc));
      if (isFoldedAnywhere && isRealSize) world.tally('fold at the real size');
    },
    unsettled: () => [...visiting].some((tab) => !tab.isDead) && 'a visitor is still at work',
  };
}
