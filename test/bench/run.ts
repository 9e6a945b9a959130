/** `npm run bench`. docs/benchmarks.md explains its options. */

import { parseArgs } from 'node:util';
import { writePage } from './page.ts';
import { cell, rowsOf, sections } from './report.ts';
import { Results } from './results.ts';
import { allBenchmarks, PEERS, SYSTEMS } from './rows.ts';
import { takeSample } from './sampler.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string' },
    samples: { type: 'string' },
    minutes: { type: 'string', default: '18' },
    traces: { type: 'string' },
    write: { type: 'boolean' },
    resume: { type: 'boolean' },
    report: { type: 'boolean' },
    trial: { type: 'boolean' },
  },
});
const SAMPLES = 5;
/** A peer that takes this long, and is this far behind another, is sampled once. No target depends on it. */
const [SLOW_SECONDS, FAR_BEHIND] = [2, 2];

const writes = flags.write || flags.resume || flags.report;
if (writes && flags.only) throw new Error('The page compares systems that ran side by side, so leave `--only` out.');
for (const name of ['samples', 'minutes']) {
  if (!(Number(flags[name] ?? 1) > 0)) throw new Error(`\`--${name}\` takes a number above 0.`);
}
const results = new Results({ isKept: writes, isTrial: flags.trial });
if (writes && (flags.resume || flags.report || positionals.length > 0)) results.load();
results.traces = flags.traces ?? results.traces;

const benchmarks = allBenchmarks(results.traces);
const chosen = benchmarks.filter(({ id }) => new RegExp(positionals.join('|')).test(id));
if (chosen.length === 0)
  throw new Error(`No benchmark matches. There are: ${benchmarks.map(({ id }) => id).join(', ')}.`);

const wanted = ({ exact, samples = SAMPLES }) =>
  exact || flags.trial ? 1 : samples === 1 ? 1 : Number(flags.samples ?? samples);
const progress = (benchmark) => results.rounds(benchmark.id) / wanted(benchmark);

function isSettled({ id, figures }, name) {
  const taken = results.of(id);
  const [first] = taken[name] ?? [];
  if (!first || taken[name].some(({ failure }) => failure)) return !!first;
  const isBehind = ({ pick }) => {
    const figureOf = (peer) => (pick ? taken[peer]?.[0].value?.[pick] : taken[peer]?.[0].value) ?? Infinity;
    return figureOf(name) > FAR_BEHIND * Math.min(...PEERS.map(figureOf));
  };
  return (
    PEERS.includes(name) && first.seconds > SLOW_SECONDS && figures.filter(({ unit }) => unit === 'ms').every(isBehind)
  );
}

/** The systems take turns, so that a machine that drifts does so for all of them. */
async function takeRound(benchmark) {
  const { id, runs } = benchmark;
  const names = (flags.only?.split(',') ?? SYSTEMS).filter((name) => runs[name] && !isSettled(benchmark, name));
  const round = {};
  for (const name of names) round[name] = await takeSample(name, runs[name], flags.trial);
  results.add(id, round);
  const took = names.map((name) => `${name} ${round[name].seconds} s`).join(', ');
  console.error(`[${id}] round ${results.rounds(id)}, at ${(process.uptime() / 60).toFixed(1)} min, took: ${took}`);
  for (const row of rowsOf([benchmark], results)) {
    const cells = Object.entries(row.results).map(([name, result]) => `${name} ${cell(result, row.unit)}`);
    console.error(`  ${row.title}: ${cells.join(', ')}`);
  }
}

async function measure() {
  for (const { id } of chosen) if (!flags.resume || results.hasFailed(id)) results.forget(id);
  // Sizes and counts do not depend on the load, so two are taken at a time. The last ones are the longest.
  const counts = chosen.filter((benchmark) => benchmark.exact && progress(benchmark) === 0);
  const takeCounts = async () => {
    while (counts.length > 0) await takeRound(counts.pop());
  };
  await Promise.all([takeCounts(), takeCounts()]);
  // Everything has one sample before anything has two, so that the limit on time costs only repeats.
  for (;;) {
    const [next] = chosen.toSorted((a, b) => progress(a) - progress(b));
    const isLate = process.uptime() > flags.minutes * 60;
    if (progress(next) >= 1 || (isLate && progress(next) > 0)) return;
    await takeRound(next);
  }
}

if (!flags.report) await measure();
console.log(`\n${Object.values(sections(chosen, results)).join('\n\n')}`);
if (writes) writePage(benchmarks, results);
