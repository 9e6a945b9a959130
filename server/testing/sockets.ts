/** WebSockets in memory. A frame arrives in a later task, as a copy, and in order. */

import { setImmediate } from 'node:timers';
import type { DbOptions } from '../../sdk/api.ts';

export interface SocketEvent {
  readonly type: 'open' | 'message' | 'close' | 'error';
  readonly data?: string | ArrayBuffer;
  readonly code?: number;
  readonly reason?: string;
}

type Listener = (event: never) => void;

const OPEN = 1;
const CLOSING = 2;
const CLOSED = 3;
const CLOSE_NO_CODE = 1005;
export const CLOSE_BROKEN = 1006;

class Emitter {
  binaryType = 'arraybuffer';
  readonly bufferedAmount = 0;
  readonly #listeners: [type: string, listener: Listener][] = [];

  addEventListener(type: string, listener: Listener): void {
    this.#listeners.push([type, listener]);
  }

  protected emit(event: SocketEvent): void {
    for (const [type, listener] of [...this.#listeners]) if (type === event.type) listener(event as never);
  }
}

/** One end of a `WebSocketPair`. What arrives waits until the end is accepted. */
export class SocketEnd extends Emitter {
  readyState = OPEN;
  #peer: SocketEnd = this;
  #waiting: SocketEvent[] | undefined = [];
  #attachment: unknown = null;

  static pair(): [SocketEnd, SocketEnd] {
    const [first, second] = [new SocketEnd(), new SocketEnd()];
    first.#peer = second;
    second.#peer = first;
    return [first, second];
  }

  accept(): void {
    setImmediate(() => {
      const waiting = this.#waiting ?? [];
      this.#waiting = undefined;
      for (const event of waiting) this.#receive(event);
    });
  }

  send(frame: string | ArrayBuffer | ArrayBufferView): void {
    if (this.readyState !== OPEN) throw new TypeError("Can't call WebSocket send() after close().");
    const bytes = ArrayBuffer.isView(frame) && new Uint8Array(frame.buffer, frame.byteOffset, frame.byteLength);
    this.#post({ type: 'message', data: bytes ? bytes.slice().buffer : (frame as string | ArrayBuffer).slice(0) });
  }

  close(code = CLOSE_NO_CODE, reason = ''): void {
    if (this.readyState !== OPEN) return;
    this.readyState = CLOSING;
    this.#post({ type: 'close', code, reason });
  }

  serializeAttachment(value: unknown): void {
    this.#attachment = structuredClone(value);
  }

  deserializeAttachment(): unknown {
    return structuredClone(this.#attachment);
  }

  #post(event: SocketEvent): void {
    setImmediate(() => this.#peer.#receive(event));
  }

  #receive(event: SocketEvent): void {
    if (this.#waiting) this.#waiting.push(event);
    else if (event.type === 'close') {
      this.close(event.code, event.reason);
      this.readyState = CLOSED;
      this.emit(event);
    } else if (this.readyState === OPEN) this.emit(event);
  }
}

/** A browser's `WebSocket`, whose upgrade goes to `serve`. */
export function socketClass(serve: (request: Request) => Promise<Response>): DbOptions['WebSocket'] {
  return class ClientSocket extends Emitter {
    #end: SocketEnd | undefined;
    #isClosed = false;

    constructor(url: string, protocols: readonly string[] = []) {
      super();
      const headers = { Upgrade: 'websocket', 'Sec-WebSocket-Protocol': protocols.join(', ') };
      serve(new Request(url.replace(/^ws/, 'http'), { headers })).then(
        (response) => this.#upgraded((response as { webSocket?: unknown }).webSocket as SocketEnd | undefined),
        () => this.#upgraded(undefined),
      );
    }

    send(frame: string | Uint8Array): void {
      if (this.#end?.readyState === OPEN) this.#end.send(frame);
    }

    close(code?: number, reason?: string): void {
      this.#isClosed = true;
      this.#end?.close(code, reason);
    }

    #upgraded(end: SocketEnd | undefined): void {
      this.#end = end;
      if (!end) {
        this.emit({ type: 'error' });
        this.emit({ type: 'close', code: CLOSE_BROKEN, reason: '' });
        return;
      }
      for (const type of ['message', 'close']) end.addEventListener(type, (event) => this.emit(event));
      end.accept();
      if (this.#isClosed) end.close();
      else this.emit({ type: 'open' });
    }
  };
}
