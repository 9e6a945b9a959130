/** One sample: a new process, and a new server if the workload has clients. */

import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createTestHarness } from 'wrangler';
import { workerConfig } from '../support/server/wrangler.ts';
import { PEERS } from './rows.ts';

const PEER_LIMIT_SECONDS = 60;
const OWN_LIMIT_SECONDS = 400;

function startServer(worker) {
  const config = workerConfig(join(import.meta.dirname, 'workers', `${worker}.ts`));
  if ([...PEERS, 'floor', 'vnode'].includes(worker)) {
    config.compatibility_flags = ['nodejs_compat'];
    config.durable_objects = { bindings: [{ name: 'ROOM', class_name: 'Room' }] };
    config.migrations = [{ tag: 'v1', new_sqlite_classes: ['Room'] }];
  }
  return createTestHarness({ workers: [{ config }] });
}

async function attempt(name, { worker, size = 10_000, ...run }, isTrial) {
  const server = worker || run.workload.startsWith('sync.') ? startServer(worker ?? name) : undefined;
  const seconds = name === 'ringsync' ? OWN_LIMIT_SECONDS : PEER_LIMIT_SECONDS;
  try {
    const url = (await server?.listen())?.url.origin;
    const context = { ...run, size: isTrial ? size / 10 : size, name, room: 'bench', url };
    const script = join(import.meta.dirname, 'sample.ts');
    const args = ['--expose-gc', '--max-old-space-size=8192', script, JSON.stringify(context)];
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

/** Gives a `value` or a `failure`, and the `seconds` that it took, setting up included. */
export async function takeSample(name, run, isTrial) {
  const start = performance.now();
  const outcome = await attempt(name, run, isTrial);
  return { ...outcome, seconds: Math.round((performance.now() - start) / 100) / 10 };
}
