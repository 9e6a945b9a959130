/**
 * Reads what can be imported, an export or plain records, as the lines of an export. The Worker and the command both
 * read with this, so a file means the same to each.
 */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkId, checkName } from '../../../sdk/base/limits.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { EXPORT_FORMAT } from '../../../sdk/protocol/export.ts';
import { tableRows } from './csv.ts';
import { type Bytes, decodeText, failAtLine } from './decode.ts';
import { asRecord, CUT_OFF, lossesIn, parseJson, roundingProblem } from './json.ts';
import { exportRecords, Layout } from './layouts.ts';
import type { ReadOptions, Spelling } from './options.ts';
import { type PlainRecord, RecordReader } from './records.ts';
import { Repeats } from './repeats.ts';
import { Cursor } from './split.ts';

export interface DocumentLine extends Address {
  /** In the input. */
  readonly line: number;
  /** One line of an export, without its line break. */
  readonly text: string;
  /** It has no state, so its values are as a person or another tool spelled them. */
  readonly isValueOnly?: boolean;
  /** An earlier line of the input has its id. */
  readonly isRepeat?: boolean;
}

const GIVE_COLLECTION = 'For plain records or CSV, give --collection (in a URL, ?collection=).';
/** A title such as "[Draft] Cards" starts with a bracket too. */
const STARTS_AS_JSON = /^(\{|\[\s*([^a-z\s]|null|$))/i;

/** Runs `work`, and puts the line's number before any refusal. */
export function atLine<Result>(line: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
    // The fault is in the input, whereas these two codes would say that it is in the URL or the connection.
    const code = error.code === 'not_found' || error.code === 'protocol' ? 'invalid_value' : error.code;
    throw new RingsyncError(code, /^Line \d+: /.test(error.message) ? error.message : `Line ${line}: ${error.message}`);
  }
}

async function* plainRecords(cursor: Cursor, collection: string, options: ReadOptions): AsyncGenerator<DocumentLine> {
  const reader = new RecordReader(options);
  const repeats = new Repeats(options.warn);
  const lineOf = ({ id, values }: PlainRecord, line: number, plain: Spelling = {}): DocumentLine => {
    const isRepeat = repeats.isRepeat(collection, id, line);
    const text = JSON.stringify({ collection, id, value: values, plain, repeat: isRepeat || undefined });
    return { line, collection, id, text, isValueOnly: true, isRepeat };
  };
  if (STARTS_AS_JSON.test((await cursor.ahead(256)).trimStart())) {
    await cursor.peek();
    for await (const found of new Layout(cursor, collection, options).records()) {
      const record = atLine(found.line, () => reader.fromJson(found));
      if (record) yield lineOf(record, found.line, options.spelling);
    }
    return;
  }
  for await (const row of tableRows(cursor, options)) {
    const record = atLine(row.line, () => reader.fromRow(row));
    yield lineOf(record, row.line, { ...options.spelling, cells: row.separator });
  }
}

/** Follows an export's header and trailer. Several exports may follow one another, and bare lines need neither. */
class Frame {
  isOpen = false;
  #documents = 0;

  countDocument(): void {
    this.#documents++;
  }

  take({ ringsync, format, documents }: Record<string, unknown>, line: number): void {
    if (ringsync === 'export') {
      if (this.isOpen) failAtLine(line, `${CUT_OFF}: another one starts here.`);
      if (typeof format !== 'number' || !Number.isInteger(format) || format < 1) {
        failAtLine(line, `The export's header is damaged: "format" must be the number 1 or a later one.`);
      }
      if (format > EXPORT_FORMAT) {
        failAtLine(
          line,
          `The export has format ${format}, and this version reads up to ${EXPORT_FORMAT}. Upgrade Ringsync.`,
        );
      }
      this.isOpen = true;
      this.#documents = 0;
    } else if (ringsync === 'end') {
      if (!this.isOpen) failAtLine(line, `${CUT_OFF}: it ends here, but has no header.`);
      if (Number(documents) !== this.#documents) {
        failAtLine(
          line,
          `The export should have ${Number(documents)} documents, but has ${this.#documents}. ` +
            'To import only some lines, leave out its first and last line too.',
        );
      }
      this.isOpen = false;
    } else if (ringsync !== 'more') failAtLine(line, `${CUT_OFF}: the server failed while it wrote it.`);
  }
}

async function* exportLines(cursor: Cursor, { warn }: ReadOptions): AsyncGenerator<DocumentLine> {
  const frame = new Frame();
  const repeats = new Repeats(warn);
  let line = 0;
  if (!/[[{]/.test((await cursor.peek()) ?? '')) failAtLine(cursor.line, `This is not JSON. ${GIVE_COLLECTION}`);
  for await (const found of exportRecords(cursor)) {
    ({ line } = found);
    const record = asRecord(parseJson(found, frame.isOpen), line);
    if (/^(export|end|more|error)$/.test(typeof record.ringsync === 'string' ? record.ringsync : '')) {
      frame.take(record, line);
      continue;
    }
    if (!('collection' in record && ('value' in record || 'state' in record))) {
      failAtLine(line, `This is not a line of an export. ${GIVE_COLLECTION}`);
    }
    frame.countDocument();
    const collection = atLine(line, () => checkName('Collection name', record.collection));
    const id = atLine(line, () => checkId(record.id));
    const isValueOnly = !record.state;
    // A line that was a plain record has been checked, and against the whole of its input.
    const isUnchecked = isValueOnly && !record.plain;
    for (const { path, literal } of /\d{16}|\de\+?\d{3}/i.test(found.text) ? lossesIn(found.text) : []) {
      if (literal) failAtLine(line, roundingProblem(path.slice(1), literal));
    }
    const isRepeat = record.repeat === true || (isUnchecked && !frame.isOpen && repeats.isRepeat(collection, id, line));
    const text = found.text.replaceAll('\n', ' ');
    const marked = isRepeat && !record.repeat ? `${text.slice(0, -1)},"repeat":true}` : text;
    yield { line, collection, id, text: marked, isValueOnly, isRepeat };
  }
  if (frame.isOpen) failAtLine(line, `${CUT_OFF} after this line: its trailer is missing.`);
}

/** With `collection`, the input is plain records for it. */
export async function* readLines(
  source: Bytes,
  collection: string | undefined,
  options: ReadOptions = {},
): AsyncGenerator<DocumentLine> {
  const cursor = new Cursor(decodeText(source, options.encoding));
  try {
    // White space is not passed over at once, since a tab may end a table's first cell.
    if (!(await cursor.ahead(256)).trim() && !(await cursor.peek())) fail('invalid_value', 'The input is empty.');
    yield* collection === undefined ? exportLines(cursor, options) : plainRecords(cursor, collection, options);
  } finally {
    await cursor.close();
  }
}

/** Groups lines up to either bound. The lines before a bad one come out before its error does. */
export async function* inBatches(
  lines: AsyncIterable<DocumentLine>,
  maxLines: number,
  maxChars: number,
): AsyncGenerator<DocumentLine[]> {
  let batch: DocumentLine[] = [];
  let chars = 0;
  try {
    for await (const line of lines) {
      chars += line.text.length;
      if (batch.push(line) < maxLines && chars < maxChars) continue;
      yield batch;
      [batch, chars] = [[], 0];
    }
  } catch (error) {
    if (batch.length > 0) yield batch;
    throw error;
  }
  if (batch.length > 0) yield batch;
}
