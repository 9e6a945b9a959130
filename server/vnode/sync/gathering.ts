/**
 * A message costs the runtime far more than its content does. So after a crowd has been told of a change, further
 * changes are held for about as long as that telling takes, and then each socket gets them in one frame.
 */

import type { Item } from '../../../sdk/protocol/items.ts';
import { CHANGES, encodeReply } from '../../../sdk/protocol/replies.ts';
import type { Session } from './session.ts';

/** More than this is no cheaper in one frame. */
const MAX_HELD_BYTES = 32 * 1024;

/** What some sessions are told of one or more transactions. Those with the same news share it, and its frame. */
export class News {
  readonly #head: number;
  readonly #items: readonly Item[];
  readonly #earlier: News | undefined;
  #frame: Uint8Array | undefined;
  #bytes: number | undefined;
  #joined: Map<News, News> | undefined;

  constructor(head: number, items: readonly Item[], earlier?: News) {
    this.#head = head;
    this.#items = items;
    this.#earlier = earlier;
  }

  get frame(): Uint8Array {
    if (this.#frame) return this.#frame;
    const parts: (readonly Item[])[] = [];
    for (let news: News | undefined = this; news; news = news.#earlier) parts.push(news.#items);
    const items = this.#earlier ? parts.reverse().flat() : this.#items;
    this.#frame = encodeReply({ type: CHANGES, head: this.#head, items });
    return this.#frame;
  }

  /** About the size of `frame`. */
  get bytes(): number {
    return this.#bytes ?? this.frame.length;
  }

  /** For the news of one transaction. */
  after(earlier: News): News {
    this.#joined ??= new Map();
    let joined = this.#joined.get(earlier);
    if (!joined) {
      joined = new News(this.#head, this.#items, earlier);
      joined.#bytes = earlier.bytes + this.bytes;
      this.#joined.set(earlier, joined);
    }
    return joined;
  }
}

/** What is held, by session. */
export class Gathering {
  readonly #held = new Map<Session, News>();
  /** Its attachment tells the next instance that news was lost with this one. */
  #witness: Session | undefined;

  /** False if it is too much. The session then has to be sent it now. */
  hold(session: Session, news: News): boolean {
    const earlier = this.#held.get(session);
    if ((earlier?.bytes ?? 0) + news.bytes > MAX_HELD_BYTES) return false;
    this.#held.set(session, earlier ? news.after(earlier) : news);
    if (!this.#witness) this.#appoint(session);
    return true;
  }

  take(session: Session): News | undefined {
    const news = this.#held.get(session);
    if (news) this.#held.delete(session);
    return news;
  }

  /** Returns how many sessions there were. `send` has to `take` each one's news. */
  end(send: (session: Session) => void): number {
    const sessions = [...this.#held.keys()];
    for (const session of sessions) send(session);
    this.#appoint(undefined);
    return sessions.length;
  }

  /** Call when a session has ended. */
  forget(session: Session): void {
    this.#held.delete(session);
    if (session !== this.#witness) return;
    session.state.marksHeldNews = false;
    this.#witness = undefined;
    this.#appoint(this.#held.keys().next().value);
  }

  #appoint(witness: Session | undefined): void {
    for (const session of [this.#witness, witness]) {
      if (!session) continue;
      session.state.marksHeldNews = session === witness;
      session.save();
    }
    this.#witness = witness;
  }
}
