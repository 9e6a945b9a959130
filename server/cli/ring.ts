/** `ping`, `ring status`, `ring locate`, `ring resize`, `ring cancel` and `space delete`. */

import { createInterface } from 'node:readline/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { checkId, MAX_VNODES } from '../../sdk/base/limits.ts';
import { groupOf, PARTITIONS, partitionOf } from '../../sdk/protocol/ring.ts';
import { type Client, persistently } from './client.ts';
import { contextOf, wholeNumber } from './context.ts';
import { Failure } from './failure.ts';
import { counted, printable, table } from './output.ts';
import { describeResize, drawRing, ownerAt, type RingStatus } from './ring-drawing.ts';

interface Pong {
  readonly name: string;
  readonly ok: boolean;
  readonly ms: number;
  readonly error?: string;
}

interface Plan {
  readonly from: number;
  readonly to: number;
  readonly partitions: number;
  readonly moves: readonly { from: number; to: number; partitions: number }[];
}

const POLL_MS = 250;

/** Counting reads every row, and rows read are billed. */
export const layoutOf = (client: Client): Promise<RingStatus> =>
  client.json('/admin/ring', { query: { counts: 'false' } });

async function ping(command: Command): Promise<void> {
  const { client, output } = contextOf(command);
  const vnodes: Pong[] = [];
  for (let from: number | null = 0; from !== null; ) {
    const page: { vnodes: Pong[]; next: number | null } = await client.json('/admin/ping', { query: { from } });
    vnodes.push(...page.vnodes);
    from = page.next;
  }
  const rows = table(vnodes.map(({ name, ok, ms }) => [name, ok ? 'pong' : 'failed', `${ms} ms`]));
  await output.result(
    { vnodes },
    rows.map((row, at) => `${row}  ${vnodes[at]?.error ?? ''}`.trimEnd()),
  );
  const failed = vnodes.filter(({ ok }) => !ok).length;
  if (failed) throw new Failure('storage', `${failed} of ${counted(vnodes.length, 'vnode')} did not answer.`);
}

async function status(command: Command): Promise<void> {
  const { client, output } = contextOf(command);
  const ring = await client.json<RingStatus>('/admin/ring');
  await output.result(ring, drawRing(client.settings.space, ring));
}

async function locate(command: Command, id: string): Promise<void> {
  const { client, output } = contextOf(command);
  const partition = partitionOf(checkId(id));
  const ring = await layoutOf(client);
  const vnode = ownerAt(ring, partition);
  const name = ring.vnodes.find(({ index }) => index === vnode)?.name;
  await output.result(
    { id, group: groupOf(id), partition, vnode, name },
    `${id} is in group ${groupOf(id)}, partition ${partition}, on vnode ${name}.`,
  );
}

function isReached({ vnodes, autoscale }: RingStatus, size: number): boolean {
  const [grown] = autoscale?.grown ?? [];
  if (grown?.from === size && grown.to === vnodes.length) return true;
  return vnodes.length === size && vnodes.every(({ partitions }) => Math.abs(partitions - PARTITIONS / size) < 1);
}

async function resize(command: Command, vnodes: number, dryRun: boolean, wait: boolean): Promise<void> {
  const { client, output } = contextOf(command);
  const plan = await client.json<Plan>('/admin/ring', { method: 'POST', json: { vnodes, dryRun } });
  const size = counted(vnodes, 'vnode');
  let summary = `From ${plan.from} to ${size}: ${plan.partitions.toLocaleString('en-US')} of 1,024 partitions move.`;
  if (plan.partitions === 0) summary = plan.from ? `Nothing has to move for ${size}.` : `A new ring of ${size}.`;
  if (dryRun) {
    const moves = plan.moves.map(({ from, to, partitions }) => [from, to, partitions].map(String));
    const details = moves.length > 0 ? table([['From', 'To', 'Partitions'], ...moves]) : [];
    return output.result(plan, [summary, ...details, 'This was a dry run: nothing has changed.']);
  }
  if (!wait || plan.partitions === 0) {
    return output.result({ ...plan, state: plan.partitions ? 'moving' : 'stable' }, summary);
  }
  output.note(`${summary} The resize goes on if you stop this command.`);
  for (;;) {
    const ring = await persistently(() => layoutOf(client), output);
    const { resize, version } = ring;
    if (resize?.cancelled || (!resize && !isReached(ring, vnodes))) {
      throw new Failure('conflict', `The resize was cancelled. The ring has ${counted(ring.vnodes.length, 'vnode')}.`);
    }
    // Another size means that this resize has ended, and somebody has started the next.
    if (resize?.vnodes !== vnodes) {
      return output.result({ ...plan, state: 'stable', version }, `The ring has ${size}, at version ${version}.`);
    }
    output.progress(describeResize(resize));
    await sleep(POLL_MS);
  }
}

async function cancel(command: Command, wait: boolean): Promise<void> {
  const { client, output } = contextOf(command);
  const call = { method: 'POST', isNew: true };
  const { moved, total } = (await client.json<Required<RingStatus>>('/admin/ring/cancel', call)).resize;
  const rest = moved > 0 ? ' They stay where they are: `ring resize` evens the ring out.' : '';
  const summary = `Cancelled, with ${moved} of ${counted(total, 'partition')} moved.${rest}`;
  if (!wait) return output.result({ moved, total, state: 'moving' }, summary);
  for (; ; await sleep(POLL_MS)) {
    const { resize, vnodes, version } = await persistently(() => layoutOf(client), output);
    if (!resize?.cancelled) {
      const outcome = `The ring has ${counted(vnodes.length, 'vnode')}, at version ${version}.`;
      return output.result({ moved, total, state: 'stable', vnodes: vnodes.length, version }, [summary, outcome]);
    }
    output.progress(describeResize(resize));
  }
}

async function confirmDeletion(space: string): Promise<void> {
  if (!process.stdin.isTTY) throw new Failure('usage', 'Deleting a space cannot be undone. Add --yes to do it.');
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  const typed = await prompt
    .question(`This deletes every document of "${printable(space)}", for good. Type its name to go on: `)
    .finally(() => prompt.close());
  if (typed !== space) throw new Failure('usage', 'That is not the name. Nothing was deleted.');
}

async function deleteSpace(command: Command, confirmed: boolean): Promise<void> {
  const { client, output } = contextOf(command);
  const { space } = client.settings;
  if (!confirmed) await confirmDeletion(space);
  const erase = (): Promise<{ state: string }> => client.json('/admin/space', { method: 'DELETE' });
  for (let { state } = await erase(); state !== 'deleted'; { state } = await persistently(erase, output)) {
    output.progress('Erasing the vnodes.');
    await sleep(POLL_MS);
  }
  await output.result({ space, state: 'deleted' }, `Deleted the space ${space}.`);
}

export function addRingCommands(program: Command): void {
  program
    .command('ping')
    .description('call each vnode, and show how long it took')
    .action((_, command: Command) => ping(command));
  const ring = program.command('ring').description('inspect or resize the ring');
  ring
    .command('status')
    .description("draw the ring and each vnode's share")
    .action((_, command: Command) => status(command));
  ring
    .command('locate')
    .description('show the partition and vnode of a document id, group or topic')
    .argument('<id>')
    .action((id: string, _, command: Command) => locate(command, id));
  ring
    .command('resize')
    .description('change the number of vnodes, while clients keep writing')
    .argument('<n>', `the new number of vnodes, from 1 to ${MAX_VNODES}`, wholeNumber(MAX_VNODES))
    .option('--dry-run', 'show the plan, and change nothing')
    .option('--no-wait', 'return once the resize has started')
    .action((size: number, { dryRun = false, wait }: { dryRun?: boolean; wait: boolean }, command: Command) =>
      resize(command, size, dryRun, wait),
    );
  ring
    .command('cancel')
    .description('stop the resize that is under way')
    .option('--no-wait', 'return before what was copied has been removed')
    .action(({ wait }: { wait: boolean }, command: Command) => cancel(command, wait));
  program
    .command('space')
    .description('act on the whole space')
    .command('delete')
    .description('delete the space and all its documents, for good')
    .option('--yes', 'do not ask')
    .action(({ yes = false }: { yes?: boolean }, command: Command) => deleteSpace(command, yes));
}
