/** What the vnode's logic needs from the world. The Durable Object gives it, and so does the simulator. */

import type { Log } from '../log.ts';

export type SqlValue = string | number | Uint8Array | null;

export interface Sql {
  /** Runs the statement. Its rows are arrays of columns, and must be read to the end. */
  exec<Row extends SqlValue[]>(query: string, ...bindings: SqlValue[]): Iterable<Row>;
  /** Keeps all of `work`'s writes, or none if it throws. Nothing that is sent afterwards leaves before they are durable. */
  transaction<T>(work: () => T): T;
}

export interface Socket {
  send(frame: Uint8Array): void;
  close(code: number, reason: string): void;
  /** Up to 16 KB that outlive the object's memory. */
  serializeAttachment(value: unknown): void;
  deserializeAttachment(): unknown;
}

export interface Host {
  readonly sql: Sql;
  readonly log: Log;
  /** The open sockets, those accepted by earlier instances included. */
  sockets(): Socket[];
  /** When the runtime last answered a heartbeat on the socket, in milliseconds. */
  lastHeartbeat(socket: Socket): number | undefined;
  now(): number;
  token(length: number): string;
}
