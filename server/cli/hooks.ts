/** `hooks list`, `hooks retry` and `hooks drop`. */

import type { Command } from 'commander';
import type { FailedEvent, HookListing } from '../core/hooks.ts';
import { contextOf } from './context.ts';
import { Failure } from './failure.ts';
import { counted } from './output.ts';

function describe(heading: string, events: readonly FailedEvent[]): string[] {
  const lines = events.flatMap(({ key, collection, id, user, writtenAt, attempts, error }) => [
    `  ${key}  ${collection} ${id}, written by ${user} at ${writtenAt}, ${counted(attempts, 'attempt')}`,
    `    ${error}`,
  ]);
  return lines.length > 0 ? ['', heading, ...lines] : [];
}

async function list(_: unknown, command: Command): Promise<void> {
  const { client, output } = contextOf(command);
  const failing: FailedEvent[] = [];
  const deadLetters: FailedEvent[] = [];
  let waiting = 0;
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: HookListing = await client.json('/admin/hooks', { query: { cursor } });
    waiting += page.waiting;
    failing.push(...page.failing);
    deadLetters.push(...page.deadLetters);
    ({ cursor } = page);
  }
  await output.result({ waiting, failing, deadLetters }, [
    `${counted(waiting, 'event')} waiting, ${counted(deadLetters.length, 'dead letter')}.`,
    ...describe('Failing, and to be tried again:', failing),
    ...describe('Dead letters:', deadLetters),
  ]);
}

async function remedy(key: string | undefined, { all }: { all?: true }, command: Command): Promise<void> {
  if ((key === undefined) === !all) throw new Failure('usage', "Give a dead letter's key, or --all.");
  const { client, output } = contextOf(command);
  const action = command.name();
  let count = 0;
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const call = { method: 'POST', json: { key, all, cursor } };
    const page: { count: number; cursor: string | null } = await client.json(`/admin/hooks/${action}`, call);
    count += page.count;
    ({ cursor } = page);
  }
  await output.result({ count }, `${action === 'retry' ? 'Queued' : 'Dropped'} ${counted(count, 'dead letter')}.`);
}

export function addHookCommands(program: Command): void {
  const hooks = program.command('hooks').description('see which hooks are failing, and retry or drop dead letters');
  hooks.command('list', { isDefault: true }).description('list failing events and dead letters').action(list);
  for (const [name, description] of [
    ['retry', 'queue a dead letter again, with its key'],
    ['drop', 'delete a dead letter'],
  ] as const) {
    hooks.command(name).description(description).argument('[key]').option('--all', 'every dead letter').action(remedy);
  }
}
