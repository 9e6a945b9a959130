/** `npm run bench -- [filter] [--only ringsync,yjs] [--samples 5] [--traces <folder>] [--write]` */

import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs, promisify } from 'node:util';
import { createTestHarness } from 'wrangler';
import { workerConfig } from '../support/server/workerd.ts';
import { quantile } from './data.ts';
import { cell, chart, tables } from './report.ts';
import { BENCHMARKS as GENERAL, SYSTEMS } from './rows.ts';
import { textBenchmarks } from './text/rows.ts';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string' },
    samples: { type: 'string', default: '5' },
    traces: { type: 'string' },
    write: { type: 'boolean' },
  },
});
const BENCHMARKS = [...GENERAL, ...textBenchmarks(flags.traces)];
const filter = new RegExp(positionals.join('|'));
const systems = flags.only?.split(',') ?? SYSTEMS;
const PEER_LIMIT_SECONDS = 60;
const OWN_LIMIT_SECONDS = 400;
/** A system whose sample takes longer than this is sampled once. */
const SLOW_MS = 15_000;
const CHARTED =
  /^(Create in memory, b|Ten updates|Create and save.*batched|Reload.*batched|A write to|One write reaches|One update on|First download after the|Heap for|Client bundle)/;

function startServer(worker) {
  const config = workerConfig(join(import.meta.dirname, 'workers', `${worker}.ts`));
  if (!['ringsync', 'metered'].includes(worker)) {
    config.compatibility_flags = ['nodejs_compat'];
    config.durable_objects = { bindings: [{ name: 'ROOM', class_name: 'Room' }] };
    config.migrations = [{ tag: 'v1', new_sqlite_classes: ['Room'] }];
  }
  return createTestHarness({ workers: [{ config }] });
}

async function sample(name, { worker = name, ...run }) {
  const server = run.workload.startsWith('sync.') ? startServer(worker) : undefined;
  const seconds = name === 'ringsync' ? OWN_LIMIT_SECONDS : PEER_LIMIT_SECONDS;
  try {
    const context = { size: 10_000, ...run, name, room: 'bench', url: (await server?.listen())?.url.origin };
    const args = [
      '--expose-gc',
      '--max-old-space-size=8192',
      join(import.meta.dirname, 'sample.ts'),
      JSON.stringify(context),
    ];
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: seconds * 1000 });
    return { value: JSON.parse(stdout.split('\n').at(-1)) };
  } catch (error) {
    if (error.killed) return { failure: `not done in ${seconds} s` };
    console.error(error.stderr ?? error);
    process.exitCode = 1;
    return { failure: 'failed' };
  } finally {
    await server?.close();
  }
}

/** The systems take turns, so that a machine that drifts does so for all of them. */
async function measure({ runs, exact }) {
  const taken = Object.fromEntries(systems.filter((name) => runs[name]).map((name) => [name, []]));
  const finished = new Set();
  for (let round = 0; round < (exact ? 1 : Number(flags.samples)); round++) {
    for (const name of Object.keys(taken).filter((system) => !finished.has(system))) {
      const start = performance.now();
      const result = await sample(name, runs[name]);
      taken[name].push(result);
      if (result.failure || (name !== 'ringsync' && performance.now() - start > SLOW_MS)) finished.add(name);
    }
  }
  return taken;
}

function summarize(samples, pick) {
  const failed = samples.find((one) => one.failure);
  const values = samples.map(({ value }) => (pick ? value?.[pick] : value));
  return (
    failed ?? {
      median: quantile(values, 0.5),
      min: Math.min(...values),
      max: Math.max(...values),
      samples: values.length,
    }
  );
}

const rows = [];
const earlier = new Map();
for (const benchmark of BENCHMARKS.filter(({ id }) => filter.test(id))) {
  const taken = Object.entries(await measure(benchmark));
  for (const { title, unit, target, pick } of benchmark.figures) {
    const results = Object.fromEntries(taken.map(([name, samples]) => [name, summarize(samples, pick)]));
    const medians = Object.fromEntries(Object.entries(results).map(([name, result]) => [name, result.median]));
    const limit = target?.limit(medians, earlier);
    earlier.set(title, medians);
    rows.push({
      title,
      unit,
      target,
      results,
      met: Number.isFinite(limit) && results.ringsync ? medians.ringsync <= limit : undefined,
    });
    console.error(
      `[${benchmark.id}] ${title}: ${taken.map(([name]) => `${name} ${cell(results[name], unit)}`).join(', ')}`,
    );
  }
}
if (rows.length === 0)
  throw new Error(`No benchmark matches. There are: ${BENCHMARKS.map(({ id }) => id).join(', ')}.`);
console.log(`\n${tables(rows)}`);

if (flags.write) {
  const docs = join(import.meta.dirname, '../../docs');
  const page = readFileSync(join(docs, 'benchmarks.md'), 'utf8');
  writeFileSync(
    join(docs, 'benchmarks.md'),
    page.replace(/(<!-- results -->\n)[\s\S]*(<!-- end -->)/, `$1${tables(rows)}\n$2`),
  );
  writeFileSync(join(docs, 'benchmarks.svg'), chart(rows.filter((row) => CHARTED.test(row.title))));
}
