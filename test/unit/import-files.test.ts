/** Files as people save them. Each is read whole and a byte at a time, since a stream may break anywhere. */

import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readLines } from '../../server/core/export/lines.ts';

const RECORDS = [{ id: 'a', text: 'Zoë, "上" ]} 😀' }, { text: 'No id' }];
const LINES = RECORDS.map((record) => `${JSON.stringify(record)}\n`).join('');
const ARRAY = `${JSON.stringify(RECORDS, null, 2)}\n`;
const HEADER = '{"ringsync":"export","format":1,"space":"acme"}\n';
const NOTE = '{"collection":"notes","id":"a","value":{"text":"Zoë"}}\n';
const EXPORT = `${HEADER}${NOTE}{"ringsync":"end","documents":1}\n`;

const whole = (input) => [Buffer.from(input)];
const byBytes = (input) => Array.from(Buffer.from(input), (byte) => Uint8Array.of(byte));
const read = (chunks, collection?) => Array.fromAsync(readLines(chunks, collection), ({ text }) => JSON.parse(text));

test.for([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR alone', (text) => text.replaceAll('\n', '\r')],
  ['blank lines', (text) => `\n${text.replaceAll('\n', '\n \t\n')}`],
  ['gzip', (text) => gzipSync(text)],
  ['gzip around UTF-16', (text) => gzipSync(Buffer.from(`\ufeff${text}`, 'utf16le'))],
  ['no last newline', (text) => text.trimEnd()],
  ["PowerShell's UTF-16", (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
])('a file with %s reads the same', async ([, save]) => {
  const expected = await read(whole(LINES), 'notes');
  expect(expected).toMatchObject([{ id: 'a', value: { text: RECORDS[0].text } }, { value: RECORDS[1] }]);
  for (const chunks of [whole, byBytes]) {
    expect(await read(chunks(save(LINES)), 'notes')).toEqual(expected);
    expect(await read(chunks(save(ARRAY)), 'notes')).toEqual(expected);
    expect(await read(chunks(save(EXPORT)))).toEqual([JSON.parse(NOTE)]);
  }
});

test.for([
  ['a code page', Buffer.from('{}\r\n\r\n{"text":"Zoë"}\r\n', 'latin1'), /^Line 3: .*Windows-1252/],
  ['gzip that is cut off', gzipSync(LINES).subarray(0, -4), /compressed input is cut off/],
  ['a line that lacks its last brace', `{"id":"x"\n${LINES}`, /^Line 1: This is not JSON/],
  ['JSON that is nested without end', `{"text":${'['.repeat(2000)}`, /^Line 1: .*256 levels/],
  ['a comma missing inside a record', ARRAY.replace('"a",', '"a"'), /^Line 4: This is not JSON/],
  ['an array that is cut off', ARRAY.slice(0, -3), /cut off/],
  ['an id that a number cannot hold', '{"id":12345678901234567890}', /^Line 1: .*in quotes/],
])('%s is refused with its cause', async ([, input, cause]) => {
  for (const chunks of [whole, byBytes]) await expect(read(chunks(input), 'notes')).rejects.toThrow(cause);
});

test('an export is known to be cut off, at whichever byte', async () => {
  const bytes = Buffer.from(EXPORT.trimEnd());
  for (let length = 1; length < bytes.length; length++) {
    await expect(read([bytes.subarray(0, length)]), `${length} bytes`).rejects.toThrow(/cut off/);
  }
});

test.for([
  ['that has lost a line', EXPORT.replace(NOTE, ''), /should have 1 documents, but has 0/],
  ['of a newer format', EXPORT.replace('"format":1', '"format":99'), /format 99.*Upgrade/],
  ['with a damaged header', EXPORT.replace('"format":1', '"format":"1"'), /must be the number 1/],
])('an export %s is refused', async ([, input, cause]) => {
  await expect(read(whole(input))).rejects.toThrow(cause);
});
