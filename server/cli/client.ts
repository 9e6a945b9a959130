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
}

const RETRY_DELAYS_MS = [100, 400, 1500, 4000, 10_000];
const NO_TOKEN = ' Give one with --token or RINGSYNC_TOKEN; for a local server, ADMIN_TOKEN in .dev.vars will do.';

/** One segment of a path. A URL cannot hold `.` or `..` as one, however it is encoded. */
export function segment(name: string): string {
  if (/^\.{0,2}$/.test(name)) throw new Failure('usage', `"${name}" cannot be used as a name or id in a URL.`);
  return encodeURIComponent(name);
}

/** Runs `work` again after a failure that may pass. Only for work that is safe to repeat. */
export async function persistently<Result>(work: () => Promise<Result>, output: Output): Promise<Result> {
  for (const delayMs of RETRY_DELAYS_MS) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Failure && /^(storage|unreachable)$/.test(error.code))) throw error;
      output.note(`${error.message} Trying again.`);
      await sleep(delayMs);
    }
  }
  return work();
}

export class Client {
  readonly settings: Settings;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** `path` is under `/v1/:space`. Resolves only to a successful response. */
  async request(path: string, { method = 'GET', query = {}, headers, json, body }: Call = {}): Promise<Response> {
    const { url, space, token } = this.settings;
    const address = new URL(`${url}/v1/${segment(space)}${path}`);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) address.searchParams.set(name, String(value));
    }
    const response = await fetch(address, {
      method,
      redirect: 'manual',
      body: json === undefined ? body : JSON.stringify(json),
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(json !== undefined && { 'Content-Type': 'application/json' }),
        ...headers,
      },
    }).catch((error: unknown) => this.#unreachable(error));
    if (response.ok) return response;
    throw await this.#refusal(response);
  }

  async json<Result>(path: string, call?: Call): Promise<Result> {
    const response = await this.request(path, call);
    return this.parse(await response.text().catch((error: unknown) => this.#unreachable(error)));
  }

  /** The lines of a JSON Lines answer, as they arrive. A last line with no newline was cut off, and is left out. */
  async *lines(path: string, call?: Call): AsyncGenerator<string> {
    const { body } = await this.request(path, call);
    let rest = '';
    try {
      for await (const text of body?.pipeThrough(new TextDecoderStream()) ?? []) {
        const lines = text.split('\n');
        lines[0] = rest + lines[0];
        rest = lines.pop() as string;
        yield* lines.filter((line) => line.trim());
      }
    } catch (error) {
      this.#unreachable(error);
    }
  }

  parse<Result>(text: string): Result {
    try {
      return JSON.parse(text) as Result;
    } catch {
      throw new Failure('protocol', `${this.settings.url} does not answer as a Ringsync server. Check --url.`);
    }
  }

  #unreachable(error: unknown): never {
    const { message, code } = Object((error as Error).cause ?? error) as NodeJS.ErrnoException;
    throw new Failure('unreachable', `Cannot reach ${this.settings.url} (${message || code}). Is the server running?`);
  }

  async #refusal(response: Response): Promise<Failure> {
    const { url, token } = this.settings;
    const { error } = Object(await response.json().catch(() => undefined)) as { error?: Partial<Failure> };
    // As `not_found`, a script would take a wrong address for a missing document.
    if (error?.message === 'No such route.') {
      return new Failure('protocol', `${url} has no such route. Check --url, and leave /v1/<space> out of it.`);
    }
    if (typeof error?.code === 'string' && typeof error.message === 'string') {
      return new Failure(error.code, error.message + (response.status === 401 && !token ? NO_TOKEN : ''));
    }
    const location = response.headers.get('Location');
    const what = location ? `redirects to ${location}` : `answered ${response.status}, and not as a Ringsync server`;
    return new Failure(response.status >= 500 ? 'unreachable' : 'protocol', `${url} ${what}. Check --url.`);
  }
}
