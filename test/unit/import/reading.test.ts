/** Where the records are in other tools' files. Each is read whole and a few bytes at a time. */

import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readLines } from '../../../server/core/export/lines.ts';
import { Repeats } from '../../../server/core/export/repeats.ts';
import { MAX_RECORD_CHARS } from '../../../server/core/export/split.ts';

const NAMES = { fields: ['title', 'votes', 'address'], collections: ['cards', 'boards'] };
const BOTH = { a: { title: 'Zoë, "one"' }, b: { title: 'two' } };
const LIST = Object.entries(BOTH).map(([id, values]) => ({ id, ...values }));
const TABLE = 'id,title\na,"Zoë, ""one"""\nb,two\n';

function* inChunks(input, size) {
  const bytes = Buffer.from(input);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function readIn(size, input, options) {
  const warnings = [];
  const warn = (line, text) => warnings.push(`${line}: ${text}`);
  const lines = await Array.fromAsync(readLines(inChunks(input, size), 'cards', { ...NAMES, warn, ...options }));
  const documents = Object.fromEntries(lines.map(({ id, text }) => [id, JSON.parse(text).value]));
  return { documents, warnings, lines: lines.map(({ line }) => line) };
}

async function read(input, options = {}) {
  const whole = await readIn(2 ** 30, input, options);
  expect(await readIn(7, input, options)).toEqual(whole);
  return whole;
}

const json = (value) => JSON.stringify(value, null, 2);
const couchRow = ({ id, ...values }) => ({
  id,
  key: id,
  value: { rev: '1-f' },
  doc: { _id: id, _rev: '1-f', ...values },
});

test.for([
  ['indented objects', LIST.map(json).join('\n')],
  ['objects with nothing between them', LIST.map((record) => JSON.stringify(record)).join('')],
  ['files that were joined with their marks', LIST.map((record) => `\ufeff${JSON.stringify(record)}\n`).join('')],
  ['arrays that follow one another', LIST.map((record) => json([record])).join('\n')],
  ["an array under the collection's name", json({ exported: 'today', Cards: LIST })],
  ["an API's page", json({ total: 2, data: LIST, next: null })],
  ['the only array of an object', json({ tasks: LIST })],
  ["GraphQL's two wrappers", json({ data: { cards: LIST } })],
  ["D1's results", JSON.stringify([{ results: LIST, success: true }])],
  ["Firebase's object of records", json(BOTH)],
  ["Firebase's whole database", json({ cards: BOTH })],
  ["CouchDB's _all_docs", json({ total_rows: 2, offset: 0, rows: LIST.map(couchRow) })],
  ["CouchDB's _find", json({ docs: LIST.map((record) => couchRow(record).doc), bookmark: 'g1' })],
  [
    "Mongoose's documents",
    LIST.map(({ id, title }) => JSON.stringify({ _id: { $oid: id }, title, __v: 0 })).join('\n'),
  ],
  ['CSV', TABLE],
  ['gzipped CSV', gzipSync(TABLE)],
  ["Excel's CSV UTF-8", `\ufeff${TABLE.replaceAll('\n', '\r\n')}`],
  ["Excel's Unicode text", Buffer.from('\ufeffid\ttitle\r\na\t"Zoë, ""one"""\r\nb\ttwo\r\n', 'utf16le')],
  ['semicolons that are declared', 'sep=;\nid;title\na;"Zoë, ""one"""\nb;two'],
  ['empty rows and columns', ',,\n\n,id,title,\n,a,"Zoë, ""one""",\n,,,\n\n,b,two,\n,,,\n'],
  ['spaces after the commas', 'id, title\na, "Zoë, ""one"""\nb, two\n'],
  ['a Markdown table', '| id | title |\n|---|---|\n| a | Zoë, "one" |\n| b | two |\n'],
  ['an id in capitals', TABLE.replace('id', 'ID')],
])('%s give the records, with no warning', async ([, input]) => {
  const { documents, warnings } = await read(input);
  expect([documents, warnings]).toEqual([BOTH, []]);
});

test.for([
  ['a title above the header', `Title\n"Cards, as of today;\n\n${TABLE}`, /^1: The header is on line 4/],
  ['a title in brackets', `[Draft] cards,\n${TABLE}`, /^1: The header is on line 2/],
  ['a second header', TABLE.replace('b,', 'ID,Title\nb,'), /^3: The header is repeated/],
  ['another collection', json({ boards: { x: { name: 'X' } }, cards: BOTH }), /^2: "boards" was left out/],
  ['a design document', json({ rows: [{ id: '_design/x' }, ...LIST].map(couchRow) }), /^3: .*design document/],
  [
    'a key that is there twice',
    json(LIST).replace('"id": "b"', '"id": "b",\n"title": "old"'),
    /^9: Field "title" is there twice/,
  ],
])('%s is left out, with a warning', async ([, input, warning]) => {
  expect(await read(input)).toMatchObject({ documents: BOTH, warnings: [expect.stringMatching(warning)] });
});

test('a collection is found behind another that is too large to look past', async () => {
  const boards = Object.fromEntries([...Array(4000).keys()].map((n) => [n, { name: 'x'.repeat(1000) }]));
  expect((await readIn(65_536, JSON.stringify({ boards, cards: BOTH }), {})).documents).toEqual(BOTH);
});

test('one record is no wrapper, whatever its fields hold', async () => {
  const { documents } = await read(json({ address: { city: 'Oslo' } }));
  expect(Object.values(documents)).toEqual([{ address: { city: 'Oslo' } }]);
});

describe('ids', () => {
  test("of a Firebase array are its indexes, and on request any array's", async () => {
    expect((await read(json([{ votes: 0 }, null, { votes: 2 }]))).documents).toEqual({
      0: { votes: 0 },
      2: { votes: 2 },
    });
    expect(Object.keys((await read(json({ cards: [null, { votes: 1 }] }))).documents)).toEqual(['1']);
    expect(Object.keys((await read(json([{}, {}]), { id: '#' })).documents)).toEqual(['0', '1']);
  });

  test('come from the field that is named, which stays if the schema has it', async () => {
    const input = 'Code,title,Secret note\n007,x,hush\n';
    expect((await read(input, { id: 'code', drop: ['secret_note'] })).documents).toEqual({ '007': { title: 'x' } });
    expect((await read('{"id":1,"title":"x"}', { id: 'title', drop: ['id'] })).documents).toEqual({
      x: { title: 'x' },
    });
  });

  test('are made as release 1 made them, so an old file can be imported again', async () => {
    const { documents, warnings } = await read('{"votes":1,"title":"x"}');
    expect([Object.keys(documents), warnings]).toEqual([['HjqWpLHf9HRguqo24glb'], [expect.stringContaining('--id')]]);
  });

  test('that repeat are found among many, and no others', () => {
    const repeats = new Repeats(undefined);
    const found = (count) => [...Array(count).keys()].filter((n) => repeats.isRepeat('cards', `c${n}`, n)).length;
    expect([found(50_000), found(60_000)]).toEqual([0, 50_000]);
  });
});

test("MongoDB's types are unwrapped at any depth", async () => {
  const address = { owner: { $oid: 'f0' }, n: [{ $numberLong: '12' }, { $numberDecimal: '1.5' }] };
  const { documents } = await read(JSON.stringify({ _id: { $numberLong: '1234567890123456789' }, address }));
  expect(documents).toEqual({ '1234567890123456789': { address: { owner: 'f0', n: [12, 1.5] } } });
});

test('a code page is read once it is named', async () => {
  const input = Buffer.from('id,title\na,Zo\xeb \x80\n', 'latin1');
  await expect(read(input)).rejects.toThrow(/^Line 2: .*--encoding windows-1252/);
  expect((await read(input, { encoding: 'windows-1252' })).documents.a.title).toBe('Zoë €');
});

test.for([
  [
    'a rounded integer',
    '{"id":"a",\n"address":{"tweet":1234567890123456789}}',
    /^Line 2: Field "address.tweet" .*in quotes/,
  ],
  ['the first integer that is rounded', '{"id":"a","votes":9007199254740993}', /^Line 1: Field "votes"/],
  ['a number past all bounds', '{"id":"a","votes":[1e999]}', /^Line 1: Field "votes" holds 1e999/],
  ["MongoDB's rounded integer", '{"_id":"a","votes":{"$numberLong":"9007199254740993"}}', /^Line 1: Field "votes"/],
  ['an id that a spreadsheet has rounded', 'id,title\n1.23457E+18,x\n', /^Line 2: Field "id" .*as text/],
  ['a row of totals', 'id,title,votes\na,x,1\nTotal,,1\n', /^Line 3: "Total" .*Delete it/],
  ["Python's NaN", '[\n{\n"title": "NaN",\n"votes": NaN}]', /^Line 4: .*null in place of NaN/],
  ['a log line before JSON', `connected to localhost\n${json(LIST)}`, /^Line 1: .*starts on line 2/],
  ['an empty id', 'id,title\na,x\n,y\n', /^Line 3: Field "id" .*empty/],
  ['an id that differs from its key', json({ a: { id: 'b' } }), /^Line 2: .*--id id .*--drop id/],
  ['CouchDB without documents', json({ rows: [{ id: 'a', key: 'a', value: { rev: '1' } }] }), /include_docs=true/],
  [
    'a database without the collection',
    json({ boards: {}, users: {} }),
    /no records under "cards", only "boards", "users"/,
  ],
  ['a wrapper that is cut off', json({ cards: LIST }).slice(0, -1), /cut off/],
  ['a row with a cell too many', 'id,title\na,Ship, it\n', /^Line 2: .*quotes around/],
  ['a row whose cells have shifted', 'id,title,votes\na,x,\nb,Ship, it,\n', /^Line 3: .*quotes around/],
  ['a row that is cut off', 'id,title,votes\na,"x\ny",1\nb,z', /^Line 4: .*lacks "votes"/],
  ['a quote that never closes', 'id,title\na,x\nb,"y\nc,z\n', /^Line 3: A quoted cell/],
  ['a quote that another row closes', 'id,title\nb,"y\nc,"z"\n', /^Line 2: A quoted cell/],
  ['quotes escaped by backslashes', 'id,title\na,"say \\"hi\\""\n', /^Line 2: .*twice/],
  ['a column that is there twice', 'id,title,title\na,x,y\n', /^Line 1: .*both "title" and "title"/],
  ['a table with no header', 'a,x\nb,y\n', /^Line 1: .*header.*id, title, votes/],
  ['a workbook', Buffer.from('PK\x03\x04\x14\0\x06\0', 'latin1'), /\.xlsx.*CSV UTF-8/],
  ['an old workbook', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /\.xls\).*CSV UTF-8/],
  ['a database', 'SQLite format 3\0', /sqlite3 -json/],
  ["mongodump's BSON", Buffer.from('\x16\0\0\0\x07_id\0', 'latin1'), /mongoexport/],
  ['an SQL dump', '-- dump\nCREATE TABLE cards (\n  id,\n  title,\n  votes\n);', /SQL dump/],
  ['a sign-in page', '<!DOCTYPE html>\n<title>Sign in</title>', /web page/],
])('%s is refused with its place and remedy', async ([, input, cause]) => {
  for (const size of [2 ** 30, 7]) await expect(readIn(size, input, {})).rejects.toThrow(cause);
});

test('a large number is taken where nothing of it is lost, or where its field is dropped', async () => {
  const text =
    '{"id":"a","title":"1234567890123456789","votes":[9007199254740992,1e21,0.10000000000000001],"x":1234567890123456789}';
  expect((await read(text, { drop: ['x'] })).documents.a).toEqual({
    title: '1234567890123456789',
    votes: [2 ** 53, 1e21, 0.1],
  });
});

test('any cells come back from a table as they were, each row with its line', async () => {
  const cell = fc.string({ unit: fc.constantFrom('x', 'é', '"', ',', ';', '\t', '\n', ' ', '\\'), minLength: 1 });
  const table = fc.tuple(
    fc.array(cell, { maxLength: 60, size: 'max' }),
    fc.constantFrom(',', ';', '\t'),
    fc.integer({ min: 1, max: 300 }),
  );
  await fc.assert(
    fc.asyncProperty(table, async ([titles, separator, size]) => {
      // Past what is read ahead to find the header, so that chunks end inside cells.
      const all = ['x'.repeat(100_000), ...titles];
      const rows = all.map((title, n) => `${n}${separator}"${title.replaceAll('"', '""')}"\n`);
      const { documents, lines } = await readIn(size + 50, `id${separator}title\n${rows.join('')}`, {});
      expect(Object.values(documents).map(({ title }) => title)).toEqual(all);
      expect(lines).toEqual(rows.map((_, n) => rows.slice(0, n).join('').split('\n').length + 1));
    }),
    { seed: 1, numRuns: 25 },
  );
});

test.for([
  ['JSON', '{"id":"a","title":"'],
  ['CSV', 'id,title\na,'],
])('a line of %s that never ends is refused as soon as it passes the limit', async ([, start]) => {
  const chunk = Buffer.alloc(4096, 'x');
  let sent = 0;
  function* endless() {
    yield Buffer.from(start);
    for (; ; sent += chunk.length) yield chunk;
  }
  await expect(Array.fromAsync(readLines(endless(), 'cards', NAMES))).rejects.toThrow(/^Line \d: .*over the limit/);
  expect(sent).toBeLessThanOrEqual(MAX_RECORD_CHARS + chunk.length);
});

test('gzip is unpacked no further ahead than it is read', async () => {
  const packed = gzipSync(`id,title\n${[...Array(200_000).keys()].map((n) => `${n},x\n`).join('')}`);
  let sent = 0;
  function* counted() {
    for (const chunk of inChunks(packed, 4096)) {
      sent += chunk.length;
      yield chunk;
    }
  }
  for await (const { id } of readLines(counted(), 'cards', NAMES)) if (id === '20000') break;
  expect(sent).toBeLessThan(packed.length / 2);
});

test('a string of millions of escapes is read', async () => {
  const title = '\n'.repeat(7e6);
  const { documents } = await readIn(65_536, JSON.stringify({ id: 'a', title }), {});
  expect(documents.a.title === title).toBe(true);
});

test('a line of 12 MB in small chunks is read whole', async () => {
  // Going over the line for each chunk would take hours.
  const line = JSON.stringify({ collection: 'cards', id: 'a', state: 'A'.repeat(12e6) });
  const [{ text }] = await Array.fromAsync(readLines(inChunks(line, 256), undefined));
  expect(text === line).toBe(true);
});

test("the parts of an export's document are no repeats, and keep their order", async () => {
  const parts = [
    { part: true, state: 'AA' },
    { part: true, state: 'BB' },
    { value: {}, state: 'CC' },
  ];
  const lines = [
    { ringsync: 'export', format: 1 },
    ...parts.map((part) => ({ collection: 'cards', id: 'a', ...part })),
    { ringsync: 'end', documents: 3 },
  ];
  const found = await Array.fromAsync(
    readLines([Buffer.from(lines.map((line) => JSON.stringify(line)).join('\n'))], undefined),
  );
  expect(found.map(({ text, isRepeat }) => [JSON.parse(text).state, isRepeat])).toEqual(
    parts.map(({ state }) => [state, false]),
  );
});
