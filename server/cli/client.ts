/** Requests to one space. Whatever goes wrong becomes a `Failure` that names the cause. */

import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from './failure.ts';
import type { Output } from './output.ts';
import type { Settings } from './settings.ts';

export interface Call {
  readonly method?: string;
  readonly query?: Readonly<Record<string, string | number | undefined>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent as JSON. */
  readonly json?: unknown;
  /** Sent as it is. */
  readonly body?: string;
  /** The path is under `/v1`, and not under the space. */
  readonly root?: boolean;
  /** Release 1 lacks the route, so a server without it is too old. */
  readonly isNew?: boolean;
}

const RETRY_DELAYS_MS = [100, 400, 1500, 4000, 10_000];
const MAX_PROBE_CHARS = 256 * 1024;

/** One segment of a path. A URL cannot hold `.` or `..` as one, however it is encoded. */
export function segment(name: string): string {
  if (/^\.{0,2}$/.test(name)) throw new Failure('usage', `"${name}" cannot be used as a name or id in a URL.`);
  return encodeURIComponent(name);
}

export const mayPass = (error: unknown): error is Failure =>
  error instanceof Failure && /^(storage|unreachable)$/.test(error.code);

/** Runs `work` again after a failure that may pass. Only for work that is safe to repeat. */
export async function persistently<Result>(work: () => Promise<Result>, output: Output): Promise<Result> {
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await work();
    } catch (error) {
      if (!mayPass(error)) throw error;
      output.note(`${error.message} Trying again.`);
      await sleep(delayMs);
    }
  }
  return work();
}

function adviceFor(code = ''): string {
  if (/^(ENOTFOUND|EAI_AGAIN)$/.test(code)) return 'Check --url, and the network.';
  if (/CERT|SELF_SIGNED|ISSUER|SIGNATURE/.test(code)) return "Node does not trust the server's certificate.";
  if (/^ERR_SSL|^HPE_/.test(code)) return 'Check whether --url should start with http or https.';
  return code === 'ECONNREFUSED' ? 'Is the server running?' : 'Check that the server is running at --url.';
}

function errorIn(text: string): Pick<Failure, 'code' | 'message'> | undefined {
  try {
    const { code, message } = JSON.parse(text).error as Partial<Failure>;
    return typeof code === 'string' && typeof message === 'string' ? { code, message } : undefined;
  } catch {
    return undefined;
  }
}

export class Client {
  readonly settings: Settings;
  #isKnownServer = false;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** `path` is under `/v1/:space`. Resolves only to a successful response of a Ringsync server. */
  async request(path: string, call: Call = {}): Promise<Response> {
    const response = await this.#fetch(path, call);
    if (!response.ok) throw await this.#refusal(response, call);
    await this.#checkServer(response).catch(async (error: unknown) => {
      // An answer that is left open keeps the process alive.
      await response.body?.cancel().catch(() => undefined);
      throw error;
    });
    return response;
  }

  async json<Result>(path: string, call?: Call): Promise<Result> {
    return this.parse(await this.#text(await this.request(path, call)));
  }

  /**
   * The lines of a JSON Lines answer, as they arrive. A last line with no newline was cut off, and is left out.
   * Unless it `isSteady`, the answer may pause for longer than the time limit.
   */
  async *lines(path: string, call?: Call, isSteady = false): AsyncGenerator<string> {
    let rest = '';
    for await (const text of this.#chunks(await this.request(path, call), isSteady)) {
      const lines = text.split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() as string;
      yield* lines.filter((line) => line.trim());
    }
  }

  parse<Result>(text: string): Result {
    try {
      return JSON.parse(text) as Result;
    } catch {
      throw new Failure('protocol', `${this.settings.url} does not answer as a Ringsync server. Check --url.`);
    }
  }

  #fetch(path: string, { method = 'GET', query = {}, headers, json, body, root }: Call): Promise<Response> {
    const { url, space, token } = this.settings;
    const address = new URL(`${url}/v1${root ? '' : `/${segment(space)}`}${path}`);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) address.searchParams.set(name, String(value));
    }
    const controller = new AbortController();
    const response = fetch(address, {
      method,
      redirect: 'manual',
      signal: controller.signal,
      body: json === undefined ? body : JSON.stringify(json),
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(json !== undefined && { 'Content-Type': 'application/json' }),
        ...headers,
      },
    });
    return this.#inTime(response, () => controller.abort());
  }

  async *#chunks({ body }: Response, isTimed: boolean): AsyncGenerator<string> {
    const [reader, decoder] = [body?.getReader(), new TextDecoder()];
    const cancel = (): unknown => reader?.cancel().catch(() => undefined);
    try {
      while (reader) {
        const { done, value } = await this.#inTime(reader.read(), isTimed ? cancel : undefined);
        if (done) return;
        yield decoder.decode(value, { stream: true });
      }
    } finally {
      cancel();
    }
  }

  async #text(response: Response, maxChars = Infinity): Promise<string> {
    let text = '';
    for await (const chunk of this.#chunks(response, true)) {
      text += chunk;
      if (text.length > maxChars) break;
    }
    return text;
  }

  /** Without a way to `giveUp`, there is no time limit. */
  #inTime<Result>(work: Promise<Result>, giveUp: (() => unknown) | undefined): Promise<Result> {
    const { url, timeoutMs } = this.settings;
    return new Promise((resolve, reject) => {
      const onLate = (): void => {
        const advice = 'Check --url, or allow more seconds with --timeout.';
        reject(new Failure('unreachable', `${url} did not answer within ${timeoutMs / 1000} s. ${advice}`));
        giveUp?.();
      };
      const timer = giveUp && setTimeout(onLate, timeoutMs);
      const onBroken = (error: Error): void => {
        const { message, code } = Object(error.cause ?? error) as NodeJS.ErrnoException;
        const cause = /^ERR_SSL/.test(code ?? '') ? code : message || code;
        reject(new Failure('unreachable', `Cannot reach ${url} (${cause}). ${adviceFor(code)}`));
      };
      work.then(resolve, onBroken).finally(() => clearTimeout(timer));
    });
  }

  /**
   * Any site may answer 200, or JSON that resembles ours. Every release of the server shows itself by a header, and
   * where a proxy has dropped that, by how it answers for its schema.
   */
  async #checkServer(response: Response): Promise<void> {
    this.#isKnownServer ||= /Idempotent-Replayed/i.test(response.headers.get('Access-Control-Expose-Headers') ?? '');
    if (this.#isKnownServer) return;
    const text = await this.#text(await this.#fetch('/admin/schema', {}), MAX_PROBE_CHARS);
    this.#isKnownServer =
      /^\{"collections":\{/.test(text) || /ADMIN_TOKEN|^No such route\.$/.test(errorIn(text)?.message ?? '');
    if (!this.#isKnownServer) throw this.#stranger(response);
  }

  #stranger({ status, headers }: Response, text = ''): Failure {
    const { url } = this.settings;
    const location = headers.get('Location');
    if (location) return new Failure('protocol', `${url} redirects to ${location}. Check --url.`);
    if (status === 413) return new Failure('unreachable', `${url} answered 413: the request is too large for it.`);
    if (status >= 500 && /\b1102\b/.test(text)) {
      return new Failure('unreachable', `The Worker at ${url} met its limit on CPU time or memory (error 1102).`);
    }
    const type = headers.get('Content-Type') ?? '';
    const content = /html/.test(type) ? ' with a web page' : /json/.test(type) ? ' with other JSON' : '';
    const answer = `${url} answered ${status}${content}, and not as a Ringsync server.`;
    if (status >= 500 || status === 429)
      return new Failure('unreachable', `${answer} It may be down or overloaded, or --url is wrong.`);
    return new Failure(
      'protocol',
      `${answer} ${status === 401 || status === 403 ? 'Check --url, and what guards that address.' : 'Check --url.'}`,
    );
  }

  async #refusal(response: Response, { isNew }: Call): Promise<Failure> {
    const { url, tokenAdvice } = this.settings;
    const text = await this.#text(response, MAX_PROBE_CHARS);
    const error = errorIn(text);
    if (!error) return this.#stranger(response, text);
    await this.#checkServer(response);
    // As `not_found`, a script would take a wrong address for a missing document.
    if (error.message === 'No such route.') {
      if (isNew)
        return new Failure(
          'protocol',
          `${url} is too old for this command, or has no such route. Deploy a newer Ringsync, or check --url.`,
        );
      return new Failure('protocol', `${url} has no such route. Check --url, and leave /v1/<space> out of it.`);
    }
    return new Failure(error.code, response.status === 401 ? `${tokenAdvice} ${error.message}` : error.message);
  }
}
