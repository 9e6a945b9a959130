/** `backups list`, `backups run` and `backups restore`. */

import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import type { Backup, Listing, Schedule } from '../core/admin-answers.ts';
import { addTo, emptySummary, IMPORT_MODES, type ImportMode, type ImportSummary } from '../core/export/summary.ts';
import { Client, persistently, segment } from './client.ts';
import { contextOf } from './context.ts';
import { Failure } from './failure.ts';
import { counted, table } from './output.ts';
import { type RingStatus, size, utc } from './ring-drawing.ts';
import { UNLISTED } from './spaces.ts';

interface RestoreFlags {
  readonly into?: string;
  readonly mode: ImportMode;
  readonly yes?: boolean;
}

const POLL_MS = 500;
const ATTEMPTS_AWAITED = 3;

const listingOf = (client: Client): Promise<Listing> => client.json('/admin/backups', { isNew: true });

function backupsIn({ backups, error = '' }: Listing): readonly Backup[] {
  if (!backups) throw new Failure('storage', error);
  return backups;
}

function describe(schedule: Schedule | null): string[] {
  if (!schedule) return ['The space does not exist. Restoring a backup creates it.'];
  const { everyHours, keep, dueAt, running, failure } = schedule;
  const next = dueAt === null ? 'Nothing has changed, so none is due.' : `The next is due at ${utc(dueAt)}.`;
  return [
    `Every ${counted(everyHours, 'hour')} if the space has changed, keeping ${keep}. ${running ? `${running.id} is under way.` : next}`,
    ...(failure
      ? [
          `FAILING, ${counted(failure.attempts, 'time')} so far: ${failure.message} Next try at ${utc(failure.retryAt)}.`,
        ]
      : []),
  ];
}

async function list(command: Command): Promise<void> {
  const { client, output } = contextOf(command);
  const listing = await listingOf(client);
  const rows = (listing.backups ?? []).map(({ id, startedAt, documents, bytes }) => [
    id,
    utc(startedAt),
    documents.toLocaleString('en-US'),
    size(bytes),
  ]);
  const lines = rows.length > 0 ? table([['Backup', 'Started', 'Documents', 'Size'], ...rows]) : ['No backups.'];
  await output.result(listing, [...(listing.backups ? lines : []), ...describe(listing.schedule), UNLISTED]);
  backupsIn(listing);
}

async function run(command: Command, wait: boolean): Promise<void> {
  const { client, output } = contextOf(command);
  const asked = await client.json<{ notBefore: number }>('/admin/backups', { method: 'POST', isNew: true });
  if (!wait) return output.result(asked, 'A backup has been asked for.');
  output.note('The backup goes on if you stop this command.');
  for (; ; await sleep(POLL_MS)) {
    const { backups, schedule } = await persistently(() => listingOf(client), output);
    const made = backups?.findLast(({ startedAt }) => startedAt >= asked.notBefore);
    if (made && schedule?.running?.id !== made.id) {
      return output.result(
        made,
        `Backed up ${counted(made.documents, 'document')} as ${made.id} (${size(made.bytes)}).`,
      );
    }
    const { failure, running, dueAt } = schedule ?? {};
    if (failure && failure.at >= asked.notBefore && failure.attempts >= ATTEMPTS_AWAITED) {
      throw new Failure('storage', `The backup is failing. ${failure.message} The server goes on trying.`);
    }
    // The schedule is read before the bucket, so a backup that had ended would have been in the list.
    if (backups && !running && !dueAt) throw new Failure('not_found', 'The space was deleted before its backup ended.');
    if (running) output.progress(`Backing up: ${counted(running.documents, 'document')}, ${size(running.bytes)}.`);
  }
}

/** A mistyped name could pour one tenant's documents into another's space. */
async function checkVacant(client: Client, space: string): Promise<void> {
  const target = new Client({ ...client.settings, space });
  try {
    await target.json('/admin/space');
  } catch (error) {
    if (error instanceof Failure && error.code === 'not_found') return;
    throw error;
  }
  const { vnodes } = await target.json<RingStatus>('/admin/ring');
  if (vnodes.some(({ documents }) => documents)) {
    throw new Failure(
      'usage',
      `The space "${space}" has documents already. Add --yes to restore into it all the same.`,
    );
  }
}

async function restore(command: Command, named: string | undefined, { into, mode, yes }: RestoreFlags): Promise<void> {
  const { client, output } = contextOf(command);
  const { space } = client.settings;
  const backups = backupsIn(await listingOf(client));
  const backup = named === undefined || named === 'latest' ? backups[0] : backups.find(({ id }) => id === named);
  if (!backup) throw new Failure('not_found', `The space "${space}" has no backup${named ? ` "${named}"` : ''}.`);
  const target = into ?? space;
  if (target !== space && !yes) await checkVacant(client, target);
  const total = emptySummary();
  const path = `/admin/backups/${segment(backup.id)}/restore`;
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const call = { method: 'POST', json: { into, mode, cursor } };
    const piece = await persistently(() => client.json<ImportSummary & { cursor: string | null }>(path, call), output);
    addTo(total, piece);
    ({ cursor } = piece);
    output.progress(`Restored ${total.documents.toLocaleString('en-US')} of ${counted(backup.documents, 'document')}.`);
  }
  const { documents, changed, unchanged, stillDeleted } = total;
  const [some, others] = [changed, unchanged].map((count) => count.toLocaleString('en-US'));
  const deleted =
    stillDeleted > 0 ? `, and ${counted(stillDeleted, 'document')} deleted since then stayed deleted` : '';
  await output.result({ id: backup.id, space: target, ...total }, [
    `Restored ${counted(documents, 'document')} of ${backup.id} into ${target}: ${some} changed, ${others} unchanged.`,
    ...(mode === 'merge' && unchanged > 0
      ? [`Later writes were kept${deleted}. To undo them, use --mode replace.`]
      : []),
  ]);
}

export function addScheduledBackupCommands(program: Command): void {
  const backups = program.command('backups').description("work with the server's own backups, in R2");
  backups
    .command('list')
    .description('list the complete backups, latest first, and say when the next is due')
    .action((_, command: Command) => list(command));
  backups
    .command('run')
    .description('make a backup now')
    .option('--no-wait', 'return once it has been asked for')
    .action(({ wait }: { wait: boolean }, command: Command) => run(command, wait));
  backups
    .command('restore')
    .description('import a backup into its space, or into another')
    .argument('[id]', 'as `backups list` shows it (default: the latest)')
    .option('--into <space>', 'restore into this space, which is created if need be')
    .addOption(
      new Option('--mode <mode>', 'merge keeps later writes and deletions; replace undoes them')
        .choices(IMPORT_MODES)
        .default('merge'),
    )
    .option('--yes', 'go on although the space named by --into has documents')
    .action((id: string | undefined, flags: RestoreFlags, command: Command) => restore(command, id, flags));
}
