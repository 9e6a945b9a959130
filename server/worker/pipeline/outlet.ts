/** The stream to the caller. A flush ends only when the caller has taken the lines, which is what paces a run. */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { utf8 } from '../../../sdk/base/strings.ts';
import { READER_TIMEOUT_MS } from '../../core/pipeline/limits.ts';
import type { LogEntry, PipelineLine } from '../../core/pipeline/lines.ts';
import { within } from './link.ts';

const encode = (line: PipelineLine): Uint8Array => utf8(`${JSON.stringify(line)}\n`);

export class Outlet {
  // The runtime's own stream has no buffer, and fails a write once the caller has gone. The `cancel` of a
  // `ReadableStream` written in JavaScript is not called reliably.
  readonly #stream = new IdentityTransformStream();
  readonly #writer = this.#stream.writable.getWriter();
  readonly #chunks: Uint8Array[] = [];

  get body(): ReadableStream {
    return this.#stream.readable;
  }

  add(lines: Uint8Array): void {
    if (lines.length > 0) this.#chunks.push(lines);
  }

  log(log: LogEntry): void {
    this.add(encode({ log }));
  }

  /** Throws `closed` if the caller has hung up or reads nothing more. */
  async flush(): Promise<void> {
    const late = (): Error => new RingsyncError('closed', `The caller read nothing for ${READER_TIMEOUT_MS / 1000} s.`);
    // One at a time, so that the last line stays last when a run ends during a flush.
    for (let chunk = this.#chunks.shift(); chunk; chunk = this.#chunks.shift()) {
      const written = this.#writer.write(chunk).catch(() => {
        throw new RingsyncError('closed', 'The caller hung up.');
      });
      await within(written, READER_TIMEOUT_MS, late);
    }
  }

  /** Sends the last line, if anybody is still there. */
  async end(line: PipelineLine): Promise<void> {
    this.add(encode(line));
    try {
      await this.flush();
      await this.#writer.close();
    } catch (error) {
      this.#writer.abort(error).catch(() => {});
    }
  }
}
