/** Files that people bring and that cannot be imported as they are: what each is, and what to do with it. */

const SAVE_AS_CSV = 'Save each sheet as "CSV UTF-8", and import that';

/** Tested against the first bytes, as Latin-1. */
const BINARY: readonly (readonly [string, string])[] = [
  ['^PK\x03\x04.{26}mimetype', `is an OpenDocument file (.ods). ${SAVE_AS_CSV}`],
  [
    '^PK\x03\x04',
    `is an Excel workbook (.xlsx) or a zip archive. ${SAVE_AS_CSV}; unpack an archive, which is compressed`,
  ],
  ['^\xd0\xcf\x11\xe0', `is an Excel workbook (.xls). ${SAVE_AS_CSV}`],
  ['^SQLite format 3\0', 'is a SQLite database. Import what `sqlite3 -json <file> "select * from <table>"` prints'],
  ['^PGDMP', 'is a PostgreSQL dump. Restore it, and write each table with \\copy <table> to <file> csv header'],
  ['^(PAR1[\x00-\x1f]|Obj\x01|ARROW1\0)', 'is a Parquet, Avro or Arrow file. Convert it to JSON Lines'],
  ['^%PDF-', 'is a PDF. Export the data from its source as CSV or JSON'],
  ['^([(]\xb5\x2f\xfd|BZh\\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a)', 'is compressed, and not by gzip. Unpack it first'],
  ['^\x1f\x8b', 'is compressed twice. Unpack it first'],
  ['^.{257}ustar[\0 ]', 'is a tar archive. Unpack it, and import each file'],
  ['^(\x6d\xe2\x99\x81|...\0[\x01-\x12]_id\0)', 'is BSON, as mongodump writes it. Use mongoexport or bsondump'],
  ['^(\xff\xfe\0\0|\0\0|.\0\0\0)', 'is UTF-32 or binary. Save it as UTF-8'],
];

const TEXT: readonly (readonly [RegExp, string])[] = [
  [/^<(!doctype html|html|table)/i, 'is a web page. If it is a download, the link needed a sign-in or had expired'],
  [/^<[?a-z]/i, 'is XML. Export the data as CSV or JSON'],
  [
    /^(pragma |begin( transaction)?;|create table |insert into |\/\*!)/im,
    'is an SQL dump. Load it into its database, and export each table as CSV or JSON',
  ],
  [/^(---\n|- \w+: )/, 'is YAML. Convert it to JSON'],
];

export const SNIFFED_BYTES = 264;

/** The end of a sentence that starts "The input", if these first bytes are those of a known format. */
export function binaryFormatOf(head: Uint8Array): string | undefined {
  const text = String.fromCharCode(...head.subarray(0, SNIFFED_BYTES));
  return BINARY.find(([pattern]) => new RegExp(pattern, 's').test(text))?.[1];
}

/** The same for text that is neither JSON nor a table. */
export function textFormatOf(head: string): string | undefined {
  return TEXT.find(([pattern]) => pattern.test(head.trimStart()))?.[1];
}
