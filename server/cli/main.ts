#!/usr/bin/env node
/** The `ringsync` command. */

import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { addBackupCommands } from './backup.ts';
import { outputOf } from './context.ts';
import { addDocumentCommands } from './documents.ts';
import { asFailure, Failure } from './failure.ts';
import { addHookCommands } from './hooks.ts';
import { addInitCommand } from './init.ts';
import { addRedisCommand } from './redis.ts';
import { addRingCommands } from './ring.ts';
import { addRunCommand } from './run.ts';
import { addScheduledBackupCommands } from './scheduled-backups.ts';
import { DEFAULT_TIMEOUT_SECONDS, DEFAULT_URL } from './settings.ts';
import { addSpaceCommands } from './spaces.ts';
import { addTopicCommands } from './topics.ts';

const { version } = createRequire(import.meta.url)('ringsync/package.json') as { version: string };

const program = new Command('ringsync')
  .description('Set up and operate a Ringsync server.')
  .version(version)
  .option('-u, --url <url>', `where the server is mounted (default: RINGSYNC_URL, or ${DEFAULT_URL})`)
  .option('-s, --space <name>', 'the space to work on (default: RINGSYNC_SPACE)')
  .option('-t, --token <token>', 'the token (default: RINGSYNC_TOKEN, or ADMIN_TOKEN in the environment or .dev.vars)')
  .option(
    '--timeout <seconds>',
    `how long to wait for each answer (default: RINGSYNC_TIMEOUT, or ${DEFAULT_TIMEOUT_SECONDS})`,
  )
  .option('--json', 'print results and errors as JSON, one value a line')
  .option('-q, --quiet', 'print no progress')
  .configureHelp({ showGlobalOptions: true })
  // Commander's errors are printed below, like all others.
  .configureOutput({ outputError: () => undefined })
  .exitOverride()
  .addHelpText(
    'after',
    '\nExit codes: 0 done, 1 failed, 2 wrong usage, 3 not found, 4 not allowed, 5 server unavailable.',
  );

addInitCommand(program);
addSpaceCommands(program);
addRingCommands(program);
addDocumentCommands(program);
addBackupCommands(program);
addScheduledBackupCommands(program);
addTopicCommands(program);
addRunCommand(program);
addHookCommands(program);
addRedisCommand(program);

// A reader such as `head` has seen enough.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') outputOf(program).error(asFailure(error));
  process.exit(error.code === 'EPIPE' ? 0 : asFailure(error).exitCode);
});

function misuse({ code, message }: CommanderError): Failure {
  const cause = code === 'commander.help' ? 'name a command' : message.replace(/^error: |\.$/g, '');
  return new Failure('usage', `${cause.replace('\n(Did', ' (did')}. See ringsync --help.`);
}

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError) || error.exitCode !== 0) {
    const failure = error instanceof CommanderError ? misuse(error) : asFailure(error);
    outputOf(program).error(failure);
    process.exitCode = failure.exitCode;
  }
}
