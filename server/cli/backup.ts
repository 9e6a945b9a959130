/** The arguments of `export` and `import`. */

import { type Command, Option } from 'commander';
import { IMPORT_MODES } from '../core/export/summary.ts';
import { exportSpace } from './export.ts';
import { type ImportFlags, importFile } from './import.ts';

export function addBackupCommands(program: Command): void {
  program
    .command('export')
    .description('write the whole space as JSON Lines')
    .argument('[file]', 'replaced only by a whole export (default: standard output)')
    .action((file: string | undefined, _, command: Command) => exportSpace(command, file));
  program
    .command('import')
    .description('read an export, or plain records in JSON or CSV; safe to repeat')
    .argument('[file]', 'it may be gzipped; - is standard input', '-')
    .option('-c, --collection <name>', 'the input is plain records for this collection')
    .addOption(
      new Option('--mode <mode>', 'merge with what is there, or make documents read as in the input')
        .choices(IMPORT_MODES)
        .default('merge'),
    )
    .option('--dry-run', 'check every record against the schema and the space, and write nothing')
    .option('--no-check', 'do not read the file through first: import it up to its first fault')
    .option('--id <field>', "the field that holds each record's id, or '#' for its index (default: id, or _id)")
    .option('--drop <fields>', 'leave out these fields, with commas between them', (more: string, earlier?: string) =>
      earlier === undefined ? more : `${earlier},${more}`,
    )
    .option('--encoding <name>', 'a code page such as windows-1252 (default: UTF-8 or UTF-16)')
    .option('--dates <style>', 'dmy or mdy for 03/04/2026; seconds, milliseconds or excel for numbers')
    .option('--timezone <zone>', 'for times that have none, such as Europe/Oslo (default: UTC)')
    .option('--decimal <mark>', 'point or comma, for numbers such as 1,234')
    .option('--split <separator>', "what separates a set's or a list's items in one cell")
    .action((file: string, flags: ImportFlags, command: Command) => importFile(command, file, flags));
}
