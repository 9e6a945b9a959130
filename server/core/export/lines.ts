/**
 * Reads what can be imported, an export or plain records, as the lines of an export. The Worker and the command both
 * read with this, so a file means the same to each.
 */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { checkId, checkName } from '../../../sdk/base/limits.ts';
import { base64url, compare, utf8 } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { EXPORT_FORMAT } from '../../../sdk/protocol/export.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import { fromJson } from '../../../sdk/schema/json.ts';
import type { Bytes } from './decode.ts';
import { failAtLine, type RecordText, splitRecords } from './split.ts';

export interface DocumentLine extends Address {
  /** In the input. */
  readonly line: number;
  /** One line of an export, without its line break. */
  readonly text: string;
}

const CUT_OFF = 'The export is cut off';
const MADE_ID_LENGTH = 20;

/** Runs `work`, and puts the line's number before any refusal. */
export function atLine<Result>(line: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
    // The fault is in the input, whereas these two codes would say that it is in the URL or the connection.
    const code = error.code === 'not_found' || error.code === 'protocol' ? 'invalid_value' : error.code;
    throw new RingsyncError(code, `Line ${line}: ${error.message}`);
  }
}

function hintFor(text: string): string {
  if (text === '{') return ' Put each record on one line, or all of them in one array.';
  return text.startsWith('{') ? '' : ' The input must be JSON Lines or one JSON array, with no other text.';
}

function parse({ text, line, isUnfinished }: RecordText, inExport: boolean): Record<string, unknown> {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    const isCut = isUnfinished && (inExport || '{"ringsync":"export"'.startsWith(text.slice(0, 20)));
    if (isCut) failAtLine(line, `${CUT_OFF} in the middle of this line.`);
    // The parser counts from the record's start, and in an array a record may span lines.
    const [reason = '', position = 0] = (error as Error).message.split(/(?: in JSON)? at position (\d+)/);
    const linesBefore = text.slice(0, Number(position)).split('\n').length - 1;
    failAtLine(line + linesBefore, `This is not JSON: ${reason.toWellFormed().replace(/\s+/g, ' ')}.${hintFor(text)}`);
  }
  return isRecord(json) ? json : failAtLine(line, 'A record must be a JSON object.');
}

/** The same for the same record at the same place, however the file is laid out. Equal records stay apart. */
function madeId(record: object, position: number): string {
  const text = JSON.stringify([position, record], (_, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compare(a, b))) : value,
  );
  return base64url(sha256(utf8(text))).slice(0, MADE_ID_LENGTH);
}

async function* plainRecords(source: Bytes, collection: string): AsyncGenerator<DocumentLine> {
  let position = 0;
  for await (const found of splitRecords(source)) {
    const { line, text } = found;
    const record = parse(found, false);
    if (record.ringsync === 'export' && 'format' in record) {
      failAtLine(line, 'This is an export, whose lines name their collections. Import it without naming one.');
    }
    if (typeof record.id === 'number' && !Number.isSafeInteger(record.id)) {
      failAtLine(line, 'A number as "id" must be a safe integer. Put it in quotes.');
    }
    const id = atLine(line, () => {
      // Bounds the depth, before anything else walks the record.
      fromJson(record);
      return checkId(typeof record.id === 'number' ? `${record.id}` : (record.id ?? madeId(record, position)));
    });
    position++;
    // The record's own text, since writing it again would turn a number that is out of range into null.
    const address = JSON.stringify({ collection, id }).slice(0, -1);
    yield { line, collection, id, text: `${address},"value":${text.replaceAll('\n', ' ')}}` };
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
      if (format !== EXPORT_FORMAT) {
        if (typeof format !== 'number' || format < EXPORT_FORMAT) {
          failAtLine(line, `The export's header is damaged: "format" must be the number ${EXPORT_FORMAT}.`);
        }
        failAtLine(line, `The export has format ${format}, and this version reads ${EXPORT_FORMAT}. Upgrade Ringsync.`);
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

async function* exportLines(source: Bytes): AsyncGenerator<DocumentLine> {
  const frame = new Frame();
  let line = 0;
  for await (const found of splitRecords(source)) {
    ({ line } = found);
    const record = parse(found, frame.isOpen);
    if (/^(export|end|more|error)$/.test(typeof record.ringsync === 'string' ? record.ringsync : '')) {
      frame.take(record, line);
      continue;
    }
    if (!('collection' in record && ('value' in record || 'state' in record))) {
      failAtLine(
        line,
        'This is not a line of an export. For plain records, give --collection (in a URL, ?collection=).',
      );
    }
    frame.countDocument();
    yield atLine(line, () => ({
      line,
      collection: checkName('Collection name', record.collection),
      id: checkId(record.id),
      text: found.text.replaceAll('\n', ' '),
    }));
  }
  if (frame.isOpen) failAtLine(line, `${CUT_OFF} after this line: its trailer is missing.`);
}

/** With `collection`, the input is plain records for it. */
export function readLines(source: Bytes, collection: string | undefined): AsyncGenerator<DocumentLine> {
  return collection === undefined ? exportLines(source) : plainRecords(source, collection);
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
