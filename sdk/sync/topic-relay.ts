/** The topics that live on one vnode: what this device wants of them, what the socket has been told, and who is there. */

import type { Atom } from '../crdt/document.ts';
import { atomBytes } from '../crdt/size.ts';
import { equal } from '../crdt/values.ts';
import type { Member } from '../protocol/replies.ts';
import { ANNOUNCE, JOIN, LEAVE, PUBLISH, type Request } from '../protocol/requests.ts';

export interface TopicWant {
  readonly listening: boolean;
  /** Null for none. */
  readonly presence: Atom;
  /** When the presence was set. Of several tabs, the latest speaks for the device. */
  readonly since: number;
}

/** Messages wait for a socket that is opening or at its frame rate, up to this many bytes. Older ones are dropped. */
const QUEUE_BYTES = 4 * 1024 * 1024;

const costOf = (name: string, value: Atom): number => name.length * 3 + atomBytes(value) + 16;

export class TopicRelay {
  wanted = new Map<string, TopicWant>();
  readonly rosters = new Map<string, Map<string, Member>>();
  readonly #told = new Map<string, Omit<TopicWant, 'since'>>();
  #queue: [name: string, value: Atom][] = [];
  #queueBytes = 0;

  get isIdle(): boolean {
    return this.wanted.size + this.#queue.length === 0;
  }

  publish(name: string, value: Atom): void {
    this.#queue.push([name, value]);
    this.#queueBytes += costOf(name, value);
    while (this.#queueBytes > QUEUE_BYTES) this.#take();
  }

  /** The socket has gone. Returns the topics whose rosters are now empty. */
  disconnected(): string[] {
    const names = [...this.rosters.keys()];
    this.rosters.clear();
    this.#told.clear();
    this.#queue = [];
    this.#queueBytes = 0;
    return names;
  }

  /** Has the next frame join again, and with `presence` also repeat this device's presence. */
  repeat(presence: boolean): void {
    for (const [name, told] of this.#told) {
      const hasOthers = (this.rosters.get(name)?.size ?? 0) > (told.presence === null ? 0 : 1);
      // The vnode may or may not still have the presence. NaN equals nothing, so even its end is announced.
      if (presence) this.#told.set(name, { listening: false, presence: told.presence === null ? null : Number.NaN });
      else if (hasOthers) this.#told.set(name, { ...told, listening: false });
    }
  }

  updateRoster(name: string, members: readonly Member[], replace: boolean): void {
    const roster = (!replace && this.rosters.get(name)) || new Map<string, Member>();
    for (const member of members) {
      if (member.value === null) roster.delete(member.replica);
      else roster.set(member.replica, member);
    }
    if (this.wanted.has(name)) this.rosters.set(name, roster);
  }

  /** Adds requests for about `room` bytes, and returns how much of that is left. */
  fill(requests: Request[], room: number): number {
    for (const [name, told] of this.#told) {
      const want = this.wanted.get(name);
      if (want && (want.listening || !told.listening)) continue;
      requests.push({ type: LEAVE, name });
      this.#told.delete(name);
      this.rosters.delete(name);
    }
    for (const [name, want] of this.wanted) {
      if (room <= 0) return room;
      const told = this.#told.get(name);
      if (!equal(want.presence, told?.presence ?? null)) {
        requests.push({ type: ANNOUNCE, name, value: want.presence });
        room -= costOf(name, want.presence);
      }
      if (want.listening && !told?.listening) requests.push({ type: JOIN, name });
      this.#told.set(name, want);
    }
    while (room > 0 && this.#queue.length > 0) {
      const [name, value] = this.#take();
      requests.push({ type: PUBLISH, name, value });
      // Small messages count for more than their bytes, which keeps a frame under the limit on requests.
      room -= Math.max(costOf(name, value), 128);
    }
    return room;
  }

  #take(): [string, Atom] {
    const message = this.#queue.shift() as [string, Atom];
    this.#queueBytes -= costOf(...message);
    return message;
  }
}
