/** What a caller may say about plain records, where the file itself does not. The command and the route share these. */

import { fail } from '../../../sdk/base/errors.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { shown } from './json.ts';

/** How values are spelled. It travels with each line to the vnode, which knows the fields' types. */
export interface Spelling {
  /** Every value is a cell's text. This is the separator between cells, which hints at the decimal mark. */
  readonly cells?: string;
  /** An order, a unit, or both with a comma between. */
  readonly dates?: string;
  readonly timezone?: string;
  readonly decimal?: string;
  readonly split?: string;
}

export interface RecordOptions {
  readonly id?: string;
  readonly drop?: readonly string[];
  readonly encoding?: string;
  readonly spelling?: Spelling;
}

/** The options, and what reading needs to know of the schema to tell a record or a header from what surrounds it. */
export interface ReadOptions extends RecordOptions {
  readonly fields?: readonly string[];
  readonly collections?: readonly string[];
  readonly warn?: (line: number, message: string) => void;
  /** Is called for a table, before its first row. */
  readonly onTable?: () => void;
}

export const RECORD_OPTIONS = ['id', 'drop', 'encoding', 'dates', 'timezone', 'decimal', 'split'] as const;
export type OptionTexts = { readonly [Name in (typeof RECORD_OPTIONS)[number]]?: string };

/** As `id`: a record's place in its array, from 0. */
export const BY_INDEX = '#';

const DATE_STYLES = /^((dmy|mdy)(,(seconds|milliseconds|excel))?|(seconds|milliseconds|excel)(,(dmy|mdy))?)$/;

/** "Due date", `due_date` and `dueDate` are one name. */
export const folded = (name: string): string =>
  name
    .normalize('NFC')
    .toLowerCase()
    .replace(/(?!^)[\s_-]+|^\s+/g, '');

function accepts(make: () => unknown): boolean {
  try {
    return !!make();
  } catch {
    return false;
  }
}

export function recordOptionsOf(texts: OptionTexts, collection: string | undefined): RecordOptions {
  const { id, drop, encoding, dates, timezone, decimal, split } = texts;
  const check = (name: keyof OptionTexts, isValid: (text: string) => boolean, expected: string): void => {
    const text = texts[name];
    if (text === undefined) return;
    if (!isValid(text)) fail('invalid_value', `--${name} takes ${expected}, not ${shown(text)}.`);
    if (collection === undefined && name !== 'encoding') {
      fail('invalid_value', `--${name} is for plain records. Give --collection too.`);
    }
  };
  check('id', (text) => !!text.trim(), "a field's name");
  check('drop', () => true, 'names of fields');
  check('encoding', (text) => accepts(() => new TextDecoder(text)), 'a name such as windows-1252 or shift_jis');
  check('dates', (text) => DATE_STYLES.test(text), 'dmy or mdy, and seconds, milliseconds or excel');
  check(
    'timezone',
    (timeZone) => accepts(() => new Intl.DateTimeFormat('en', { timeZone })),
    'UTC or a name such as Europe/Oslo',
  );
  check('decimal', (text) => text === 'point' || text === 'comma', 'point or comma');
  check('split', (text) => text.length > 0 && text.length < 9, 'a separator such as ","');
  return {
    id,
    // Whole too, since a column's name may hold a comma.
    drop: drop === undefined ? undefined : [drop, ...drop.split(',')].filter((name) => name.trim()),
    encoding,
    spelling: { dates, timezone, decimal, split },
  };
}

/** From a line's `plain`, which a caller of the route may have written. */
export function spellingOf(plain: unknown): Spelling {
  return isRecord(plain) && Object.values(plain).every((text) => typeof text === 'string') ? plain : {};
}
