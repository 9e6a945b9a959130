/** Tokens that take time, fail, expire and differ in a claim that means nothing, and users who change their team. */

import { type Account, type Device, type Run, type Tab, tokenOf } from '../device.ts';
import { TEAMS } from '../schema.ts';
import { START_MS } from '../world.ts';
import type { Feature } from './feature.ts';

const NO_TOKEN = 'The identity provider is down.';

export function claims({ world, scenario, cluster, devices }: Run): Feature {
  const { random } = world;
  const expires = random.chance(0.6);
  const failureRate = random.pick([0, 0.15]);
  /** Their user's claims have changed, and no `refreshAuth` has resolved on them since. */
  const stale = new Set<Device>();

  function refresh(tab: Tab): void {
    const { account } = tab.device;
    const { generation } = account;
    world.note(`${tab.name} awaits refreshAuth()`);
    tab.expect('refreshAuth()', tab.db.refreshAuth(), (error) => {
      if (error) return;
      world.count('refreshAuth() resolved', tab.name);
      if (generation === account.generation) stale.delete(tab.device);
    });
  }

  /** The old tokens are refused from now on. The second kick is for a socket that had been let in, and was not open yet. */
  function revoke(account: Account): void {
    const kick = () => {
      for (const vnode of cluster.vnodes) {
        if (vnode.release === 1) vnode.crash();
        else vnode.attempt((_, calls) => calls.kick(account.id));
      }
    };
    account.validFrom = account.generation;
    world.count('user kicked', account.id);
    kick();
    world.after(6 * scenario.latencyMs, kick);
  }

  return {
    token: (tab) => async () => {
      await tab.sleep(random.int(0, scenario.latencyMs));
      if (world.strikes('token fails', failureRate, tab.name)) throw new Error(NO_TOKEN);
      const expiresAt = expires && world.isStormy ? START_MS + world.now + random.span(800, 20_000) : undefined;
      return tokenOf(tab.device.account, { uti: random.token(4) }, expiresAt);
    },
    faults: {
      'claims change'(_, { device: { account } }) {
        const own = devices.filter((device) => device.account === account);
        account.team = TEAMS.find((team) => team !== account.team);
        account.generation++;
        if (own.some(({ release }) => release === 1) || random.chance(0.4)) return revoke(account);
        for (const device of own) {
          const tab = random.pick(device.tabs.filter(({ db, isRunning }) => db && isRunning));
          stale.add(device);
          if (tab) refresh(tab);
        }
        return true;
      },
    },
    explainsError: ({ code, message }) => code === 'unauthorized' || /`token` failed|identity provider/.test(message),
    calm() {
      for (const { tabs } of stale) if (tabs[0]?.db) tabs[0].run(() => refresh(tabs[0]));
    },
  };
}
