/** The scopes that one vnode is asked for, and which of them are waiting for its reply. */

import { COMPARE, PULL, type PullType, type Request, UNFOLLOW, UPDATE } from '../protocol/requests.ts';
import { type Cursor, FROM_ZERO, type ScopeKey } from '../protocol/scope.ts';
import type { VnodeState } from '../replica/log/meta.ts';

export class Puller {
  wanted = new Set<ScopeKey>();
  /** Every wanted scope was live when last looked at. */
  caughtUp = false;
  readonly #asked = new Set<ScopeKey>();
  /** Whether the vnode may send less than whole documents. */
  takesParts = false;
  /** While a scope is read from zero: how many of the documents that the device held have not been listed yet. */
  readonly #held = new Map<ScopeKey, number>();
  readonly #ring: number;
  readonly #countHeld: (scope: ScopeKey) => number;
  #mustLook = true;

  constructor(ring: number, countHeld: (scope: ScopeKey) => number) {
    this.#ring = ring;
    this.#countHeld = countHeld;
  }

  /** Comparing pays only while the device may hold a good part of what is to come. */
  compared(scope: ScopeKey, held: number, missing: number): void {
    const left = (this.#held.get(scope) ?? 0) - held;
    this.#held.set(scope, left * 8 < missing ? 0 : left);
  }

  want(scopes: Set<ScopeKey>): void {
    this.wanted = scopes;
    for (const scope of this.#held.keys()) if (!scopes.has(scope)) this.#held.delete(scope);
    this.replied();
  }

  /** For a new socket. */
  reset(): void {
    this.#asked.clear();
    this.#held.clear();
    this.replied();
  }

  /** Call once the reply is part of the state. */
  replied(scope?: ScopeKey): void {
    if (scope !== undefined) this.#asked.delete(scope);
    this.#mustLook = true;
    this.caughtUp = false;
  }

  isLive(vnode: VnodeState, scope: ScopeKey): boolean {
    return !this.#asked.has(scope) && !!vnode.scopes.get(scope)?.live;
  }

  /** Adds requests for about `room` bytes, and returns how much of that is left. */
  fill(requests: Request[], room: number, vnode: VnodeState): number {
    if (!this.#mustLook) return room;
    const ask = (request: Request & { name: string }): void => {
      if (room <= 0) return;
      room -= request.name.length * 3 + 48;
      this.#asked.add(request.name);
      requests.push(request);
    };
    for (const name of vnode.scopes.keys())
      if (!this.wanted.has(name) && this.isLive(vnode, name)) ask({ type: UNFOLLOW, name });
    this.caughtUp = true;
    for (const name of this.wanted) {
      if (this.isLive(vnode, name)) continue;
      this.caughtUp = false;
      const cursor = vnode.scopes.get(name)?.cursor ?? FROM_ZERO;
      if (!this.#asked.has(name)) ask({ type: this.#typeOf(name, cursor), name, cursor });
    }
    this.#mustLook = room <= 0;
    return room;
  }

  #typeOf(scope: ScopeKey, cursor: Cursor): PullType {
    if (!this.takesParts) return PULL;
    const held = cursor.ring === this.#ring ? 0 : (this.#held.get(scope) ?? this.#countHeld(scope));
    this.#held.set(scope, held);
    return held > 0 ? COMPARE : UPDATE;
  }
}
