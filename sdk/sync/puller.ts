/** The scopes that one vnode is asked for, and which of them are waiting for its reply. */

import { PULL, type Request, UNFOLLOW } from '../protocol/requests.ts';
import { FROM_ZERO, type ScopeKey } from '../protocol/scope.ts';
import type { VnodeState } from '../replica/log/meta.ts';

export class Puller {
  wanted = new Set<ScopeKey>();
  /** Every wanted scope was live when last looked at. */
  caughtUp = false;
  readonly #asked = new Set<ScopeKey>();
  #mustLook = true;

  want(scopes: Set<ScopeKey>): void {
    this.wanted = scopes;
    this.replied();
  }

  /** For a new socket. */
  reset(): void {
    this.#asked.clear();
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
      if (!this.#asked.has(name)) ask({ type: PULL, name, cursor: vnode.scopes.get(name)?.cursor ?? FROM_ZERO });
    }
    this.#mustLook = room <= 0;
    return room;
  }
}
