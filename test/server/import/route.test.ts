/** What the values of other tools' files become, on workerd without `nodejs_compat`. */

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { operate, toLines } from '../../support/server/operations.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

let server;
beforeAll(async () => {
  server = await startProcess('test/server/import/worker.ts');
});
afterAll(() => server.close());

let count = 0;
const MOMENT = '2026-03-04T05:06:07.000Z';
const date = (text) => ({ $date: new Date(text).toISOString() });
const warningsOf = ({ warnings = [] }) => warnings.map(({ message }) => message);

/** Imports one value, as JSON or with `cells` as the separator of a table, and reads it back. */
async function imported(field, value, { cells = '', query = '', collection = 'cards' } = {}) {
  const [admin, id] = [operate(server, 'values'), `v${count++}`];
  const body = cells
    ? `id${cells}${field}\n${id}${cells}"${value.replaceAll('"', '""')}"\n`
    : toLines([{ id, [field]: value }]);
  const answer = await admin.import(body, `?collection=${collection}&${query}`);
  const stored = await admin.call('GET', `/docs/${collection}/${id}`);
  return {
    value: stored[field],
    error: answer.error?.message,
    warnings: warningsOf(answer),
    isStored: stored.status === 200,
  };
}

describe('a value with one reading is converted', () => {
  test.for([
    ['due', '2026-03-04T06:06:07+0100', date(MOMENT)],
    ['due', '2026-03-04 05:06:07.000123+00', date(MOMENT)],
    ['due', '2026-03-03 23:36:07 -05:30', date(MOMENT)],
    ['due', '2026-03-04 05:06:07 UTC', date(MOMENT)],
    ['due', 'Wed, 04 Mar 2026 05:06:07 GMT', date(MOMENT)],
    ['due', 'Wed Mar 04 2026 06:06:07 GMT+0100 (Central European Standard Time)', date(MOMENT)],
    ['due', 'March 4, 2026 at 12:06:07 AM UTC-5', date(MOMENT)],
    ['due', '20260304T050607Z', date(MOMENT)],
    ['due', Date.parse(MOMENT), date(MOMENT)],
    ['due', `${Date.parse(MOMENT)}`, date(MOMENT)],
    ['due', { _seconds: Date.parse(MOMENT) / 1000, _nanoseconds: 5e8 }, date('2026-03-04T05:06:07.5Z')],
    ['due', '2024/2/29', date('2024-02-29')],
    ['due', '4-Mar-2026', date('2026-03-04')],
    ['due', '13.03.2026', date('2026-03-13')],
    ['due', '3/13/2026', date('2026-03-13')],
    ['due', '', null],
    ['meta', [{ $date: { $numberLong: '-1000' } }, { $date: '2026-03-04 06:06:07+0100' }], [date(-1000), date(MOMENT)]],
    ['price', '12.50', 12.5],
    ['price', ' −1 234,5 ', -1234.5],
    ['price', '1,234,567.5', 1234567.5],
    ['price', '1.234.567', 1234567],
    ['price', '0,125', 0.125],
    ['price', '1.5E-3', 0.0015],
    ['votes', '3', 3],
    ['votes', { $numberInt: '3' }, 3],
    ['votes', null, 0],
    ['votes', '\\N', 0],
    ['done', 1, true],
    ['done', 'WAHR', true],
    ['done', 'f', false],
    ['title', 42, '42'],
    ['title', null, ''],
    ['tags', null, []],
    ['tags', '["a","b"]', ['a', 'b']],
    ['tags', '{a,"b, c"}', ['a', 'b, c']],
    ['tags', { a: true, b: true }, ['a', 'b']],
    ['steps', ['1', 2], [1, 2].map((value) => ({ id: expect.any(String), value }))],
    ['address', '{"City":"Oslo","zip_code":150}', { city: 'Oslo', zipCode: '150' }],
    ['scores', { ann: '2', bo: null }, { ann: 2 }],
  ])('%s: %j', async ([field, given, value]) => {
    expect(await imported(field, given)).toMatchObject({ value, error: undefined, warnings: [] });
  });
});

describe('a value with none, or two, is refused with its line, field and remedy', () => {
  test.for([
    ['due', '03/04/2026', /--dates dmy or --dates mdy/],
    ['due', '3/4/26', /four digits/],
    ['due', '2026-02-30', /does not exist/],
    ['due', '2026-03-04T25:00Z', /does not exist/],
    ['due', '2026-03-04 05:06 CST', /known zone/],
    ['due', 1772600767, /--dates seconds/],
    ['due', '46085', /--dates excel/],
    ['due', '202603040506', /--dates/],
    ['due', true, /no date/],
    ['meta', { $date: '2026-04-31T10:00:00Z' }, /does not exist/],
    ['meta', { $bytes: 5 }, /\$bytes/],
    ['price', '1,234', /--decimal/],
    ['price', '$5', /in digits/],
    ['price', '0x10', /in digits/],
    ['price', '1,23,4', /in digits/],
    ['price', '9007199254740993', /cannot hold exactly/],
    ['votes', '1.5', /safe integer/],
    ['votes', '1.000', /--decimal/],
    ['done', 2, /true or false/],
    ['title', { a: 1 }, /takes text/],
    ['tags', 'a, b', /--split/],
    ['tags', '[1234567890123456789]', /cannot hold exactly/],
    ['address', 'Oslo', /takes an object/],
  ])('%s: %j', async ([field, given, remedy]) => {
    const { error, isStored } = await imported(field, given);
    expect(error).toMatch(new RegExp(`^Line 1: Field "${field}" `));
    expect([error, isStored]).toEqual([expect.stringMatching(remedy), false]);
  });
});

test.for([
  ['dates=dmy', 'due', '03/04/2026', date('2026-04-03')],
  ['dates=mdy,seconds', 'due', '03/04/2026', date('2026-03-04')],
  ['dates=seconds', 'due', '1772600767', date(MOMENT)],
  ['dates=milliseconds', 'due', '1000', date(1000)],
  ['dates=excel&timezone=UTC', 'due', '46085.25', date('2026-03-04T06:00Z')],
  ['timezone=Europe/Oslo', 'due', '2026-07-04 2:00 PM', date('2026-07-04T12:00Z')],
  ['timezone=America/St_Johns', 'due', '2026-01-04 12:00', date('2026-01-04T15:30Z')],
  ['decimal=comma', 'price', '1.234', 1234],
  ['decimal=point', 'price', '1.234', 1.234],
  ['split=|', 'tags', 'a, b | c', ['a, b', 'c']],
])('%s settles %s: %j', async ([query, field, given, value]) => {
  expect(await imported(field, given, { cells: ';', query })).toMatchObject({ value, warnings: [] });
});

test('an option is never overruled, and a time that a zone skips or repeats is refused', async () => {
  const errorOf = async (field, value, query) => (await imported(field, value, { cells: ';', query })).error;
  expect(await errorOf('due', '13/04/2026', 'dates=mdy')).toMatch(/does not exist/);
  expect(await errorOf('price', '1.5', 'decimal=comma')).toMatch(/decimal comma/);
  expect(await errorOf('price', '1.234', '')).toMatch(/^Line 2: .*two readings/);
  expect(await errorOf('due', '2026-03-29 02:30', 'timezone=Europe/Oslo')).toMatch(/skip/);
  expect(await errorOf('due', '2026-10-25 02:30', 'timezone=Europe/Oslo')).toMatch(/show twice/);
  expect(await errorOf('due', '2026-10-25', 'timezone=Mars')).toMatch(/--timezone takes/);
});

test.for([
  ['cards', 'due', '2026-03-04 05:06:07', ',', date(MOMENT), /read as UTC.*--timezone/],
  ['cards', 'price', '1.234', ',', 1.234, /--decimal/],
  ['cards', 'votes', '1,234', ',', 1234, /--decimal/],
  ['cards', 'tags', ['a', null], '', ['a'], /null/],
  ['cards', 'title', ' x', ',', ' x', /spaces/],
  ['cards', 'title', 'NULL', ',', 'NULL', /kept as text/],
  ['loose', 'price', '3', '', '3', /t\.number\(\)/],
  ['loose', 'price', 'ask', ',', 'ask', /kept as text/],
  ['loose', 'title', null, '', null, /t\.string\(\)/],
  ['loose', 'due', MOMENT, '', MOMENT, /t\.date\(\)/],
  ['loose', 'due', { _seconds: 1, _nanoseconds: 0 }, '', { _seconds: 1, _nanoseconds: 0 }, /t\.date\(\)/],
])('%s.%s takes %j with a warning', async ([collection, field, given, cells, value, warning]) => {
  const result = await imported(field, given, { collection, cells });
  expect(result).toMatchObject({ value, warnings: [expect.stringMatching(warning)] });
  expect(result.warnings[0]).toMatch(`Line ${cells ? 2 : 1}: Field "${field}" `);
});

test("a plain value's default types a cell, and its validator picks the reading that it takes", async () => {
  const loose = (field, value, cells = '') => imported(field, value, { collection: 'loose', cells });
  expect(await loose('price', '12.50', ',')).toMatchObject({ value: 12.5, warnings: [] });
  expect(await loose('title', '007', ',')).toMatchObject({ value: '007', warnings: [] });
  expect(await loose('size', '3')).toMatchObject({ value: 3, warnings: [] });
  expect(await loose('seen', MOMENT)).toMatchObject({ value: date(MOMENT), warnings: [] });
  expect((await loose('seen', '03/04/2026')).error).toMatch(/--dates/);
  expect((await loose('size', '0')).error).toMatch(/^Line 1: Field "size" is not valid: Too small/);
});

test("a spreadsheet's columns find their fields in any case, nested too, in a code page and gzipped", async () => {
  const admin = operate(server);
  const table =
    'Cards in March;;;;;\r\n\r\nNr;TITLE ;Address.Zip Code;scores.Ann;Price;Note\r\n7;Zoë;0150;2;12,5;x\r\n;;;;;\r\n';
  const body = gzipSync(Buffer.from(table, 'latin1'));
  const query = '?collection=cards&encoding=windows-1252&id=nr';
  expect((await admin.import(body, query)).error.message).toMatch(/^Line 4: .*no field "Note".*--drop/);
  expect(await admin.import(body, `${query}&drop=note`)).toMatchObject({ changed: 1, warnings: [{ line: 1 }] });
  expect((await admin.values())[7]).toMatchObject({
    title: 'Zoë',
    address: { zipCode: '0150' },
    scores: { Ann: 2 },
    price: 12.5,
  });
  expect(await admin.import(body, `${query}&drop=note`)).toMatchObject({ changed: 0, unchanged: 1 });
  expect((await admin.import('id,title,Title\na,x,y', '?collection=cards')).error.message).toMatch(
    /both "title" and "Title"/,
  );
});

test('gzip of many chunks imports whole, and is refused if it is cut off', async () => {
  const admin = operate(server);
  const body = gzipSync(
    toLines([...Array(200).keys()].map((id) => ({ id, title: randomBytes(1000).toString('hex') }))),
  );
  expect((await admin.import(body.subarray(0, -4), '?collection=cards&dryRun=true')).error.message).toMatch(/cut off/);
  expect(await admin.import(body, '?collection=cards')).toMatchObject({ documents: 200 });
});

test('old names import, and a new document needs its required fields', async () => {
  const admin = operate(server);
  const issues = (table) => admin.import(table, '?collection=issues');
  await issues('id,Points,Plain,priority\na,3,Hello,5');
  expect((await admin.values()).a).toEqual({ id: 'a', points: 3, body: 'Hello', rank: 5 });
  expect((await issues('id,body\na,Again\nb,New')).error.message).toMatch(/^Line 3: Field "points" is required/);
  expect((await admin.values()).a.body).toBe('Again');
});

test('a repeated id is named, and counted as one document', async () => {
  const admin = operate(server);
  const records = [{ id: 'x', title: 'old', votes: 1 }, { id: 5 }, { id: 'x', title: 'new' }, { id: '5' }];
  const answer = await admin.import(toLines(records), '?collection=cards');
  expect(answer).toMatchObject({ documents: 2, changed: 2, unchanged: 0, repeated: 2 });
  expect(warningsOf(answer)).toEqual(
    [/^Line 3: The id "x"/, /^Line 4: The id "5"/].map((text) => expect.stringMatching(text)),
  );
  expect((await admin.values()).x).toMatchObject({ title: 'new', votes: 1 });
});

test("an export's lines that were written by hand get the same checks", async () => {
  const admin = operate(server);
  const line = (value) => `{"collection":"cards","id":"a","value":${value}}\n`;
  expect((await admin.import(line('{"meta":1234567890123456789}'))).error.message).toMatch(/^Line 1: Field "meta"/);
  expect((await admin.import(line('{"due":{"$date":"2026-02-30"}}'))).error.message).toMatch(/^Line 1: Field "due"/);
  expect(await admin.import(line('{}').repeat(2))).toMatchObject({ documents: 1, repeated: 1 });
});

describe('a dry run', () => {
  const GOOD = 'id,votes\na,1\nb,2\n';

  test('counts what would change, and changes nothing', async () => {
    const admin = operate(server);
    await admin.import('id,votes\na,1\n', '?collection=cards');
    const before = await admin.export();
    expect(await admin.import(GOOD, '?collection=cards&dryRun=true')).toMatchObject({ changed: 1, unchanged: 1 });
    expect(await admin.export()).toBe(before);
    expect(await admin.import(GOOD, '?collection=cards')).toMatchObject({ changed: 1, unchanged: 1 });
    expect((await admin.import(GOOD, '?collection=cards&dryRun=yes')).status).toBe(400);
  });

  test.for([true, false])('lists each cause in order, and creates no space (it exists: %s)', async (exists) => {
    const [admin, source] = [operate(server), operate(server)];
    if (exists) await admin.ring();
    const { status, error } = await admin.import(`${GOOD}c,many\nd,many\ne,1.5\nf\n`, '?collection=cards&dryRun=true');
    expect([status, error.message.match(/^Line \d/gm)]).toEqual([400, ['Line 4', 'Line 6', 'Line 7']]);
    await source.import(GOOD, '?collection=cards');
    const backup = await source.export();
    expect(await admin.import(backup, '?dryRun=true')).toMatchObject({ documents: 2, changed: 2 });
    expect((await admin.import(backup.replace('"cards"', '"loose"'), '?dryRun=true')).error.message).toMatch(
      /^Line 2: .*"votes"/,
    );
    expect((await admin.call('GET', '/admin/space')).status).toBe(exists ? 200 : 404);
  });
});

test('a line past the limit is refused while its sender is still at it', async () => {
  const headers = { Authorization: `Bearer ${ADMIN_TOKEN}` };
  const sending = request(`${server.url}/v1/long/admin/import?collection=cards`, { method: 'POST', headers });
  sending.on('error', () => {}).write(`{"id":"a","title":"${'x'.repeat(17 * 2 ** 20)}`);
  const [{ statusCode }] = await once(sending, 'response');
  sending.destroy();
  expect(statusCode).toBe(413);
});
