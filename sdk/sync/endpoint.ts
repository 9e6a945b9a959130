/** The server as the client reaches it: its address, and the ways to call it. */

import { asError, fail, RingsyncError } from '../base/errors.ts';
import type { Hello2, Pass } from '../protocol/handshake.ts';
import type { RELAY } from '../protocol/relay.ts';
import { RING } from '../protocol/replies.ts';
import type { TokenSource } from './tokens.ts';

/** What Ringsync uses of a WebSocket. */
export interface SocketLike {
  binaryType: string;
  readonly bufferedAmount: number;
  send(data: string | Uint8Array<ArrayBuffer>): void;
  close(): void;
  addEventListener(type: 'message', listener: (event: { readonly data: unknown }) => void): void;
  addEventListener(type: 'close', listener: (event: { readonly code: number; readonly reason: string }) => void): void;
  addEventListener(type: 'error', listener: () => void): void;
}

export interface EndpointOptions {
  /** Where the server is mounted. Without it, writes queue until the database is opened with one. */
  readonly url?: string | undefined;
  /** The id that the local database belongs to. Required with `token`. */
  readonly user?: string | undefined;
  /** A string, or a function that is asked again before the token expires, and when it is refused. */
  readonly token?: TokenSource | undefined;
  /** Of the application. A server whose `minVersion` is higher answers `outdated`. Default 0. */
  readonly version?: number | undefined;
  /** In place of the global. */
  readonly WebSocket?: (new (url: string, protocols: string[]) => SocketLike) | undefined;
  /** In place of the global. */
  readonly fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

export const FETCH_TIMEOUT_MS = 20_000;

/** A gateway's own error page says that the server is out of reach, not that the URL is wrong. */
const isPassing = ({ status }: Response): boolean => status >= 500 || status === 429;

export class Endpoint {
  readonly options: EndpointOptions;
  readonly #base: string;
  readonly #Socket: NonNullable<EndpointOptions['WebSocket']>;

  constructor(options: EndpointOptions, url: string, space: string) {
    let base: URL | undefined;
    try {
      base = new URL(url.replace(/^ws/, 'http'), globalThis.location?.href);
    } catch {
      // Reported below.
    }
    if (!base?.protocol.startsWith('http')) fail('invalid_value', `"${url}" is not an http, https, ws or wss URL.`);
    const { version = 0 } = options;
    if (!Number.isSafeInteger(version) || version < 0)
      fail('invalid_value', '`version` must be a whole number from 0.');
    this.options = options;
    this.#base = `${base.origin}${base.pathname.replace(/\/$/, '')}/v1/${encodeURIComponent(space)}`;
    this.#Socket =
      options.WebSocket ??
      globalThis.WebSocket ??
      fail('invalid_value', 'There is no WebSocket here. Pass one as `WebSocket`.');
  }

  /** The ring, as a `RING` frame. Throws a `RingsyncError` if the server refuses, and anything else if it is not there. */
  async fetchRing(token: string | undefined): Promise<Uint8Array> {
    const response = await this.#fetch('/ring', { headers: token ? { Authorization: `Bearer ${token}` } : {} });
    const bytes = response.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
    if (bytes?.[0] === RING) return bytes;
    const { error } = ((await response.json().catch(() => {})) ?? {}) as { error?: RingsyncError };
    throw this.#refusal(response, error);
  }

  /**
   * Undefined from a server of version 1, which has no such route. A refusal that is not Ringsync's may be that of
   * middleware which lets sockets through, so its error is returned. Throws as `fetchRing` does.
   */
  async fetchPass(vnode: number, hello: Hello2): Promise<Pass | RingsyncError | undefined> {
    // As plain text it needs no preflight.
    const response = await this.#fetch(`/sync/${vnode}`, { method: 'POST', body: JSON.stringify(hello) });
    const pass = (await response.json().catch(() => {})) as (Pass & { error?: RingsyncError }) | undefined;
    if (response.ok ? !pass || !('guarded' in pass || 'close' in pass) : isPassing(response))
      throw this.#refusal(response);
    return response.ok ? pass : pass?.error?.code ? undefined : this.#refusal(response);
  }

  connect(vnode: number | typeof RELAY, protocols: string[]): SocketLike {
    try {
      const socket = new this.#Socket(`${this.#base.replace('http', 'ws')}/sync/${vnode}`, protocols);
      socket.binaryType = 'arraybuffer';
      return socket;
    } catch (error) {
      throw asError(error, 'protocol', 'Could not open a socket');
    }
  }

  #fetch(path: string, init: RequestInit): Promise<Response> {
    const { fetch = globalThis.fetch } = this.options;
    // A request that hangs would otherwise keep one of the browser's few connections to the host.
    return fetch(this.#base + path, { ...init, signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  }

  #refusal(response: Response, error?: RingsyncError): RingsyncError {
    const message =
      error?.message ?? `${this.#base} answered ${response.status}, and not as Ringsync does. Check \`url\`.`;
    return new RingsyncError(
      isPassing(response) ? 'storage' : error?.code && error.message ? error.code : 'protocol',
      message,
    );
  }
}
