/** The faults that strike between the steps of the workload. Those inside a commit, frame or call are where those are. */

import { groupOf, partitionOf } from '../../sdk/protocol/ring.ts';
import { Device, type Run, type Tab } from './device.ts';
import type { Fault } from './features/feature.ts';
import { SPACE } from './schema.ts';
import { inScope, setTeam } from './workload.ts';

const MAX_TABS = 3;
const MAX_DEVICES = 4;
const YEAR_MS = 365 * 24 * 60 * 60 * 1000;

function onConnection(harm: 'cut' | 'goSilent'): Fault {
  return ({ world }, { device }) => device.connections.length > 0 && world.random.pick(device.connections)[harm]();
}

function loseHistory(run: Run, index: number, lose: () => void): void {
  const { cluster, ledger, scenario } = run;
  cluster.hasLostHistory = true;
  ledger.forgive((group) => scenario.moves || cluster.table.owners[partitionOf(group)] === index);
  lose();
}

const COMMON: Record<string, Fault> = {
  'link cut': onConnection('cut'),
  'link half open': onConnection('goSilent'),
  'device offline'({ world }, { device }) {
    const durationMs = world.straggle(10_000);
    const tell = world.random.chance(0.5) ? (event: string) => device.tabs.map((tab) => tab.dispatch(event)) : () => {};
    device.offlineUntil = world.now + durationMs;
    for (const connection of device.connections) connection.cut();
    tell('offline');
    world.after(durationMs, () => tell('online'));
  },
  paused({ world }, tab) {
    tab.db.pause();
    tab.after(world.straggle(5000), () => tab.db?.resume());
  },
  'tab opened': (_, { device }) => device.tabs.length < MAX_TABS && device.openTab(),
  'tab closed': (_, tab) => tab.close(),
  'tab killed'({ world }, tab) {
    if (world.random.chance(0.5)) tab.dispatch('pagehide');
    tab.kill();
  },
  'tab frozen': ({ world }, tab) =>
    tab.freeze(world.straggle(1000) + (world.random.chance(0.6) ? world.straggle(20_000) : 0)),
  'clock jumps'({ world }, { device }) {
    device.skewMs = world.random.pick([-1, 1]) * world.random.span(1, YEAR_MS);
  },
  'vnode killed': ({ world, cluster }) => cluster.vnodes.length > 0 && world.random.pick(cluster.vnodes).crash(),
};

const RULES: Record<string, Fault> = {
  'write rule changes': ({ app: { banned } }, { device: { account } }) =>
    banned.delete(account.id) || banned.add(account.id),
  'rulesVersion changes'({ app, cluster }) {
    app.rulesVersion++;
    for (const vnode of cluster.vnodes) vnode.evict();
  },
};

const UNFOLLOWING: Record<string, Fault> = {
  /** No stream will tell the reader's device, which has to ask. */
  'card hidden from a former follower'({ world, devices }, tab) {
    const { team } = tab.device.account;
    const { id } = world.random.pick(tab.db.collection('cards').all()) ?? {};
    const follows = ({ scopes }: Tab) => scopes.some((scope) => inScope(scope, 'cards', id));
    const reader = id && devices.find(({ account, tabs }) => account.team !== team && !tabs.some(follows))?.tabs[0];
    if (tab.doodles || !reader?.db) return false;
    return reader.run(() => {
      const scope = { group: groupOf(id) };
      const follow = reader.db.follow(scope);
      reader.follows.set(follow, scope);
      reader.expect('ready', follow.ready, () => {
        reader.follows.delete(follow);
        follow.stop();
        if (world.isStormy) tab.after(1, () => tab.db && setTeam(tab, id, team));
      });
    });
  },
};

const RESIZES: Record<string, Fault> = {
  'resize asked for': ({ world, scenario, cluster: { ring, isDeleted } }) =>
    !ring.state.resize &&
    !isDeleted &&
    ring.command((calls) => calls.resize(SPACE, world.random.int(...scenario.widths), false)),
  'ring killed': ({ cluster: { ring } }) => !!ring.state.resize && ring.crash(),
};

const COPIES: Record<string, Fault> = {
  'profile copied'(run, { device }) {
    if (run.devices.filter((other) => !other.isVisitor).length >= MAX_DEVICES) return false;
    const copy = new Device(run, device.account);
    run.ledger.isExact = false;
    copy.release = device.release;
    copy.version = device.version;
    copy.disk.records = [...device.disk.records];
    return copy.openTab();
  },
};

function restoreIn(run: Run, delayMs: () => number): (() => void) | undefined {
  const { world, cluster } = run;
  const vnode = world.random.pick(cluster.vnodes);
  const restore = vnode?.backUp();
  const strike = () => {
    if (!world.strikes('vnode restored', 1, vnode.name)) return;
    loseHistory(run, vnode.index, restore);
    if (vnode.placement && vnode.placement.ring.id !== cluster.table.id) world.count('restored to a deleted space');
  };
  return vnode && (() => world.after(delayMs(), strike));
}

const DELETIONS: Record<string, Fault> = {
  'space deleted'(run) {
    const { world, cluster, ledger, scenario } = run;
    const { ring } = cluster;
    if (ring.state.resize || cluster.isDeleted || world.random.chance(0.5)) return false;
    const restore = scenario.loses === 'both' && restoreIn(run, () => world.random.span(1, 5 * scenario.paceMs));
    const createAgain = () => {
      const isErased = ring.command((calls) => calls.erase(SPACE));
      if (!cluster.isDeleted) return;
      cluster.hasLostHistory = true;
      ledger.forgive(() => true);
      if (!isErased) return void world.after(200, createAgain);
      ring.command((calls) => calls.resize(SPACE, world.random.int(1, 3), false));
      if (restore) restore();
    };
    return createAgain();
  },
};

const LOSSES: Record<string, Fault> = {
  'vnode wiped'(run) {
    const vnode = run.world.random.pick(run.cluster.vnodes);
    return !!vnode && loseHistory(run, vnode.index, () => vnode.wipe());
  },
  'vnode backed up': (run) => restoreIn(run, () => run.world.random.span(1, 10 * run.scenario.paceMs))?.() ?? false,
};

/** Chooses this run's faults, and returns the function that injects one of them. */
export function chooseFaults(run: Run): (tab: Tab) => void {
  const { world, scenario } = run;
  const { random } = world;
  const menu = [
    ...Object.entries({ ...COMMON, ...(scenario.hasRules && RULES) }).filter(() => random.chance(0.6)),
    ...Object.entries(COMMON).filter(([name]) => name === 'tab opened'),
    ...Object.entries(scenario.hasRules ? UNFOLLOWING : {}),
    ...Object.entries(scenario.copiesProfiles ? COPIES : {}),
    ...Object.entries({ space: DELETIONS, vnodes: LOSSES, both: { ...DELETIONS, ...LOSSES } }[scenario.loses] ?? {}),
    ...(scenario.resizes ? [RESIZES, RESIZES].flatMap(Object.entries) : []),
    ...run.features.flatMap(({ faults = {} }) => [faults, faults].flatMap(Object.entries)),
  ];
  return (tab) => {
    const [name, fault] = random.pick(menu);
    if (fault(run, tab) !== false) world.count(name, tab.name);
  };
}
