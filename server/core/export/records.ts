/** From another tool's record to a document's id and values: its envelope and bookkeeping go, and what `drop` names. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkId } from '../../../sdk/base/limits.ts';
import { base64url, compare, utf8 } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import type { TableRow } from './csv.ts';
import { failAtLine } from './decode.ts';
import { unwrapped, unwrappedThroughout } from './extended.ts';
import { asRecord, lossesIn, parseJson, roundingProblem, shown } from './json.ts';
import type { Found } from './layouts.ts';
import { BY_INDEX, folded, type ReadOptions } from './options.ts';

export interface PlainRecord {
  readonly id: string;
  readonly values: Record<string, unknown>;
}

type Fields = Record<string, unknown>;

const MADE_ID_LENGTH = 20;
/** What CouchDB and Mongoose keep beside `_id`. */
const BOOKKEEPING = ['_rev', '__v'];
const TOTAL = /^((grand |sub)?totals?|sum|summe|gesamt|totale?):?$/i;
const MAX_NAMES = 1000;

/** The same for the same record at the same place, however the file is laid out. Equal records stay apart. */
function madeId(record: object, position: number): string {
  const text = JSON.stringify([position, record], (_, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compare(a, b))) : value,
  );
  return base64url(sha256(utf8(text))).slice(0, MADE_ID_LENGTH);
}

function idFrom(name: string, given: unknown): string {
  const long = isRecord(given) ? given.$numberLong : undefined;
  const value = long ?? unwrapped(given, [name]);
  if (typeof value === 'string' && value) return checkId(value);
  if (Number.isSafeInteger(value)) return `${value}`;
  const remedy = typeof value === 'number' ? 'Put it in quotes.' : 'Correct it, or name another field with --id.';
  return fail(
    'invalid_value',
    `Field ${shown(name)} is the id, and holds ${shown(value)}, not text or a safe integer. ${remedy}`,
  );
}

export class RecordReader {
  readonly #options: ReadOptions;
  readonly #dropped: ReadonlySet<string>;
  readonly #folded = new Map<string, string>();
  #position = 0;
  #hasMadeIds = false;

  constructor(options: ReadOptions) {
    this.#options = options;
    this.#dropped = new Set(options.drop?.map(folded));
  }

  /** Nothing for what is no document, such as a gap in an array. Refusals may lack their line. */
  fromJson(found: Found): PlainRecord | undefined {
    const { line, key, index, wrapper } = found;
    const { id: idField, warn } = this.#options;
    const json = parseJson(found);
    if (json === null && (key ?? index) !== undefined) {
      if (!this.#hasMadeIds) return undefined;
      failAtLine(line, `The array has a gap, as Firebase's have. If its indexes are the ids, give --id '${BY_INDEX}'.`);
    }
    let record = asRecord(json, line);
    if (record.ringsync === 'export' && 'format' in record) {
      failAtLine(line, 'This is an export, whose lines name their collections. Import it without naming one.');
    }
    const isCouchRow =
      wrapper === 'rows' &&
      'key' in record &&
      ('doc' in record || 'error' in record || (isRecord(record.value) && 'rev' in record.value));
    if (isCouchRow && !('doc' in record || 'error' in record)) {
      failAtLine(line, 'This row of CouchDB has no "doc". Ask for _all_docs?include_docs=true.');
    }
    this.#checkLosses(found, isCouchRow ? 1 : 0);
    if (isCouchRow) record = isRecord(record.doc) ? record.doc : { _deleted: true, _id: '' };
    const hasOwnId = '_id' in record && !this.#isField('_id');
    if (
      hasOwnId &&
      (record._deleted === true || /^_(design|local)\//.test(typeof record._id === 'string' ? record._id : ''))
    ) {
      warn?.(line, 'A deleted, missing or design document of CouchDB was skipped.');
      return undefined;
    }
    const isIndexed = idField === BY_INDEX || (found.hasGaps && !idField && !this.#idNameIn(Object.keys(record)));
    const { id, values } = this.#read(
      record,
      Object.keys(record),
      line,
      isIndexed ? `${index ?? key ?? this.#position}` : key,
    );
    if (!hasOwnId) return { id, values };
    for (const name of BOOKKEEPING) if (!this.#isField(name)) delete values[name];
    return { id, values: unwrappedThroughout(values, []) as Fields };
  }

  fromRow({ line, record, columns }: TableRow): PlainRecord {
    const { id: idField, warn } = this.#options;
    const name = this.#idNameIn(columns);
    if (name !== undefined) {
      const id = (Object.hasOwn(record, name) ? (record[name] as string) : '').trim();
      if (!id)
        failAtLine(
          line,
          `Field ${shown(name)} is the id, and is empty. Fill it in, or delete the row if it is no record.`,
        );
      if (/^\d([.,]\d+)?E\+\d\d$/.test(id)) {
        failAtLine(
          line,
          `Field ${shown(name)} holds ${id}, an id that a spreadsheet has rounded. Format the column as text, and fill it again.`,
        );
      }
      // As mongoexport writes an id, and as a formula keeps one's leading zeros.
      record[name] = /^ObjectId\((\w{24})\)$/.exec(id)?.[1] ?? /^="(.+)"$/.exec(id)?.[1] ?? id;
    }
    const [label = '', ...others] = Object.values(record);
    if (TOTAL.test(label.trim())) {
      if (others.length + 1 < columns.length && others.every((cell) => !/\p{L}/u.test(cell))) {
        failAtLine(
          line,
          `${shown(label)} starts a row of totals. Delete it, or if it is a record, fill its empty cells.`,
        );
      }
      warn?.(line, 'This may be a row of totals, and was imported as a document. If it is none, delete it.');
    }
    return this.#read(record, columns, line, idField === BY_INDEX ? `${this.#position}` : undefined);
  }

  /** `key` is an id that the record has from its place. */
  #read(record: Fields, names: readonly string[], line: number, key: string | undefined): PlainRecord {
    const { id: idField, warn } = this.#options;
    const name = this.#idNameIn(names);
    const own = name === undefined || record[name] === null ? undefined : idFrom(name, record[name]);
    const isNamed = idField !== undefined && idField !== BY_INDEX;
    if (isNamed && own === undefined) {
      failAtLine(
        line,
        `Field ${shown(idField)} is the id, and this record has none. It has: ${shown(names.join(', '))}.`,
      );
    }
    if (!isNamed && key !== undefined && own !== undefined && own !== key) {
      failAtLine(
        line,
        `The record under ${shown(key)} has ${shown(own)} in field ${shown(name)}. Give --id ${name} to use that, or --drop ${name} to use the key.`,
      );
    }
    let id = own ?? key;
    if (id === undefined) {
      id = madeId(record, this.#position);
      this.#hasMadeIds = true;
      warn?.(
        line,
        'The record has no "id", so one was made from its content and place. If a field has the id, name it with --id.',
      );
    }
    this.#position++;
    const isKept = (field: string): boolean => {
      if (this.#dropped.has(this.#fold(field))) return false;
      if (field === name) return this.#isField(field) && field !== 'id';
      if (!/^_?id$/.test(this.#fold(field)) || this.#isField(field)) return true;
      if (record[field] === null || record[field] === id) return false;
      return failAtLine(
        line,
        `The id is in field ${shown(name)}, so ${shown(field)} has no place. Leave it out with --drop ${field}.`,
      );
    };
    return { id: checkId(id), values: Object.fromEntries(Object.entries(record).filter(([field]) => isKept(field))) };
  }

  #idNameIn(names: readonly string[]): string | undefined {
    const { id } = this.#options;
    if (id !== undefined && id !== BY_INDEX)
      return names.includes(id) ? id : names.find((name) => this.#fold(name) === this.#fold(id));
    // A field of the schema that is called `ID` or `_id` is data.
    const isId = (name: string, as: string): boolean =>
      this.#fold(name) === as && !this.#dropped.has(as) && !this.#options.fields?.includes(name);
    return (
      names.find((name) => name === 'id' && isId(name, 'id')) ??
      names.find((name) => isId(name, 'id')) ??
      names.find((name) => isId(name, '_id'))
    );
  }

  /** `depth` is that of the fields in the text. */
  #checkLosses({ text, line }: Found, depth: number): void {
    for (const { path, linesBefore, literal } of lossesIn(text)) {
      const field = path.slice(depth);
      if (this.#dropped.has(this.#fold(field[0] ?? '')) && field[0] !== this.#options.id) continue;
      if (literal) failAtLine(line + linesBefore, roundingProblem(field, literal));
      this.#options.warn?.(
        line + linesBefore,
        `Field ${shown(field.join('.'))} is there twice, and the last value was used. Remove one.`,
      );
    }
  }

  #isField(name: string): boolean {
    return !!this.#options.fields?.some((field) => this.#fold(field) === this.#fold(name));
  }

  /** Records mostly have the same few names. */
  #fold(name: string): string {
    const known = this.#folded.get(name) ?? folded(name);
    if (this.#folded.size < MAX_NAMES && name.length < MAX_NAMES) this.#folded.set(name, known);
    return known;
  }
}
