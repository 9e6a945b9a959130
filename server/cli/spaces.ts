/** `spaces` and `kick`. */

import type { Command } from 'commander';
import { Client } from './client.ts';
import { contextOf, outputOf } from './context.ts';
import { counted, table } from './output.ts';
import { utc } from './ring-drawing.ts';
import { type Flags, settingsOf } from './settings.ts';

interface SpaceInfo {
  readonly name: string;
  readonly vnodes: number;
  readonly state: string;
  readonly createdAt: number | null;
  readonly jurisdiction?: string;
  readonly locationHint?: string;
  readonly backup?: { readonly lastAt: number | null; readonly failing: boolean };
}

export const UNLISTED = 'A space from release 1 is listed, and backed up, only after its next contact, such as a ping.';

function backupOf({ backup }: SpaceInfo): string {
  if (!backup) return '-';
  return `${backup.failing ? 'FAILING, ' : ''}${backup.lastAt === null ? 'none' : utc(backup.lastAt)}`;
}

const rowOf = (space: SpaceInfo): string[] => [
  space.name,
  String(space.vnodes),
  space.state,
  [space.jurisdiction, space.locationHint].filter(Boolean).join(', ') || '-',
  space.createdAt === null ? '-' : utc(space.createdAt),
  backupOf(space),
];

async function listSpaces(command: Command, prefix: string | undefined): Promise<void> {
  // Settings need a space, which this one route does not use.
  const client = new Client(settingsOf({ ...command.optsWithGlobals<Flags>(), space: 'spaces' }));
  const output = outputOf(command);
  let total = 0;
  for (let cursor: string | null = ''; cursor !== null; ) {
    const call = { root: true, isNew: true, query: { cursor, prefix, limit: 1000 } };
    const page: { spaces: SpaceInfo[]; cursor: string | null } = await client.json('/spaces', call);
    const [head = '', ...rows] = table([
      ['Space', 'Vnodes', 'State', 'Placement', 'Created', 'Last backup'],
      ...page.spaces.map(rowOf),
    ]);
    for (const [at, space] of page.spaces.entries()) {
      await output.result(space, [...(at === 0 ? [head] : []), rows[at] as string]);
    }
    total += page.spaces.length;
    ({ cursor } = page);
  }
  output.note(`${counted(total, 'space')}. ${UNLISTED}`);
}

async function kick(command: Command, user: string): Promise<void> {
  const { client, output } = contextOf(command);
  await client.request('/admin/kick', { method: 'POST', json: { user }, isNew: true });
  await output.result(
    { user, kicked: true },
    `Closed the sockets of ${user}. \`auth\` judges them when they reconnect.`,
  );
}

export function addSpaceCommands(program: Command): void {
  program
    .command('spaces')
    .description("list the server's spaces")
    .option('--prefix <text>', 'only those whose names start with this')
    .action(({ prefix }: { prefix?: string }, command: Command) => listSpaces(command, prefix));
  program
    .command('kick')
    .description("close a user's sockets, so that auth judges them again")
    .argument('<user>')
    .action((user: string, _, command: Command) => kick(command, user));
}
