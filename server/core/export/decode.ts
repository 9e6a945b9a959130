/** From a file's bytes to its text: gzip, and the encodings that editors and shells save. Nothing is guessed or replaced. */

import { fail } from '../../../sdk/base/errors.ts';
import { binaryFormatOf, SNIFFED_BYTES } from './formats.ts';

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const LINE_FEED = 0x0a;

export function failAtLine(line: number, problem: string): never {
  return fail('invalid_value', `Line ${line}: ${problem}`);
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** A byte-order mark outranks what the caller says. Input starts with ASCII, so a zero byte tells as much as a mark. */
export function encodingOf([first, second, third]: Uint8Array, named = 'utf-8'): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return first === 0xef && second === 0xbb && third === 0xbf ? 'utf-8' : named;
}

/** The same bytes, with enough of them in the first chunk to tell what they are. */
async function* withWholeHead(source: Bytes): AsyncGenerator<Uint8Array, void> {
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

/** What `work` gives, or nothing if it is still waiting once all that is under way has run. */
async function ifReady<Result>(work: Promise<Result>): Promise<Result | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const later = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), 0);
  });
  return Promise.race([work, later]).finally(() => timer !== undefined && clearTimeout(timer));
}

/** A chunk goes in only when no output is left, since a runtime may unpack all that it is given into memory. */
async function* gunzip(head: Uint8Array, rest: AsyncIterator<Uint8Array, void>): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream('gzip');
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  const damaged = (): never =>
    fail('invalid_value', 'The compressed input is cut off or damaged. Unpack it with gunzip, and import that.');
  let [fed, isClosed] = [0, false];
  let feeding: Promise<undefined> | undefined;
  const feed = async (): Promise<undefined> => {
    const chunk = fed++ === 0 ? head : (await rest.next()).value;
    isClosed = !chunk;
    await (chunk ? writer.write(chunk as Uint8Array<ArrayBuffer>) : writer.close()).catch(damaged);
    feeding = undefined;
  };
  try {
    for (;;) {
      const reading = reader.read().catch(damaged);
      let read = await ifReady(reading);
      while (!read) {
        if (!isClosed) feeding ??= feed();
        read = await Promise.race([reading, feeding ?? reading]);
      }
      if (read.done) return;
      yield read.value;
    }
  } finally {
    await reader.cancel().catch(() => undefined);
  }
}

async function* unpacked(source: Bytes): AsyncGenerator<Uint8Array> {
  const chunks = withWholeHead(source);
  try {
    const head = (await chunks.next()).value as Uint8Array;
    if (head[0] === 0x1f && head[1] === 0x8b) return yield* withWholeHead(gunzip(head, chunks));
    yield head;
    yield* chunks;
  } finally {
    await chunks.return();
  }
}

/** Every line break comes out as `\n`. The lines before a bad byte come out before its error does. */
export async function* decodeText(source: Bytes, encoding?: string): AsyncGenerator<string, void> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let line = 1;
  let afterReturn = false;
  for await (const chunk of unpacked(source)) {
    const format = decoder ? undefined : binaryFormatOf(chunk);
    if (format) fail('invalid_value', `The input ${format}.`);
    decoder ??= new TextDecoder(encodingOf(chunk, encoding), { fatal: true, ignoreBOM: false });
    const trailing = decoder.encoding === 'utf-16le' ? 1 : 0;
    let decoded = '';
    let isBad = false;
    try {
      // A line at a time, so that a bad byte is known by its line.
      for (let start = 0, end = 0; start < chunk.length; start = end) {
        const found = chunk.indexOf(LINE_FEED, start);
        end = found < 0 ? chunk.length : found + 1 + trailing;
        decoded += decoder.decode(chunk.subarray(start, end), { stream: true });
      }
    } catch {
      isBad = true;
    }
    const text = (afterReturn && decoded[0] === '\n' ? decoded.slice(1) : decoded).replace(/\r\n?/g, '\n');
    if (decoded) afterReturn = decoded.endsWith('\r');
    line += countLines(text);
    if (text) yield text;
    if (isBad) {
      failAtLine(
        line,
        `The text is not valid ${decoder.encoding.toUpperCase()}, and may be in a code page such as Windows-1252. ` +
          'Save it as UTF-8, or name the code page, as in --encoding windows-1252.',
      );
    }
  }
  try {
    decoder?.decode();
  } catch {
    failAtLine(line, 'The input is cut off in the middle of a character, or is in a code page: see --encoding.');
  }
}
