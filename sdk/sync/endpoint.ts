/** The server as the client reaches it: its address, the token, and the two ways to call it. */

import { fail, RingsyncError } from '../base/errors.ts';
import { type Hello, subprotocols } from '../protocol/handshake.ts';

export type TokenSource = string | (() => string | Promise<string>);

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
  /** A string, or a function that is asked again when the token has expired or is refused. */
  readonly token?: TokenSource | undefined;
  /** In place of the global. */
  readonly WebSocket?: (new (url: string, protocols: string[]) => SocketLike) | undefined;
  /** In place of the global. */
  readonly fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

const FETCH_TIMEOUT_MS = 20_000;

export class Endpoint {
  readonly #options: EndpointOptions;
  readonly #base: string;
  readonly #Socket: NonNullable<EndpointOptions['WebSocket']>;
  #token: Promise<string | undefined> | undefined;

  constructor(options: EndpointOptions, url: string, space: string) {
    let base: URL | undefined;
    try {
      base = new URL(url.replace(/^ws/, 'http'), globalThis.location?.href);
    } catch {
      // Reported below.
    }
    if (!base?.protocol.startsWith('http')) fail('invalid_value', `"${url}" is not an http, https, ws or wss URL.`);
    this.#options = options;
    this.#base = `${base.origin}${base.pathname.replace(/\/$/, '')}/v1/${encodeURIComponent(space)}`;
    this.#Socket =
      options.WebSocket ??
      globalThis.WebSocket ??
      fail('invalid_value', 'There is no WebSocket here. Pass one as `WebSocket`.');
  }

  /** Whether trying again could bring another token. */
  get canRefresh(): boolean {
    return typeof this.#options.token === 'function';
  }

  /** All sockets share one answer, until it is given up. */
  token(): Promise<string | undefined> {
    const { token } = this.#options;
    if (!this.#token) {
      const asked = Promise.resolve().then(() => (typeof token === 'function' ? token() : token));
      asked.catch(() => this.giveUp(asked));
      this.#token = asked;
    }
    return this.#token;
  }

  giveUp(token: Promise<unknown> | undefined): void {
    if (this.#token === token) this.#token = undefined;
  }

  /** The ring, as a `RING` frame. Throws a `RingsyncError` if the server refuses, and anything else if it is not there. */
  async fetchRing(token: string | undefined): Promise<Uint8Array> {
    const { fetch = globalThis.fetch } = this.#options;
    const response = await fetch(`${this.#base}/ring`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      // A request that hangs would otherwise keep one of the browser's few connections to the host.
      signal: AbortSignal.timeout(FETCH_TIMEOUT_MS),
    });
    if (response.ok) return new Uint8Array(await response.arrayBuffer());
    const { error } = (await response.json().catch(() => ({}))) as { error?: RingsyncError };
    const message = error?.message ?? `${this.#base}/ring answered ${response.status}. Check \`url\`.`;
    // A gateway's own error page says that the server is out of reach, not that the URL is wrong.
    const isPassing = response.status >= 500 || response.status === 429;
    throw new RingsyncError(isPassing ? 'storage' : (error?.code ?? 'protocol'), message);
  }

  connect(vnode: number, hello: Omit<Hello, 'user'>): SocketLike {
    const url = `${this.#base.replace('http', 'ws')}/sync/${vnode}`;
    const socket = new this.#Socket(url, subprotocols({ ...hello, user: this.#options.user }));
    socket.binaryType = 'arraybuffer';
    return socket;
  }
}
