/** Tables as spreadsheets and databases save them. csv-parse reads the cells; this finds the header and the separator. */

// The package's other builds need Node's `Buffer`, which a Worker has only with `nodejs_compat`.
import { parse } from 'csv-parse/browser/esm/sync';
import { countLines, failAtLine } from './decode.ts';
import { textFormatOf } from './formats.ts';
import { shown } from './json.ts';
import { folded, type ReadOptions } from './options.ts';
import { type Cursor, checkRecordSize } from './split.ts';

export interface TableRow {
  readonly line: number;
  /** By the header's names, without the empty cells. */
  readonly record: Record<string, string>;
  readonly separator: string;
  readonly columns: readonly string[];
}

interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

interface Dialect {
  readonly delimiter: string;
  /** The header has spaces around its separators, so the rows' are padding too. */
  readonly trim: boolean;
}

const SEPARATORS = [',', ';', '\t', '|'];
const HEAD_CHARS = 64 * 1024;
const MAX_TITLE_LINES = 100;
const BLOCK_CHARS = 64 * 1024;
const CLOSE_QUOTE = 'Close it, and write a quote inside a cell twice, as "".';
const UNCLOSED = `A quoted cell does not end as it should, or the input is cut off. ${CLOSE_QUOTE}`;
const END_OF_FILE = String.fromCharCode(0x1a);

const isBlank = (cell: string): boolean => !cell.trim() || cell === END_OF_FILE;

/** Moves to the header: the first line that names two fields, or else the first that names one. */
async function findHeader(cursor: Cursor, { fields = [], id = 'id', drop = [], warn }: ReadOptions): Promise<Dialect> {
  const head = (await cursor.ahead(HEAD_CHARS)).slice(0, HEAD_CHARS);
  const lines = head.split('\n', MAX_TITLE_LINES);
  const declared = /^"?sep=(.)/i.exec(head)?.[1];
  const names = new Set([...fields, ...drop, id, 'id', '_id'].map(folded));
  let best = { index: -1, delimiter: ',', known: 0, width: 0 };
  for (const [index, line] of lines.entries()) {
    for (const delimiter of declared ? [declared] : SEPARATORS) {
      const cells = line.split(delimiter).map((cell) => folded(cell.trim().replace(/^"|"$/g, '')));
      const known = new Set(cells.filter((cell) => names.has(cell) || names.has(cell.split('.')[0] ?? ''))).size;
      // A title such as "Title" names a field too, but in a line that is narrower than the header.
      const isWider = known === best.known && known > 0 && best.width === 1 && cells.filter(Boolean).length > 1;
      if (known > best.known || isWider) best = { index, delimiter, known, width: cells.filter(Boolean).length };
    }
    if (best.known > 1) break;
  }
  const format = textFormatOf(head);
  if (format && best.known < 2) failAtLine(cursor.line, `The input ${format}.`);
  const json = best.known < 2 ? lines.findIndex((line) => /^(\[\s*$|\[?\s*\{\s*("|$))/.test(line)) : -1;
  if (json > 0) {
    failAtLine(cursor.line, `This is not JSON, which starts on line ${cursor.line + json}. Delete the text around it.`);
  }
  if (best.index < 0) {
    cursor.checkAhead();
    failAtLine(
      cursor.line,
      `This is not JSON, nor a table with a header: no line near the start names ${shown(id)} or a field. ` +
        `Put a line above the rows that names the columns, out of: ${['id', ...fields].join(', ')}.`,
    );
  }
  const above = lines.slice(0, best.index);
  const title = above.findIndex((line) => /[^\s,;|"]/.test(line) && !/^"?sep=/i.test(line));
  if (title >= 0) {
    warn?.(cursor.line + title, `The header is on line ${cursor.line + best.index}. The text above it was skipped.`);
  }
  cursor.skip(above.reduce((chars, line) => chars + line.length + 1, 0));
  const { delimiter } = best;
  return { delimiter, trim: delimiter !== '\t' && !!lines[best.index]?.includes(`${delimiter} `) };
}

/** The rows that `text` holds whole, and csv-parse's code for what stopped it. */
function parseBlock(text: string, dialect: Dialect, isStrict = false): { rows: string[][]; code?: string } {
  const rows: string[][] = [];
  // A quote inside a bare cell, as in 5" disk, has one reading.
  const options = { ...dialect, record_delimiter: '\n', relax_column_count: true, relax_quotes: !isStrict };
  try {
    return { rows: parse(text, options) };
  } catch {
    // Taking the rows one by one is slower, so it is left for a block that needs it.
  }
  try {
    parse(text, { ...options, on_record: (cells: string[]) => void rows.push(cells) });
    return { rows };
  } catch (error) {
    return { rows, code: (error as { code?: string }).code ?? 'CSV_UNKNOWN' };
  }
}

/** Parses whole lines, a block at a time. A quoted cell that is open at a block's end waits for the next. */
async function* rowsOf(cursor: Cursor, dialect: Dialect): AsyncGenerator<Row> {
  let { line } = cursor;
  let [text, triedChars, isLast] = ['', 0, false];
  // The text starts with a row whose quote is open, and no other quote has come since.
  let isOpen = false;
  while (!isLast) {
    const more = await cursor.next(BLOCK_CHARS);
    isLast = more === undefined;
    text += more ?? '';
    isOpen &&= !more?.includes('"');
    if (isLast && isOpen) failAtLine(line, UNCLOSED);
    // Waiting for twice as much keeps the time for a long row linear.
    if (!isLast && (isOpen || !more?.includes('\n') || text.length < 2 * triedChars)) {
      checkRecordSize(text.length, line, ` If a quote is open here: ${CLOSE_QUOTE}`);
      continue;
    }
    const block = isLast ? text : text.slice(0, text.lastIndexOf('\n') + 1);
    const { rows, code } = parseBlock(block, dialect);
    let at = 0;
    for (const cells of rows) {
      const start = at;
      const height = cells.reduce((lines, cell) => lines + countLines(cell), 1);
      for (let left = height; left > 0; left--) at = block.indexOf('\n', at) + 1 || block.length;
      // A relaxed parser keeps the quotes of a cell that goes on after its closing one, and may have split it wrongly.
      const isSuspect = cells.some((cell) => cell[0] === '"');
      if (isSuspect && parseBlock(block.slice(start, at), dialect, true).code === 'CSV_INVALID_CLOSING_QUOTE') {
        failAtLine(line, `A quoted cell has a stray quote, or none at its end. ${CLOSE_QUOTE}`);
      }
      if (!cells.every(isBlank)) yield { line, cells };
      line += height;
    }
    if (code && (isLast || code !== 'CSV_QUOTE_NOT_CLOSED')) {
      failAtLine(line, UNCLOSED);
    }
    isOpen = !!code && !text.includes('"', block.length);
    text = text.slice(at);
    triedChars = text.length;
  }
}

function columnsOf({ line, cells }: Row, drop: readonly string[]): string[] {
  const columns = cells.map((cell, index) => cell.trim() || `column ${index + 1}`);
  const kept = columns.map(folded).filter((name) => !drop.some((dropped) => folded(dropped) === name));
  const twice = kept.find((name, index) => kept.indexOf(name) !== index);
  if (twice === undefined) return columns;
  const [first, second] = columns.filter((name) => folded(name) === twice);
  // The schema may have both `userId` and `user_id`. If it has not, the vnode says so.
  if (new Set(columns).size === columns.length) return columns;
  return failAtLine(line, `The header has both ${shown(first)} and ${shown(second)}. Rename or delete one column.`);
}

export async function* tableRows(cursor: Cursor, options: ReadOptions): AsyncGenerator<TableRow> {
  const dialect = await findHeader(cursor, options);
  options.onTable?.();
  const separator = dialect.delimiter;
  let columns: string[] | undefined;
  let [header, named, firstWidth] = ['', 0, 0];
  for await (const row of rowsOf(cursor, dialect)) {
    const { line, cells } = row;
    if (!columns) {
      columns = columnsOf(row, options.drop ?? []);
      header = folded(cells.join());
      named = cells.findLastIndex((cell) => !isBlank(cell)) + 1;
      continue;
    }
    // The rule that Markdown and SQL shells draw under a header.
    if (!firstWidth && cells.every((cell) => /^\s*(:?-{2,}[-+]*:?)?\s*$/.test(cell))) continue;
    if (named > 1 && folded(cells[0] ?? '') === header.split(',', 1)[0] && folded(cells.join()) === header) {
      options.warn?.(line, 'The header is repeated here, and was skipped.');
      continue;
    }
    firstWidth ||= cells.length;
    // Empty cells past the header are harmless only if every row has them. Otherwise this row's cells have shifted.
    const isLong =
      cells.length > columns.length && (cells.length !== firstWidth || !cells.slice(columns.length).every(isBlank));
    if (isLong || cells.length < named) {
      const remedy = isLong
        ? `Put quotes around a cell that holds ${shown(separator)}.`
        : `It lacks ${shown(columns[cells.length])}: add the empty cells, or delete the line if it is no record. The input may be cut off.`;
      failAtLine(line, `The header has ${columns.length} columns, and this row ${cells.length}. ${remedy}`);
    }
    const binary = columns.find((_, index) => cells[index]?.includes('\0'));
    if (binary) failAtLine(line, `Field ${shown(binary)} holds a NUL character. Remove it, or save the file as UTF-8.`);
    const filled = columns.flatMap((name, index) => (cells[index] ? [[name, cells[index]]] : []));
    yield { line, record: Object.fromEntries(filled), separator, columns };
  }
}
