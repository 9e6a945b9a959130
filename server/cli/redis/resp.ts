/** Redis's protocol, versions 2 and 3: commands in, replies out. */

/** One command, with its framing. */
export const MAX_FRAME_BYTES = 1024 * 1024;
const MAX_LINE_BYTES = 64 * 1024;
const CRLF = '\r\n';

/** Its message starts with Redis's word for the kind of error. */
export class RedisError extends Error {}

/** After it, nobody knows where the next command begins. */
export class ProtocolError extends RedisError {
  constructor(cause: string) {
    super(`ERR Protocol error: ${cause}`);
  }
}

/** A string is sent as bulk, and null as nil. */
export type Reply =
  | string
  | Uint8Array
  | number
  | null
  | RedisError
  | readonly Reply[]
  | { readonly status: string }
  | { readonly map: readonly (readonly [Reply, Reply])[] }
  | { readonly push: readonly Reply[] };

export const OK: Reply = { status: 'OK' };

export function encode(reply: Reply, version: number): Buffer {
  const line = (text: string): Buffer => Buffer.from(text + CRLF);
  const many = (head: string, items: readonly Reply[]): Buffer =>
    Buffer.concat([line(head), ...items.map((item) => encode(item, version))]);
  if (reply === null) return line(version === 3 ? '_' : '$-1');
  if (typeof reply === 'number') return line(`:${reply}`);
  if (typeof reply === 'string') return encode(Buffer.from(reply), version);
  if (reply instanceof Uint8Array) return Buffer.concat([line(`$${reply.length}`), reply, line('')]);
  // A message may quote a key, whose line break would otherwise start a reply of its own.
  if (reply instanceof RedisError) return line(`-${reply.message.replace(/\p{Cc}/gu, ' ')}`);
  if ('length' in reply) return many(`*${reply.length}`, reply);
  if ('status' in reply) return line(`+${reply.status}`);
  if ('push' in reply) return many(`${version === 3 ? '>' : '*'}${reply.push.length}`, reply.push);
  return many(version === 3 ? `%${reply.map.length}` : `*${reply.map.length * 2}`, reply.map.flat());
}

/** Cuts a stream into commands. It goes through each byte once, however the stream is cut into chunks. */
export class CommandReader {
  #chunks: Buffer[] = [];
  #buffered = 0;
  /** The command so far. */
  #words: Buffer[] = [];
  #wordsLeft = 0;
  #frameBytes = 0;
  /** The length of the word whose header has been read. */
  #wordBytes: number | undefined;

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
  }

  /** The next command, or undefined until more has arrived. */
  next(limitBytes = MAX_FRAME_BYTES): Buffer[] | undefined {
    for (;;) {
      if (this.#wordBytes !== undefined) {
        if (this.#buffered < this.#wordBytes + CRLF.length) return undefined;
        this.#words.push(this.#take(this.#wordBytes));
        this.#wordBytes = undefined;
        if (this.#take(CRLF.length).toString('latin1') !== CRLF)
          throw new ProtocolError('a word is longer than it said');
        if (--this.#wordsLeft === 0) return this.#words.splice(0);
      }
      const line = this.#line(Math.min(limitBytes, MAX_LINE_BYTES));
      if (line === undefined) return undefined;
      if (this.#wordsLeft > 0) {
        if (!/^\$\d{1,20}$/.test(line)) throw new ProtocolError('invalid bulk length');
        this.#wordBytes = Number(line.slice(1));
        this.#frameBytes += line.length + this.#wordBytes + 2 * CRLF.length;
      } else if (line.startsWith('*')) {
        if (!/^\*(-1|\d{1,20})$/.test(line)) throw new ProtocolError('invalid multibulk length');
        this.#wordsLeft = Math.max(Number(line.slice(1)), 0);
        this.#frameBytes = line.length + CRLF.length;
      } else if (line.trim()) return inline(line);
      if (this.#frameBytes + this.#wordsLeft > limitBytes) {
        throw new ProtocolError(`a command may take up to ${limitBytes} bytes`);
      }
    }
  }

  #joined(): Buffer {
    if (this.#chunks.length !== 1) this.#chunks = [Buffer.concat(this.#chunks)];
    return this.#chunks[0] as Buffer;
  }

  #take(length: number): Buffer {
    const all = this.#joined();
    this.#chunks = [all.subarray(length)];
    this.#buffered -= length;
    return all.subarray(0, length);
  }

  #line(limitBytes: number): string | undefined {
    const end = this.#joined().indexOf('\n');
    if ((end < 0 ? this.#buffered : end) > limitBytes)
      throw new ProtocolError(`a line may take up to ${limitBytes} bytes`);
    return end < 0
      ? undefined
      : this.#take(end + 1)
          .toString('latin1')
          .replace(/\r?\n$/, '');
  }
}

/** A command as it is typed into telnet. Quotes hold a word together. */
function inline(line: string): Buffer[] {
  return [...line.matchAll(/"([^"\\]*)"|'([^'\\]*)'|[^ \t]+/g)].map(([word, double, single]) => {
    const quoted = double ?? single;
    if (quoted === undefined && /^["']/.test(word))
      throw new ProtocolError('unbalanced quotes, or an escape, in request');
    return Buffer.from(quoted ?? word, 'latin1');
  });
}
