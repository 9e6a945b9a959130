/** From a file's bytes to its text, in the encodings that editors and shells save. Nothing is guessed or replaced. */

import { fail } from '../../../sdk/base/errors.ts';

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const SNIFFED_BYTES = 4;
const LINE_FEED = 0x0a;

/** Tested against the first bytes, in hex. JSON starts with ASCII, so zero bytes tell as much as a mark does. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^(fffe0000|0000|..000000)/, 'is UTF-32 or binary. Save it as UTF-8'],
  [/^(1f8b|504b0304|28b52ffd)/, 'is compressed. Unpack it first'],
];

function encodingOf(head: Uint8Array): string {
  const hex = Array.from(head.subarray(0, SNIFFED_BYTES), (byte) => byte.toString(16).padStart(2, '0')).join('');
  for (const [pattern, problem] of UNREADABLE) if (pattern.test(hex)) fail('invalid_value', `The input ${problem}.`);
  if (/^(fffe|..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00)/.test(hex) ? 'utf-16be' : 'utf-8';
}

/** The same bytes, with enough of them in the first chunk to tell the encoding. */
async function* withWholeHead(source: Bytes): AsyncGenerator<Uint8Array> {
  let head: Uint8Array | undefined = new Uint8Array();
  for await (const chunk of source) {
    if (!head) {
      yield chunk;
      continue;
    }
    const joined: Uint8Array = new Uint8Array(head.length + chunk.length);
    joined.set(head);
    joined.set(chunk, head.length);
    head = joined.length < SNIFFED_BYTES ? joined : undefined;
    if (!head) yield joined;
  }
  if (head) yield head;
}

export interface Piece {
  /** Part of one line, with `\n` for whichever line break ends it. */
  readonly text: string;
  /** From 1. */
  readonly line: number;
}

export async function* decodeText(source: Bytes): AsyncGenerator<Piece> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let line = 1;
  let afterReturn = false;
  const decode = (bytes?: Uint8Array): string => {
    try {
      return decoder?.decode(bytes, { stream: !!bytes }) ?? '';
    } catch {
      const problem = bytes
        ? `The text is not valid ${decoder?.encoding.toUpperCase()}, and may be in a code page such as Windows-1252. Save it as UTF-8.`
        : 'The input is cut off in the middle of a character.';
      return fail('invalid_value', `Line ${line}: ${problem}`);
    }
  };
  for await (const chunk of withWholeHead(source)) {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true, ignoreBOM: false });
    const trailing = decoder.encoding === 'utf-16le' ? 1 : 0;
    // A line at a time, so that a bad byte is known by its line.
    for (let start = 0, end = 0; start < chunk.length; start = end) {
      const found = chunk.indexOf(LINE_FEED, start);
      end = found < 0 ? chunk.length : found + 1 + trailing;
      const decoded = decode(chunk.subarray(start, end));
      const fresh = afterReturn && decoded[0] === '\n' ? decoded.slice(1) : decoded;
      if (decoded) afterReturn = decoded.endsWith('\r');
      const parts = fresh.split(/\r\n?|\n/);
      const rest = parts.pop();
      for (const part of parts) yield { text: `${part}\n`, line: line++ };
      if (rest) yield { text: rest, line };
    }
  }
  decode();
}
