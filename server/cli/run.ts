/** `run`: runs a pipeline with progress, lists pipelines and active runs, or cancels one. */

import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import type { LogEntry, PipelineLine, PipelineListing, RunFigures } from '../core/pipeline/lines.ts';
import { segment } from './client.ts';
import { contextOf } from './context.ts';
import { Failure } from './failure.ts';
import { readText } from './input.ts';
import { counted, type Output, table } from './output.ts';

interface Flags {
  readonly where?: string;
  readonly group?: string;
  readonly inputs?: string;
  readonly batchSize?: string;
  readonly maxFailures?: string;
  readonly maxSubrequests?: string;
  readonly trace?: boolean;
  readonly cancel?: string;
}

const figure = (count: number): string => Math.round(count).toLocaleString('en-US');
const percent = (fraction: number): string => `${Math.floor(fraction * 100)}%`;

function parseFlag(flag: string, json: string | undefined, expected: string): unknown {
  try {
    return json === undefined ? undefined : JSON.parse(json);
  } catch {
    throw new Failure('usage', `--${flag} needs ${expected}.`);
  }
}

/** The server checks the values, and names what is wrong. */
async function requestOf({
  where,
  group,
  inputs,
  batchSize,
  maxFailures,
  maxSubrequests,
  trace,
}: Flags): Promise<object> {
  const inputsJson = inputs && (await readText(inputs === '-' ? process.stdin : createReadStream(inputs)));
  return {
    where: parseFlag('where', where, 'a JSON object'),
    inputs: parseFlag('inputs', inputsJson, 'a file that holds a JSON array'),
    batchSize: parseFlag('batch-size', batchSize, 'a number'),
    maxFailures: parseFlag('max-failures', maxFailures, 'a number'),
    maxSubrequests: parseFlag('max-subrequests', maxSubrequests, 'a number'),
    group,
    trace,
  };
}

function showLog(output: Output, log: LogEntry): void {
  if (log.kind === 'progress') {
    output.progress(`${percent(log.fraction)}: ${figure(log.read)} read, ${counted(log.results, 'result')}.`);
  } else if (log.kind === 'stage') {
    output.note(`${log.stage}${log.document === undefined ? '' : ` (${log.document})`}: ${log.message}`);
  } else output.note(log.message);
}

function showFigures(output: Output, { source, stages, results, failures, elapsedMs, subrequests }: RunFigures): void {
  const rows = [{ name: '(source)', ...source }, ...stages].map((stage) => [
    stage.name,
    ...[stage.processed, stage.emitted, stage.failures, stage.workMs, stage.vnodes.length].map(figure),
  ]);
  for (const row of table([['Stage', 'In', 'Out', 'Failures', 'Work ms', 'Vnodes'], ...rows])) output.note(row);
  const skipped = failures ? ` ${counted(failures, 'item')} failed, and the results leave that out.` : '';
  output.note(
    `${counted(results, 'result')} in ${figure(elapsedMs)} ms and ${counted(subrequests, 'subrequest')}.${skipped}`,
  );
}

async function run(command: Command, name: string, flags: Flags): Promise<void> {
  const { client, output } = contextOf(command);
  const { json } = command.optsWithGlobals<{ json?: boolean }>();
  const call = { method: 'POST', json: await requestOf(flags) };
  for await (const raw of client.lines(`/admin/pipelines/${segment(name)}`, call)) {
    const line = client.parse<PipelineLine>(raw);
    if ('error' in line) throw new Failure(line.error.code, line.error.message);
    if (json) await output.result(line);
    else if ('result' in line) await output.lines([JSON.stringify(line.result)]);
    else if ('log' in line) showLog(output, line.log);
    else if ('done' in line) showFigures(output, line.done);
    if ('done' in line) return;
  }
  throw new Failure(
    'unreachable',
    'The answer broke off, so the results are incomplete. The Worker was restarted, or met its CPU limit.',
  );
}

async function list(command: Command): Promise<void> {
  const { client, output } = contextOf(command);
  const listing = await client.json<PipelineListing>('/admin/pipelines');
  const pipelines = listing.pipelines.map(
    ({ name, collection, stages }) =>
      `${name}: ${[collection ?? '(inputs)', ...stages.map((s) => s.name)].join(' → ')}`,
  );
  const runs = listing.runs.map((each) => [
    each.id,
    each.pipeline,
    each.startedAt,
    each.cancelled ? 'cancelled' : percent(each.fraction),
  ]);
  await output.result(listing, [
    ...(pipelines.length > 0 ? pipelines : ['The server declares no pipelines.']),
    '',
    ...(runs.length > 0 ? table([['Run', 'Pipeline', 'Started', 'Read'], ...runs]) : ['No run is active.']),
  ]);
}

async function cancel(command: Command, id: string): Promise<void> {
  const { client, output } = contextOf(command);
  const answer = await client.json(`/admin/pipelines/runs/${segment(id)}`, { method: 'DELETE' });
  await output.result(answer, `Cancelled run ${id}.`);
}

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .description('run a pipeline and print its results; with no name, list pipelines and active runs')
    .argument('[pipeline]')
    .option('--where <json>', 'read only the documents that match')
    .option('--group <group>', 'read only this group')
    .option('--inputs <file>', 'a JSON array of inputs; - reads standard input')
    .option('--batch-size <n>', 'items for each call to a vnode')
    .option('--max-failures <n>', 'skip up to this many items on which a stage throws')
    .option('--max-subrequests <n>', "what the Worker's plan allows one request")
    .option('--trace', 'log every batch')
    .option('--cancel <run>', 'cancel the active run with this id')
    .action((name: string | undefined, flags: Flags, command: Command) => {
      if (flags.cancel === undefined) return name === undefined ? list(command) : run(command, name, flags);
      if (name !== undefined) throw new Failure('usage', 'Give a pipeline to run or a run to --cancel, not both.');
      return cancel(command, flags.cancel);
    });
}
