/** One seed: a storm of work and faults, then calm, then the verdict. */

import { App } from './app.ts';
import { Cluster } from './cluster.ts';
import { Device, type Run } from './device.ts';
import { chooseFaults } from './faults.ts';
import { FEATURES } from './features/index.ts';
import { Ledger } from './ledger.ts';
import { scenarioOf } from './scenario.ts';
import { TEAMS } from './schema.ts';
import { retained } from './secrecy.ts';
import { differsAfterReload, misplaced, unaccounted, unconverged } from './verdict.ts';
import { Worker } from './worker.ts';
import { act } from './workload.ts';
import { World } from './world.ts';

/** Virtual time: enough for the longest backoff and the most patient heartbeat, a few times over. */
const CONVERGE_MS = 600_000;
/** Longer than any pause that a vnode or the Ring takes before it looks again. */
const IDLE_MS = 3 * 3_600_000;

export interface Outcome {
  readonly seed: number;
  readonly failure: string | undefined;
  readonly trace: number;
  readonly counts: Record<string, number>;
}

type Print = (line: string) => void;

async function storm(run: Run): Promise<void> {
  const { world, scenario, devices, accounts, features } = run;
  const { random } = world;
  const inject = chooseFaults(run);
  run.worker.table();
  for (let index = 0; index < scenario.devices; index++) {
    accounts.push({ id: `user${index}`, team: random.pick(TEAMS), generation: 0, validFrom: 0 });
    new Device(run, accounts[index]);
  }
  for (let step = 0; step < scenario.steps && !world.failure; step++) {
    const residents = devices.filter((device) => !device.isVisitor);
    for (const feature of features) feature.step?.(step);
    for (const device of residents) if (device.tabs.length === 0 && random.chance(0.5)) device.openTab();
    await world.runFor(random.chance(0.03) ? random.span(100, 5000) : random.span(1, scenario.paceMs) - 1);
    const tab = random.pick(residents.flatMap((device) => device.tabs).filter((item) => item.db && item.isRunning));
    if (tab && random.chance(scenario.faultShare)) inject(tab);
    else if (tab) act(tab);
  }
}

/** Agreement has to last for `times` looks, or something that was still on its way could undo it. */
async function converge(run: Run, times: number): Promise<void> {
  const { world } = run;
  const deadline = world.now + CONVERGE_MS;
  let problem;
  for (let agreed = 0, waitMs = 1500; agreed < times && !world.failure; agreed = problem ? 0 : agreed + 1) {
    if (problem) waitMs = Math.round(waitMs * 1.3);
    await world.runFor(problem ? waitMs : 1500);
    problem = unconverged(run);
    if (problem && world.now > deadline) world.fail(`no convergence: ${problem}`);
  }
}

async function calm(run: Run): Promise<void> {
  const { world, devices, features } = run;
  world.isStormy = false;
  world.note('the faults stop');
  await world.runFor(Math.max(world.lastStraggler - world.now, 0) + 1500);
  for (const feature of features) feature.calm?.();
  for (const device of devices) if (device.tabs.length === 0) device.openTab();
  // The tab that paused its device may not have lived to resume it.
  if (world.counts.paused) for (const tab of devices.flatMap((device) => device.tabs)) tab.run(() => tab.db?.resume());
  await converge(run, 2);
}

async function forgetHidden(run: Run): Promise<void> {
  const { world, devices } = run;
  // Only protocol 2 has a way to ask about what is not followed.
  const asking = devices.filter(
    ({ release, connections }) => release === 2 && connections.every((it) => !it.isOpenAtClient || it.protocol === 2),
  );
  const tabs = asking.map((device) => device.tabs[0]).filter(retained);
  for (const tab of tabs) tab.expect('synced()', tab.db.synced(), () => world.tally('hidden and not followed'));
  if (tabs.length > 0) await converge(run, 1);
  const problem = world.failure ?? tabs.map(retained).find(Boolean);
  if (problem) world.fail(problem);
}

async function judge(run: Run): Promise<void> {
  const { world, devices, features } = run;
  const problem = misplaced(run) || unaccounted(run) || features.map((feature) => feature.verdict?.()).find(Boolean);
  if (problem) return world.fail(problem);
  const reloaded = devices.map((device) => device.openTab(false));
  await world.runFor(500);
  const difference = world.failure ?? reloaded.map(differsAfterReload).find(Boolean);
  if (difference) world.fail(difference);
}

async function idle({ world, devices, cluster }: Run): Promise<void> {
  const restless = () => [cluster.ring, ...cluster.vnodes].find(({ alarm }) => alarm.dueAt !== undefined);
  if (!restless()) return;
  for (const tab of devices.flatMap((device) => device.tabs)) tab.kill();
  for (let waitMs = 1000; restless() && !world.failure; waitMs *= 2) {
    if (waitMs > IDLE_MS) world.fail(`${restless().name ?? 'the Ring'} keeps an alarm in a space that is idle`);
    await world.runFor(waitMs);
  }
}

async function play(seed: number, isTwin: boolean, print?: Print): Promise<World> {
  const world = new World(seed, print);
  const scenario = scenarioOf(seed);
  const run = { world, scenario, ledger: new Ledger(world), features: [], accounts: [], devices: [] } as Run;
  const cluster = new Cluster(run, scenario.features.includes('migration') ? 1 : 2);
  Object.assign(run, { app: new App(run), cluster, worker: new Worker(run) });
  run.features.push(...scenario.features.map((name) => FEATURES[name](run, isTwin)));
  const crashed = (error) => world.fail(`uncaught ${error?.stack ?? error}`);
  // Where the SDK sends what a listener throws, its own listeners included.
  const { reportError } = globalThis;
  globalThis.reportError = crashed;
  process.on('unhandledRejection', crashed);
  world.detail(() => scenario);
  try {
    for (const phase of [storm, calm, forgetHidden, judge, idle]) if (!world.failure) await phase(run);
  } catch (error) {
    crashed(error);
  } finally {
    await new Promise(setImmediate);
    process.off('unhandledRejection', crashed);
    globalThis.reportError = reportError;
    for (const vnode of cluster.vnodes) vnode.storage.close();
  }
  return world;
}

/** A seed with secrets runs again with other ones, and no user may be able to tell. */
async function compareTwin(seed: number, { frames, trace }: World, print?: Print): Promise<string | undefined> {
  print?.('The twin run begins.');
  const twin = await play(seed, true, print);
  const index = frames.findIndex((frame, at) => frame !== twin.frames[at]);
  if (twin.failure) return `in its twin ${twin.failure}`;
  if (index >= 0) return `with other hidden content, the frame ${frames[index]} becomes ${twin.frames[index]}`;
  return twin.trace === trace ? undefined : 'with other hidden content, the run takes another course';
}

/** `print` is given each event, for a person to read. Runs must not overlap. */
export async function simulate(seed: number, print?: Print): Promise<Outcome> {
  const world = await play(seed, false, print);
  const failure = world.failure ?? (world.frames && (await compareTwin(seed, world, print)));
  return { seed, failure, trace: world.trace, counts: world.counts };
}
