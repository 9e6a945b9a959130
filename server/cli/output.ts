/** All that the command prints. Results go to standard output, and everything else to standard error. */

import { once } from 'node:events';

/** Controls, which can drive a terminal, and the marks that reorder the text around them. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const BETWEEN_REFUSALS = /\n(?=Line \d+: |Nothing was imported)/;
const REDRAW_MS = 100;
const LOG_MS = 5000;

/** One line that a terminal shows and does not obey. Valid JSON stays valid, and means the same. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** To follow a count in a line of progress. Empty where the whole is not known. */
export function share(fraction: number | undefined): string {
  return fraction === undefined ? '' : ` (${Math.floor(100 * Math.min(fraction, 1))}%)`;
}

/** Pads columns to one width: the first to the left, and the others to the right. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column]?.length ?? 0)));
  return cells.map((row) =>
    row.map((cell, column) => cell[column ? 'padStart' : 'padEnd'](widths[column] ?? 0)).join('  '),
  );
}

export class Output {
  readonly #json: boolean;
  readonly #quiet: boolean;
  #progressAt = 0;
  #progressShown = false;

  constructor({ json = false, quiet = false }: { json?: boolean; quiet?: boolean }) {
    this.#json = json;
    this.#quiet = quiet;
  }

  /** With `--json`, the value on one line. Otherwise the lines, or without any the value, indented. */
  async result(value: unknown, lines?: string | readonly string[]): Promise<void> {
    const text = this.#json ? JSON.stringify(value) : (lines ?? JSON.stringify(value, null, 2).split('\n'));
    await this.lines(typeof text === 'string' ? [text] : text);
  }

  /** Waits while the reader is behind, so that long output takes no memory. */
  async lines(lines: readonly string[]): Promise<void> {
    this.#clearProgress();
    if (!process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''))) {
      await once(process.stdout, 'drain');
    }
  }

  note(line: string): void {
    if (!this.#quiet) this.#say(line);
  }

  /** Even `--quiet` shows it, unless it is in the JSON result. */
  warning(line: string): void {
    if (!(this.#quiet && this.#json)) this.#say(`Warning: ${line}`);
  }

  /** Redraws one line on a terminal. In a log it adds a line now and then. */
  progress(line: string): void {
    const { isTTY, columns } = process.stderr;
    if (this.#quiet || Date.now() - this.#progressAt < (isTTY ? REDRAW_MS : LOG_MS)) return;
    this.#progressAt = Date.now();
    this.#progressShown = isTTY;
    process.stderr.write(isTTY ? `\r${printable(line).slice(0, (columns || 80) - 1)}\x1b[K` : `${printable(line)}\n`);
  }

  error({ code, message }: { code: string; message: string }): void {
    if (this.#json) this.#say(JSON.stringify({ error: { code, message } }));
    else for (const cause of message.split(BETWEEN_REFUSALS)) this.#say(`ringsync: ${cause}`);
  }

  #say(line: string): void {
    this.#clearProgress();
    process.stderr.write(`${printable(line)}\n`);
  }

  #clearProgress(): void {
    if (this.#progressShown) process.stderr.write('\r\x1b[K');
    this.#progressShown = false;
  }
}
