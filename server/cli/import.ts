/** `import`. The command reads the file, and the vnodes, which have the schema, convert and check its values. */

import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { type DocumentLine, readLines } from '../core/export/lines.ts';
import { type OptionTexts, type ReadOptions, type RecordOptions, recordOptionsOf } from '../core/export/options.ts';
import { addWarning, emptySummary, type ImportMode } from '../core/export/summary.ts';
import type { Client } from './client.ts';
import { contextOf } from './context.ts';
import { asFailure, Failure } from './failure.ts';
import { describeImport, showWarnings } from './import-report.ts';
import { sendLines } from './import-send.ts';
import { counted, type Output, share } from './output.ts';
import { layoutOf } from './ring.ts';

export interface ImportFlags extends OptionTexts {
  readonly collection?: string;
  readonly mode: ImportMode;
  readonly check: boolean;
  readonly dryRun?: boolean;
}

interface Reading {
  readonly lines: AsyncIterable<DocumentLine>;
  /** Of the input, if its size is known. */
  readonly fraction: () => number | undefined;
}

interface Target {
  /** Release 1's, which converts nothing and has no dry run. */
  readonly isOld: boolean;
  /** 0 if the space does not exist, or the server does not say. */
  readonly vnodes: number;
}

const RECORDS_BETWEEN_REPORTS = 1000;

function optionsOf(flags: ImportFlags): RecordOptions {
  try {
    return recordOptionsOf(flags, flags.collection);
  } catch (error) {
    throw new Failure('usage', asFailure(error).message);
  }
}

async function namesOf(client: Client, name: string | undefined): Promise<Pick<ReadOptions, 'fields' | 'collections'>> {
  const schema = (await client.json<{ collections: Record<string, object> }>('/admin/schema')).collections;
  const collections = Object.keys(schema);
  if (name === undefined) return {};
  if (collections.includes(name)) return { collections, fields: Object.keys(schema[name] ?? {}) };
  throw new Failure('not_found', `The schema has no collection "${name}". It has: ${collections.join(', ')}.`);
}

/** Creates no space. */
async function targetOf(client: Client): Promise<Target> {
  try {
    return { isOld: false, vnodes: (await client.json<Target>('/admin/space')).vnodes };
  } catch (error) {
    const { code } = asFailure(error);
    if (code !== 'not_found' && code !== 'protocol') throw error;
    return { isOld: code === 'protocol', vnodes: 0 };
  }
}

function tooOld({ settings }: Client, what: string): never {
  throw new Failure('protocol', `${settings.url} is too old for ${what}. Deploy a newer Ringsync.`);
}

/** Reads a file through first, so that nothing is imported from one that is cut off or malformed. */
async function checkFile(output: Output, { lines, fraction }: Reading): Promise<void> {
  let records = 0;
  try {
    for await (const _ of lines) {
      if (++records % RECORDS_BETWEEN_REPORTS === 0)
        output.progress(`Read ${counted(records, 'record')}${share(fraction())}.`);
    }
  } catch (error) {
    const { code, message } = asFailure(error);
    const salvage = records > 0 ? ' With --no-check, the lines before that one would be.' : '';
    throw new Failure(code, `${message} Nothing was imported.${salvage}`);
  }
}

export async function importFile(command: Command, file: string, flags: ImportFlags): Promise<void> {
  const { client, output } = contextOf(command);
  const { collection, mode, check, dryRun: isDryRun = false } = flags;
  const given = optionsOf(flags);
  if (file === '-' && process.stdin.isTTY) throw new Failure('usage', 'Name a file to import, or pipe one in.');
  const kind = file === '-' ? undefined : await stat(file);
  if (kind?.isDirectory()) throw new Failure('file', `${file} is a folder. Import each of its files.`);
  const names = await namesOf(client, collection);
  const target = await targetOf(client);
  if (target.isOld && isDryRun) tooOld(client, '--dry-run');
  const [conversion] = Object.entries(given.spelling ?? {}).find(([, text]) => text !== undefined) ?? [];
  if (target.isOld && conversion) tooOld(client, `--${conversion}`);

  const read = (warn?: ReadOptions['warn']): Reading => {
    const stream = kind && createReadStream(file);
    const onTable = (): void => void (target.isOld && tooOld(client, 'CSV'));
    return {
      lines: readLines(stream ?? process.stdin, collection, { ...given, ...names, warn, onTable }),
      fraction: () => (stream && kind.isFile() ? stream.bytesRead / kind.size : undefined),
    };
  };
  if (check && !isDryRun && kind?.isFile()) await checkFile(output, read());
  const ring = isDryRun ? undefined : await layoutOf(client);
  const vnodes = Math.max(target.vnodes, ring?.vnodes.length ?? 0, ring?.resize?.vnodes ?? 0);

  const total = emptySummary();
  const { lines, fraction } = read((line, text) => addWarning(total, line, text));
  let hasWritten = false;
  const onSend = (): void => {
    hasWritten = !isDryRun;
  };
  const onProgress = (): void => {
    // A small file is done before its progress could be read.
    if (fraction() === 1 && total.documents < RECORDS_BETWEEN_REPORTS) return;
    output.progress(
      `${isDryRun ? 'Checked' : 'Imported'} ${counted(total.documents, 'document')}${share(fraction())}.`,
    );
  };
  try {
    await sendLines({ client, output, mode, isDryRun, vnodes, total, onSend, onProgress }, lines);
  } catch (error) {
    const { code, message } = asFailure(error);
    const outcome = hasWritten
      ? 'Earlier lines stay imported, and it is safe to import again.'
      : 'Nothing was imported.';
    throw new Failure(code, `${message}${isDryRun ? '\n' : ' '}${outcome}`);
  } finally {
    showWarnings(output, total);
  }
  await output.result(total, describeImport(total, isDryRun));
}
