import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { CommandReader, encode, ProtocolError, RedisError } from '../../../server/cli/redis/resp.ts';
import { globOf } from '../../../server/cli/redis/words.ts';

function read(bytes, chunkBytes = Infinity) {
  const reader = new CommandReader();
  const commands = [];
  for (let start = 0; start < bytes.length; start += chunkBytes) {
    reader.push(bytes.subarray(start, start + chunkBytes));
    for (let words = reader.next(); words; words = reader.next()) commands.push(words.map((word) => [...word]));
  }
  return commands;
}

test('commands come out whole and in order, wherever the stream is cut', () => {
  const commands = fc.array(fc.array(fc.uint8Array(), { minLength: 1 }));
  const property = fc.property(commands, fc.integer({ min: 1, max: 40 }), (sent, chunkBytes) => {
    const bytes = Buffer.concat(sent.map((words) => encode(words, 2)));
    expect(read(bytes, chunkBytes)).toEqual(sent.map((words) => words.map((word) => [...word])));
  });
  fc.assert(property, { seed: 1 });
});

test('any other bytes are commands, a part of one, or a protocol error', () => {
  const pieces = fc.array(fc.constantFrom('*', '$', '1', '2', '-', '0', '\r\n', '\n', 'a', ' ', '"', '\t', '\xa0'));
  const property = fc.property(pieces, (parts) => {
    try {
      for (const words of read(Buffer.from(parts.join(''), 'latin1'))) expect(words.length).toBeGreaterThan(0);
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test.each([
  '*1\r\n$2000000\r\n',
  '*99999999999\r\n',
  'x'.repeat(70_000),
  `*99999\r\n${'$9\r\n123456789\r\n'.repeat(99_998)}`,
])('a frame over the limit is refused before it has all arrived (%#)', (start) =>
  expect(() => read(Buffer.from(start), 65_536)).toThrow(/may take up to/),
);

test('a line break in an error cannot start another reply', () => {
  expect(encode(new RedisError('ERR a\r\n+OK'), 2).toString()).toBe('-ERR a  +OK\r\n');
});

test.each([
  ['user:*', ['user:', 'user:1/2'], ['users', 'a user:1']],
  ['h?llo', ['hello', 'h🙂llo'], ['hllo']],
  ['h[ae]llo', ['hallo'], ['hillo']],
  ['h[^a-e]llo', ['hillo'], ['hbllo']],
  ['a\\*.(b', ['a*.(b'], ['ax.(b', 'a*x(b']],
  [`${'*a'.repeat(40)}b`, [`${'a'.repeat(50)}b`], ['a'.repeat(500)]],
])('the pattern %s matches as in Redis', (pattern, matched, others) => {
  expect([...matched, ...others].filter(globOf(pattern))).toEqual(matched);
});
