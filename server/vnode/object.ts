/** The Durable Object around a vnode's logic. */

import { RingsyncError } from '../../sdk/base/errors.ts';
import { tokenSource } from '../../sdk/base/random.ts';
import { CLOSE_UNAVAILABLE, HEARTBEAT, HEARTBEAT_ANSWER, PROTOCOL } from '../../sdk/protocol/handshake.ts';
import { consoleLog } from '../core/log.ts';
import type { ServerOptions } from '../core/options.ts';
import { dispatch, type ObjectClass, type Outcome } from '../core/remote.ts';
import { DurableObject, switchingProtocols } from '../core/runtime.ts';
import type { SqlValue } from '../store/sql.ts';
import { vnodeCalls } from './calls/index.ts';
import type { Host } from './sync/host.ts';
import { closeSocket } from './sync/session.ts';
import { type Admission, VnodeLogic } from './vnode.ts';

/** Carries the `Admission`, as percent-encoded JSON, from the Worker. Clients cannot reach a vnode themselves. */
export const ADMISSION_HEADER = 'ringsync-admission-1';
/** Set once the Worker has installed the Ring's own table. */
export const CHECKED_HEADER = 'ringsync-checked';
/** The vnode's answer when it may have an older ring than the client. */
export const STATUS_CHECK_RING = 409;

function hostOf(ctx: DurableObjectState): Host {
  const { storage } = ctx;
  const { sql } = storage;
  return {
    sql: {
      exec<Row extends SqlValue[]>(query: string, ...bindings: SqlValue[]): Iterable<Row> {
        return rowsOf(sql.exec(query, ...bindings)) as Iterable<Row>;
      },
      transaction: (work) => storage.transactionSync(work),
    },
    log: consoleLog,
    sockets: () => ctx.getWebSockets(),
    lastHeartbeat: (socket) => ctx.getWebSocketAutoResponseTimestamp(socket as WebSocket)?.getTime(),
    now: Date.now,
    token: tokenSource(),
  };
}

const asBytes = (value: SqlStorageValue): SqlValue => (value instanceof ArrayBuffer ? new Uint8Array(value) : value);

/** The statement has run by now. A cursor is asked for its rows only if the caller wants them. */
function* rowsOf(cursor: SqlStorageCursor<Record<string, SqlStorageValue>>): Generator<SqlValue[]> {
  for (const row of cursor.raw()) yield row.map(asBytes);
}

function upgraded(take: (socket: WebSocket) => void): Response {
  const { 0: client, 1: server } = new WebSocketPair();
  take(server);
  return switchingProtocols(client, { 'Sec-WebSocket-Protocol': PROTOCOL });
}

export function vnodeClass(options: ServerOptions): ObjectClass {
  return class Vnode extends DurableObject<unknown> {
    readonly #logic: VnodeLogic;
    readonly #calls: object;

    constructor(ctx: DurableObjectState, env: unknown) {
      super(ctx, env);
      ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair(HEARTBEAT, HEARTBEAT_ANSWER));
      this.#logic = new VnodeLogic(hostOf(ctx), options);
      this.#calls = vnodeCalls(this.#logic, options);
    }

    call(version: number, name: string, args: unknown[]): Promise<Outcome> {
      return dispatch(this.#calls, version, name, args);
    }

    override fetch(request: Request): Response {
      const admission = JSON.parse(decodeURIComponent(request.headers.get(ADMISSION_HEADER) ?? '')) as Admission;
      try {
        if (!this.#logic.knows(admission.ring) && !request.headers.has(CHECKED_HEADER)) {
          return new Response(null, { status: STATUS_CHECK_RING });
        }
      } catch (error) {
        if (!(error instanceof RingsyncError)) throw error;
        // Thrown, the reason (data of a newer format) would reach the Worker as a failure with no name.
        consoleLog('vnode_unreadable', { code: error.code });
        return upgraded((socket) => {
          socket.accept();
          closeSocket(socket, CLOSE_UNAVAILABLE, error.message);
        });
      }
      return upgraded((socket) =>
        this.#logic.connect(admission, () => {
          this.ctx.acceptWebSocket(socket);
          return socket;
        }),
      );
    }

    override webSocketMessage(socket: WebSocket, message: string | ArrayBuffer): void {
      this.#logic.receive(socket, typeof message === 'string' ? message : new Uint8Array(message));
    }

    override webSocketClose(socket: WebSocket): void {
      this.#logic.disconnect(socket);
      // The client's own code is not echoed: closing with 1005 or 1006 throws.
      closeSocket(socket, 1000, '');
    }

    override webSocketError(socket: WebSocket): void {
      this.webSocketClose(socket);
    }
  } as ObjectClass;
}
