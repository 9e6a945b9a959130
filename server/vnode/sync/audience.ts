/** The vnode's open sessions, and the conditions under which each is still sent anything. */

import { CLOSE_EXPIRED, CLOSE_TOO_FAST, CLOSE_UNAVAILABLE } from '../../../sdk/protocol/handshake.ts';
import { BEHIND, encodeReply, type Reply } from '../../../sdk/protocol/replies.ts';
import { SIZES } from '../../store/sizes.ts';
import { Gathering, type News } from './gathering.ts';
import type { Host, Socket } from './host.ts';
import { closeSocket, Session } from './session.ts';

/** A server's socket does not say how much it has buffered, so the client acknowledges what it has dealt with. */
const WINDOW_BYTES = 2 * 1024 * 1024;
/** Only a client that keeps asking and never reads gets this far. */
const MAX_UNACKED_BYTES = 32 * 1024 * 1024;
/** For how long changes are gathered after a crowd of the least size was told. A larger one takes longer, up to a limit. */
const GATHER_MS = 5;
const MAX_GATHER_MS = 200;

export interface AudienceEvents {
  gone(session: Session): void;
  /** Just before anything is sent. */
  sending(): void;
}

export class Audience {
  readonly #host: Host;
  readonly #sessions = new Map<Socket, Session>();
  readonly #events: AudienceEvents;
  readonly #gathering = new Gathering();
  #isGathering = false;

  constructor(host: Host, events: AudienceEvents) {
    this.#host = host;
    this.#events = events;
  }

  /** Takes over the sockets of the instance before. One whose access has changed with a deploy must reconnect. */
  restore(isCurrent: (session: Session) => boolean): void {
    let hasLostNews = false;
    for (const socket of this.#host.sockets()) {
      const session = Session.restore(socket);
      hasLostNews ||= !!session?.state.marksHeldNews;
      // Later batches must not overtake those that were lost with that instance's memory.
      if (session && !session.state.hasBacklog && isCurrent(session)) this.add(session);
      else closeSocket(socket, CLOSE_UNAVAILABLE, 'The server has changed. Reconnect.');
    }
    for (const session of this.all()) {
      if (!session.state.partial && !hasLostNews) continue;
      session.state.partial = session.state.marksHeldNews = false;
      this.dropBack(session);
    }
  }

  add(session: Session): void {
    this.#sessions.set(session.socket, session);
  }

  get(socket: Socket): Session | undefined {
    return this.#sessions.get(socket);
  }

  all(): Iterable<Session> {
    return this.#sessions.values();
  }

  /** Closes the session if its token has run out, and says whether it is still open. */
  isValid(session: Session): boolean {
    const { expiresAt } = session.state.user;
    if (expiresAt !== undefined && this.#host.now() >= expiresAt)
      this.close(session, CLOSE_EXPIRED, 'The token has expired.');
    return this.#sessions.has(session.socket);
  }

  /** Sends what the client asked for or has to know, after any news that is held for it. */
  send(session: Session, reply: Reply | Uint8Array): void {
    this.#release(session);
    this.#transmit(session, reply);
  }

  /** Sends news of others' writes, now or in a moment. Call `told` once every session has had its turn. */
  tell(session: Session, news: News): void {
    if (!this.#isGathering || !this.#gathering.hold(session, news)) this.send(session, news.frame);
  }

  told(sessions: number): void {
    const crowds = sessions / (this.#host.sizes ?? SIZES).crowdSockets;
    if (this.#isGathering || crowds < 1) return;
    this.#isGathering = true;
    this.#host.after(Math.min(Math.round(crowds * GATHER_MS), MAX_GATHER_MS), () => {
      this.#isGathering = false;
      this.told(this.releaseAll());
    });
  }

  get isGathering(): boolean {
    return this.#isGathering;
  }

  /** Sends all news that is held, and returns to how many. */
  releaseAll(): number {
    return this.#gathering.end((session) => this.#release(session));
  }

  #release(session: Session): void {
    const news = this.#gathering.take(session);
    if (news) this.#transmit(session, news.frame);
  }

  #transmit(session: Session, reply: Reply | Uint8Array): void {
    if (!this.isValid(session)) return;
    this.#events.sending();
    if (session.state.unackedBytes > MAX_UNACKED_BYTES)
      this.close(session, CLOSE_TOO_FAST, 'Replies are not being read.');
    else if (!session.send(reply instanceof Uint8Array ? reply : encodeReply(reply))) this.forget(session);
  }

  /** Whether to send news. A subscriber that is too far behind is dropped back to catch-up, not buffered for. */
  keepsUp(session: Session): boolean {
    const { state } = session;
    if (state.unackedBytes <= WINDOW_BYTES) return true;
    if (!state.lagging || state.scopes.size > 0) {
      state.lagging = true;
      this.dropBack(session);
    }
    return false;
  }

  close(session: Session, code: number, reason: string): void {
    closeSocket(session.socket, code, reason);
    this.forget(session);
  }

  forget(session: Session): void {
    if (!this.#sessions.delete(session.socket)) return;
    session.socket.serializeAttachment(null);
    this.#gathering.forget(session);
    // Its closing has woken this instance, so `restore` did not see it.
    if (session.state.marksHeldNews) for (const other of this.all()) this.dropBack(other);
    this.#events.gone(session);
  }

  /** Has the client pull its scopes and join its topics again. */
  dropBack(session: Session): void {
    session.state.scopes.clear();
    session.save();
    this.send(session, { type: BEHIND });
  }
}
