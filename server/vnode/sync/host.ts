/** What the vnode's logic needs from the world. The Durable Object gives it, and so does the simulator. */

import type { CourierCalls } from '../../core/hooks.ts';
import type { Log } from '../../core/log.ts';
import type { Meter } from '../../core/operations.ts';
import type { Remote } from '../../core/remote.ts';
import type { StoreHost } from '../../store/sql.ts';

export interface Socket {
  send(frame: Uint8Array): void;
  close(code: number, reason: string): void;
  /** Up to 16 KB that outlive the object's memory. */
  serializeAttachment(value: unknown): void;
  deserializeAttachment(): unknown;
}

export interface Host extends StoreHost {
  readonly log: Log;
  readonly meter?: Meter | undefined;
  /** Runs the task as an event of its own, and keeps the object awake until then. Returns what cancels it. */
  after(delayMs: number, task: () => void): () => void;
  /** Has `alarm` called after no more than the delay, whether or not the object stays awake. */
  wake(delayMs: number): void;
  /** The object that runs hooks for the vnode of that index. */
  courier(space: string, index: number): Remote<CourierCalls>;
  /** The open sockets, those accepted by earlier instances included. */
  sockets(): Socket[];
  /** When the runtime last answered a heartbeat on the socket, in milliseconds. */
  lastHeartbeat(socket: Socket): number | undefined;
}
