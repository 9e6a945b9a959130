/** The admin's access to one space. The token lives in this object alone: not in a URL, and not in any storage. */

/** The page is at `<mount>/console`, wherever the app is mounted. */
export const MOUNT = new URL('.', location.href).href;

export class Session {
  readonly space: string;
  readonly token: string;
  readonly #ending = new AbortController();
  /** Aborted on signing out, which ends every request and socket. */
  readonly signal = this.#ending.signal;

  constructor(space: string, token: string) {
    this.space = space;
    this.token = token;
  }

  /** Throws the server's own message if it refuses. */
  async request(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers({ Authorization: `Bearer ${this.token}`, 'Content-Type': 'application/json' });
    const url = `${MOUNT}v1/${encodeURIComponent(this.space)}${path}`;
    const { signal } = this;
    const response = await fetch(url, { ...init, headers, signal, cache: 'no-store' }).catch((error: unknown) => {
      throw signal.aborted ? error : new Error('The server is out of reach. Try again.');
    });
    if (response.ok) return response;
    const refusal = (await response.json().catch(() => ({}))) as { error?: { message?: string } };
    const message = refusal.error?.message ?? `The server answered ${response.status}.`;
    throw new Error(response.status === 401 ? `The token was refused. ${message}` : message, {
      cause: response.status,
    });
  }

  async json<T>(path: string, body?: object): Promise<T> {
    const response = await this.request(path, body && { method: 'POST', body: JSON.stringify(body) });
    return (await response.json()) as T;
  }

  /** Creates nothing. */
  async hasSpace(space: string): Promise<boolean> {
    try {
      await new Session(space, this.token).request('/admin/space');
      return true;
    } catch (error) {
      if ((error as Error).cause === 404) return false;
      throw error;
    }
  }

  end(): void {
    this.#ending.abort();
  }
}

export interface SchemaInfo {
  /** The kind of each field, by collection. */
  readonly collections: Readonly<Record<string, Readonly<Record<string, string>>>>;
}
