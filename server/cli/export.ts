/** `export`. It goes in pieces that fit one request's limits, and repeats a piece that fails. */

import { once } from 'node:events';
import { createReadStream, rmSync } from 'node:fs';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { constants } from 'node:os';
import type { Command } from 'commander';
import type { Client } from './client.ts';
import { contextOf } from './context.ts';
import { Failure, fileFailure } from './failure.ts';
import { Pace } from './import-pace.ts';
import { counted, type Output, printable, share } from './output.ts';

interface Marker {
  readonly ringsync?: string;
  readonly cursor?: string;
  readonly documents?: number;
  readonly progress?: number;
  readonly error?: { readonly code: string; readonly message: string };
}

const EXPORT_PAGES = 32;
const HEADER_BYTES = 4096;

async function readPiece(
  client: Client,
  cursor: string | undefined,
  pages: number,
): Promise<{ lines: string[]; last: Marker }> {
  const lines: string[] = [];
  for await (const line of client.lines('/admin/export', { query: { cursor, pages } }, true)) lines.push(line);
  const last = client.parse<Marker>(lines.at(-1) ?? '{}');
  if (last.error) throw new Failure(last.error.code, last.error.message);
  if (last.ringsync === 'more') lines.pop();
  else if (last.ringsync !== 'end') throw new Failure('unreachable', 'The connection broke during the export.');
  return { lines, last };
}

/** Returns how many documents it wrote. */
async function copyExport(client: Client, output: Output, write: (text: string) => Promise<unknown>): Promise<number> {
  // A wrong address or token fails here, at once.
  await client.json('/admin/schema');
  const pace = new Pace(output);
  // The header is no document.
  let documents = -1;
  for (let cursor: string | undefined; ; ) {
    const { lines, last } = await pace.run(() => readPiece(client, cursor, pace.of(EXPORT_PAGES)));
    await write(lines.map((line) => `${printable(line)}\n`).join(''));
    if (last.ringsync === 'end') return last.documents ?? 0;
    ({ cursor } = last);
    documents += lines.length;
    output.progress(`Exported ${counted(documents, 'document')}${share(last.progress)}.`);
  }
}

/** A mistyped name may be a space all the same: an older server creates it, and so does an earlier `ping`. */
async function checkEmptyMayReplace({ settings: { space } }: Client, path: string, name: string): Promise<void> {
  let head = '';
  for await (const text of createReadStream(path, { end: HEADER_BYTES, encoding: 'utf8' })) head += text;
  const other = /^\{"ringsync":"export",.*"space":("(?:[^"\\]|\\.)*").*\n\{"collection"/.exec(head)?.[1];
  if (other === undefined || other === printable(JSON.stringify(space))) return;
  throw new Failure(
    'not_found',
    `The space "${space}" is empty, and ${name} is a backup of ${other}. Check --space, or name another file.`,
  );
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
    if (documents === 0 && existing) await checkEmptyMayReplace(client, path, name);
    await file.sync();
    await file.close();
    await rename(partial, path);
    return documents;
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}

export async function exportSpace(command: Command, file: string | undefined): Promise<void> {
  const { client, output } = contextOf(command);
  if (file === undefined || file === '-') {
    const write = async (text: string): Promise<unknown> => process.stdout.write(text) || once(process.stdout, 'drain');
    return output.note(`Exported ${counted(await copyExport(client, output, write), 'document')}.`);
  }
  const documents = await exportToFile(client, output, file);
  await output.result({ file, documents }, `Exported ${counted(documents, 'document')} to ${file}.`);
}
