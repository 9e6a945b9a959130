/** `npm run sim`: runs many seeds, or replays one. */

import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Command, InvalidArgumentError, Option } from 'commander';
import { FEATURE_SHARES, scenarioOf } from './scenario.ts';
import type { Outcome } from './simulate.ts';

const PROGRESS_SEEDS = 1000;

const wholeFrom = (least: number) => (text: string) => {
  if (!/^\d{1,9}$/.test(text) || Number(text) < least)
    throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  return Number(text);
};

async function replay(seed: number): Promise<void> {
  const { simulate } = await import('./simulate.ts');
  const { failure, trace } = await simulate(seed, console.log);
  console.log(`Seed ${seed} ${failure ? `failed ${failure}` : 'passed'}\nTrace ${trace}`);
  if (failure) process.exitCode = 1;
}

function seedsFrom(from: number, count: number, feature: string | undefined): number[] {
  const seeds: number[] = [];
  for (let seed = from; seeds.length < count; seed++) {
    if (!feature || scenarioOf(seed).features.includes(feature)) seeds.push(seed);
  }
  return seeds;
}

async function runMany(seeds: number[], jobs: number, showsCounts: boolean): Promise<void> {
  const count = seeds.length;
  const started = performance.now();
  const totals: Record<string, number> = {};
  let done = 0;
  let failed = 0;
  const record = ({ seed, failure, counts }: Outcome) => {
    for (const name in counts) totals[name] = (totals[name] ?? 0) + counts[name];
    if (failure) {
      failed++;
      console.log(`Seed ${seed} failed ${failure}`);
    }
    if (++done % PROGRESS_SEEDS === 0 && done < count) console.log(`${done} of ${count}`);
  };
  const work = (job: number) =>
    new Promise((resolve, reject) => {
      const workerData = seeds.filter((_, index) => index % jobs === job);
      new Worker(import.meta.filename, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 96 } })
        .on('message', record)
        .on('error', reject)
        .on('exit', resolve);
    });
  await Promise.all(Array.from({ length: jobs }, (_, job) => work(job)));
  if (showsCounts) for (const name of Object.keys(totals).sort()) console.log(`${totals[name]}`.padStart(9), name);
  const seconds = (performance.now() - started) / 1000;
  const { user, system } = process.cpuUsage();
  const cpuMs = (user + system) / 1000 / count;
  console.log(
    `${done - failed} of ${count} seeds passed in ${seconds.toFixed(0)} s, at ${cpuMs.toFixed(0)} ms of CPU each.`,
  );
  if (done - failed === count) return;
  console.log('Replay one with: npm run sim -- --seed <seed>');
  process.exitCode = 1;
}

if (isMainThread) {
  await new Command('npm run sim --')
    .description('Runs the shipped client and server under simulated faults.')
    .argument('[seeds]', 'how many seeds to run', wholeFrom(1), 1000)
    .option('--from <seed>', 'the first of them', wholeFrom(0), 1)
    .option('--jobs <threads>', 'how many to run at once', wholeFrom(1), 1)
    .addOption(new Option('--with <feature>', 'only seeds that have it').choices(Object.keys(FEATURE_SHARES)))
    .option('--counts', 'print how often each fault and protocol path occurred')
    .option('--seed <seed>', 'replay one seed, and print each event', wholeFrom(0))
    .action((seeds, { from, jobs, counts, seed, with: feature }) =>
      seed === undefined ? runMany(seedsFrom(from, seeds, feature), jobs, counts) : replay(seed),
    )
    .parseAsync();
} else {
  const { simulate } = await import('./simulate.ts');
  for (const seed of workerData) parentPort.postMessage(await simulate(seed));
}
