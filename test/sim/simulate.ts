/** One seed: a storm of work and faults, then calm, then the verdict. */

import { Cluster } from './cluster.ts';
import { Device, type Run } from './device.ts';
import { chooseFaults } from './faults.ts';
import { Ledger } from './ledger.ts';
import { chooseScenario } from './scenario.ts';
import { TEAMS } from './schema.ts';
import { differsAfterReload, misplaced, unaccounted, unconverged } from './verdict.ts';
import { act } from './workload.ts';
import { World } from './world.ts';

/** Virtual time: enough for the longest backoff and the most patient heartbeat, a few times over. */
const CONVERGE_MS = 600_000;

export interface Outcome {
  readonly seed: number;
  readonly failure: string | undefined;
  readonly trace: number;
  readonly counts: Record<string, number>;
}

async function storm(run: Run): Promise<void> {
  const { world, scenario, devices } = run;
  const { random } = world;
  const inject = chooseFaults(run);
  for (let index = 0; index < scenario.devices; index++)
    new Device(run, { id: `user${index}`, team: random.pick(TEAMS) });
  for (let step = 0; step < scenario.steps && !world.failure; step++) {
    for (const device of devices) if (device.tabs.length === 0 && random.chance(0.5)) device.openTab();
    await world.runFor(random.chance(0.03) ? random.span(100, 5000) : random.span(1, scenario.paceMs) - 1);
    const tab = random.pick(devices.flatMap((device) => device.tabs).filter((item) => item.db && item.isRunning));
    if (tab && random.chance(scenario.faultShare)) inject(tab);
    else if (tab) act(tab);
  }
}

async function calm(run: Run): Promise<void> {
  const { world, devices } = run;
  world.isStormy = false;
  world.note('the faults stop');
  await world.runFor(Math.max(world.lastStraggler - world.now, 0) + 1500);
  for (const device of devices) if (device.tabs.length === 0) device.openTab();
  // The tab that paused its device may not have lived to resume it.
  if (world.counts.paused) for (const tab of devices.flatMap((device) => device.tabs)) tab.run(() => tab.db?.resume());
  const deadline = world.now + CONVERGE_MS;
  let problem: string | undefined;
  // Agreement has to last, or something that was still on its way could undo it.
  for (let agreed = 0, waitMs = 1500; agreed < 2 && !world.failure; agreed = problem ? 0 : agreed + 1) {
    if (problem) waitMs = Math.round(waitMs * 1.3);
    await world.runFor(problem ? waitMs : 1500);
    problem = unconverged(run);
    if (problem && world.now > deadline) world.fail(`no convergence: ${problem}`);
  }
}

async function judge(run: Run): Promise<void> {
  const { world, devices } = run;
  const problem = misplaced(run) ?? unaccounted(run);
  if (problem) return world.fail(problem);
  const reloaded = devices.map((device) => device.openTab(false));
  await world.runFor(500);
  const difference = world.failure ?? reloaded.map(differsAfterReload).find(Boolean);
  if (difference) world.fail(difference);
}

/** `print` is given each event, for a person to read. Runs must not overlap. */
export async function simulate(seed: number, print?: (line: string) => void): Promise<Outcome> {
  const world = new World(seed, print);
  const scenario = chooseScenario(world.random);
  const ledger = new Ledger(world);
  const run: Run = { world, scenario, ledger, cluster: new Cluster(world, scenario, ledger), devices: [] };
  const crashed = (error) => world.fail(`uncaught ${error?.stack ?? error}`);
  // Where the SDK sends what a listener throws, its own listeners included.
  const { reportError } = globalThis;
  globalThis.reportError = crashed;
  process.on('unhandledRejection', crashed);
  world.detail(() => scenario);
  try {
    for (const phase of [storm, calm, judge]) if (!world.failure) await phase(run);
  } catch (error) {
    crashed(error);
  } finally {
    await new Promise(setImmediate);
    process.off('unhandledRejection', crashed);
    globalThis.reportError = reportError;
    for (const vnode of run.cluster.vnodes) vnode.close();
  }
  return { seed, failure: world.failure, trace: world.trace, counts: world.counts };
}
