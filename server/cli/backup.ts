/** `export` and `import`. Both go in pieces that fit one request's limits, and repeat a piece that fails. */

import { once } from 'node:events';
import { createReadStream, rmSync } from 'node:fs';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { constants } from 'node:os';
import { type Command, Option } from 'commander';
import { type DocumentLine, inBatches, readLines } from '../core/export/lines.ts';
import { addTo, emptySummary, IMPORT_MODES, type ImportMode, type ImportSummary } from '../core/export/summary.ts';
import { type Client, persistently } from './client.ts';
import { contextOf } from './context.ts';
import { asFailure, Failure, fileFailure } from './failure.ts';
import { counted, type Output, printable } from './output.ts';
import { layoutOf } from './ring.ts';

interface ImportFlags {
  readonly collection?: string;
  readonly mode: ImportMode;
  readonly check: boolean;
}

interface Marker {
  readonly ringsync?: string;
  readonly cursor?: string;
  readonly documents?: number;
  readonly error?: { readonly code: string; readonly message: string };
}

const EXPORT_PAGES = 32;
/** A request may make 1,000 calls, and needs up to five for each vnode that its lines reach. */
const VNODES_PER_REQUEST = 150;
const IMPORT_LINES = 1000;
const IMPORT_CHARS = 512 * 1024;

async function readPiece(client: Client, cursor: string | undefined): Promise<{ lines: string[]; last: Marker }> {
  const lines: string[] = [];
  for await (const line of client.lines('/admin/export', { query: { cursor, pages: EXPORT_PAGES } })) lines.push(line);
  const last = client.parse<Marker>(lines.at(-1) ?? '{}');
  if (last.error) throw new Failure(last.error.code, last.error.message);
  if (last.ringsync === 'more') lines.pop();
  else if (last.ringsync !== 'end') throw new Failure('unreachable', 'The connection broke during the export.');
  return { lines, last };
}

/** Returns how many documents it wrote. */
async function copyExport(client: Client, output: Output, write: (text: string) => Promise<unknown>): Promise<number> {
  // A wrong address or token fails here, at once.
  await layoutOf(client);
  // The header is no document.
  let documents = -1;
  for (let cursor: string | undefined; ; ) {
    const { lines, last } = await persistently(() => readPiece(client, cursor), output);
    await write(lines.map((line) => `${printable(line)}\n`).join(''));
    if (last.ringsync === 'end') return last.documents ?? 0;
    ({ cursor } = last);
    documents += lines.length;
    output.progress(`Exported ${counted(documents, 'document')}.`);
  }
}

/** The file gets its name only once it is whole, so a failure never costs the backup that was there. */
async function exportToFile(client: Client, output: Output, name: string): Promise<number> {
  const existing = await stat(name).catch(() => undefined);
  if (existing && !existing.isFile()) throw new Failure('file', `${name} is not a regular file. Redirect the output.`);
  const path = existing ? await realpath(name) : name;
  const partial = `${path}.${process.pid}.partial`;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.once(signal, () => {
      rmSync(partial, { force: true });
      process.exit(128 + constants.signals[signal]);
    });
  }
  const file = await open(partial, 'wx', 0o600).catch((error) => Promise.reject(fileFailure(error, name)));
  try {
    const documents = await copyExport(client, output, (text) => file.appendFile(text));
    await file.sync();
    await file.close();
    await rename(partial, path);
    return documents;
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}

async function exportSpace(command: Command, file: string | undefined): Promise<void> {
  const { client, output } = contextOf(command);
  if (file === undefined || file === '-') {
    const write = async (text: string): Promise<unknown> => process.stdout.write(text) || once(process.stdout, 'drain');
    return output.note(`Exported ${counted(await copyExport(client, output, write), 'document')}.`);
  }
  const documents = await exportToFile(client, output, file);
  await output.result({ file, documents }, `Exported ${counted(documents, 'document')} to ${file}.`);
}

async function send(client: Client, batch: readonly DocumentLine[], mode: ImportMode): Promise<ImportSummary> {
  try {
    const body = batch.map(({ text }) => `${text}\n`).join('');
    return await client.json('/admin/import', { method: 'POST', query: { mode }, body });
  } catch (error) {
    // The server counts the lines of this request.
    const { code, message } = asFailure(error);
    throw new Failure(
      code,
      message.replace(/^Line (\d+)/, (_, line) => `Line ${batch[Number(line) - 1]?.line}`),
    );
  }
}

/** Reads a file through first, so that nothing is imported from one that is cut off or malformed. */
async function checkFile(output: Output, file: string, collection: string | undefined): Promise<number> {
  let documents = 0;
  try {
    for await (const _ of readLines(createReadStream(file), collection)) {
      if (++documents % IMPORT_LINES === 0) output.progress(`Checked ${counted(documents, 'document')}.`);
    }
  } catch (error) {
    const { code, message } = asFailure(error);
    const salvage = documents > 0 ? ' With --no-check, the lines before that one would be.' : '';
    throw new Failure(code, `${message} Nothing was imported.${salvage}`);
  }
  return documents;
}

function describeImport(summary: ImportSummary): string[] {
  const { documents, changed, unchanged, stillDeleted, pending, valueIgnored } = summary;
  const number = (count: number): string => count.toLocaleString('en-US');
  const lines = [
    `Imported ${counted(documents, 'document')}: ${number(changed)} changed, ${number(unchanged)} unchanged.`,
  ];
  if (stillDeleted) lines.push(`Still deleted: ${number(stillDeleted)}. --mode replace brings them back.`);
  if (valueIgnored) {
    lines.push(`Read from "state", though "value" differs: ${number(valueIgnored)}. --mode replace takes the values.`);
  }
  if (pending) {
    lines.push(`With writes left for their device to send: ${number(pending)}. If it is gone, use --mode replace.`);
  }
  return lines;
}

async function checkCollection(client: Client, name: string): Promise<void> {
  const names = Object.keys((await client.json<{ collections: object }>('/admin/schema')).collections);
  if (names.includes(name)) return;
  throw new Failure('not_found', `The schema has no collection "${name}". It has: ${names.join(', ')}.`);
}

async function importFile(command: Command, file: string, { collection, mode, check }: ImportFlags): Promise<void> {
  const { client, output } = contextOf(command);
  if (file === '-' && process.stdin.isTTY) throw new Failure('usage', 'Name a file to import, or pipe one in.');
  const kind = file === '-' ? undefined : await stat(file);
  if (kind?.isDirectory()) throw new Failure('file', `${file} is a folder.`);
  const { vnodes, resize } = await layoutOf(client);
  if (collection !== undefined) await checkCollection(client, collection);
  const expected = check && kind?.isFile() ? await checkFile(output, file, collection) : undefined;
  const isLarge = Math.max(vnodes.length, resize?.vnodes ?? 0) > VNODES_PER_REQUEST;
  const lines = readLines(kind ? createReadStream(file) : process.stdin, collection);
  const total = emptySummary();
  let hasSent = false;
  try {
    for await (const batch of inBatches(lines, isLarge ? VNODES_PER_REQUEST : IMPORT_LINES, IMPORT_CHARS)) {
      hasSent = true;
      addTo(total, await persistently(() => send(client, batch, mode), output));
      const share = expected ? ` (${Math.floor((100 * total.documents) / expected)}%)` : '';
      output.progress(`Imported ${counted(total.documents, 'document')}${share}.`);
    }
  } catch (error) {
    const { code, message } = asFailure(error);
    const outcome = hasSent ? 'Earlier lines stay imported, and it is safe to import again.' : 'Nothing was imported.';
    throw new Failure(code, `${message} ${outcome}`);
  }
  await output.result(total, describeImport(total));
}

export function addBackupCommands(program: Command): void {
  program
    .command('export')
    .description('write the whole space as JSON Lines')
    .argument('[file]', 'replaced only by a whole export (default: standard output)')
    .action((file: string | undefined, _, command: Command) => exportSpace(command, file));
  program
    .command('import')
    .description('read an export, or plain records; safe to repeat')
    .argument('[file]', 'JSON Lines or a JSON array, or - for standard input', '-')
    .option('-c, --collection <name>', 'the input is plain records for this collection')
    .addOption(
      new Option('--mode <mode>', 'merge with what is there, or make documents read as in the input')
        .choices(IMPORT_MODES)
        .default('merge'),
    )
    .option('--no-check', 'do not read the file through first: import it up to its first fault')
    .action((file: string, flags: ImportFlags, command: Command) => importFile(command, file, flags));
}
