/** The Durable Object around a vnode's logic. */

import { RingsyncError } from '../../sdk/base/errors.ts';
import { tokenSource } from '../../sdk/base/random.ts';
import { CLOSE_UNAVAILABLE, HEARTBEAT, HEARTBEAT_ANSWER, PROTOCOL, PROTOCOL_2 } from '../../sdk/protocol/handshake.ts';
import { remoteCourier, remoteRing } from '../core/bindings.ts';
import { consoleLog } from '../core/log.ts';
import type { ServerOptions } from '../core/options.ts';
import { dispatch, type ObjectClass, type Outcome } from '../core/remote.ts';
import { DurableObject, switchingProtocols } from '../core/runtime.ts';
import { Alarm } from './alarm.ts';
import { vnodeCalls } from './calls/index.ts';
import { Pulse } from './calls/operations.ts';
import { sqlOf } from './object-sql.ts';
import type { Host } from './sync/host.ts';
import { closeSocket } from './sync/session.ts';
import { type Admission, VnodeLogic } from './vnode.ts';

/** Carries a version 1 socket's `Admission`, as percent-encoded JSON. Clients cannot reach a vnode themselves. */
export const ADMISSION_HEADER = 'ringsync-admission-1';
/** In its place for version 2. Traces leave out a header whose name has `token` in it. */
export const TICKET_HEADER = 'ringsync-ticket-token';
/** In a request, `CHECKED` or `UNCHECKED`. With `STATUS_CHECK_RING`, the vnode's challenge. */
export const CHECKED_HEADER = 'ringsync-checked';
/** The vnode's answer when its ring has to be compared with the Ring's. */
export const STATUS_CHECK_RING = 409;
export const STATUS_NO_TICKET = 410;

function hostOf(ctx: DurableObjectState, env: unknown, alarm: Alarm): Host {
  return {
    sql: sqlOf(ctx.storage),
    log: consoleLog,
    sockets: () => ctx.getWebSockets(),
    lastHeartbeat: (socket) => ctx.getWebSocketAutoResponseTimestamp(socket as WebSocket)?.getTime(),
    after(delayMs, task) {
      const timer = setTimeout(task, delayMs);
      return () => clearTimeout(timer);
    },
    wake: (delayMs) => alarm.wake(delayMs),
    courier: (space, index) => remoteCourier(env, space, index, ctx.id.jurisdiction),
    now: () => Date.now(),
    token: tokenSource(),
  };
}

function upgraded(protocol: string, take: (socket: WebSocket) => void): Response {
  const { 0: client, 1: server } = new WebSocketPair();
  take(server);
  return switchingProtocols(client, { 'Sec-WebSocket-Protocol': protocol });
}

export function vnodeClass(options: ServerOptions): ObjectClass {
  return class Vnode extends DurableObject<unknown> {
    readonly #logic: VnodeLogic;
    readonly #calls: object;
    readonly #alarm: Alarm;

    constructor(ctx: DurableObjectState, env: unknown) {
      super(ctx, env);
      ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair(HEARTBEAT, HEARTBEAT_ANSWER));
      this.#alarm = new Alarm(ctx.storage);
      const pulse = new Pulse({ shard: () => this.#logic.shard, ring: (space) => remoteRing(env, space) }, options);
      this.#logic = new VnodeLogic({ ...hostOf(ctx, env, this.#alarm), meter: pulse }, options);
      this.#logic.chores.push(pulse.chore);
      this.#calls = vnodeCalls(this.#logic, options);
    }

    call(version: number, name: string, args: unknown[]): Promise<Outcome> {
      return dispatch(this.#calls, version, name, args);
    }

    override fetch({ headers }: Request): Response {
      const logic = this.#logic;
      const ticket = headers.get(TICKET_HEADER);
      const checked = headers.get(CHECKED_HEADER);
      const protocol = ticket === null ? PROTOCOL : PROTOCOL_2;
      const refuse = (reason: string): Response =>
        upgraded(protocol, (socket) => {
          socket.accept();
          closeSocket(socket, CLOSE_UNAVAILABLE, reason);
        });
      const admission =
        ticket === null
          ? (JSON.parse(decodeURIComponent(headers.get(ADMISSION_HEADER) ?? '')) as Admission)
          : logic.tickets.get(ticket);
      if (!admission) return new Response(null, { status: STATUS_NO_TICKET });
      let screened: Admission | undefined;
      try {
        screened = logic.screen(admission, checked ?? undefined);
      } catch (error) {
        if (!(error instanceof RingsyncError)) throw error;
        // Thrown, the reason (data of a newer format) would reach the Worker as a failure with no name.
        consoleLog('vnode_unreadable', { code: error.code });
        logic.tickets.spend(ticket ?? '');
        return refuse(error.message);
      }
      if (!screened)
        return new Response(null, { status: STATUS_CHECK_RING, headers: { [CHECKED_HEADER]: logic.challenge } });
      logic.tickets.spend(ticket ?? '');
      return upgraded(protocol, (socket) =>
        logic.connect(screened, () => {
          this.ctx.acceptWebSocket(socket);
          return socket;
        }),
      );
    }

    override alarm(): Promise<void> {
      this.#alarm.rang();
      return this.#logic.alarm();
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
