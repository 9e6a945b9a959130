/** What the tabs wait for, and whether the links have got there. */

import type { ScopeKey } from '../protocol/scope.ts';
import type { Link } from './link.ts';
import { FOR_EVERYTHING, FOR_TOKEN, type Wants } from './wants.ts';

const isSettled = ({ isOpen, isRenewing, dialer }: Link): boolean => (isOpen ? !isRenewing : dialer.isWaiting);

export class Asks {
  /** The latest barrier that anybody waits for. */
  round = 1;
  /** The device may have lost access to something that it holds and does not follow. */
  isCheckDue = true;
  readonly #wants: ReadonlyMap<string, Wants>;
  #rounds = new Map<string, number>();

  constructor(wants: ReadonlyMap<string, Wants>) {
    this.#wants = wants;
  }

  /** Gives each new ask a barrier of its own. */
  update(): void {
    const known = this.#rounds;
    this.#rounds = new Map();
    for (const [ask] of this.#all()) {
      this.isCheckDue ||= ask[0] === FOR_EVERYTHING && !known.has(ask);
      this.#rounds.set(ask, known.get(ask) ?? ++this.round);
    }
  }

  /** While the ring is not known. No scope can have caught up, but no socket has an old token either. */
  forToken(): string[] {
    return [...this.#rounds.keys()].filter((ask) => ask[0] === FOR_TOKEN);
  }

  answered(links: ReadonlyMap<number, Link>, ownersOf: (scope: ScopeKey) => readonly number[]): string[] {
    const isChecked = (): boolean => !this.isCheckDue && [...links.values()].every((link) => !link.fetcher.jobs[0]);
    return this.#all().flatMap(([ask, scopes]) => {
      const round = this.#rounds.get(ask) ?? Infinity;
      const hasPassed = (scope: ScopeKey): boolean =>
        ownersOf(scope).every((vnode) => links.get(vnode)?.hasPassed(round, scope));
      const isDone =
        ask[0] === FOR_TOKEN
          ? round < Infinity && [...links.values()].every(isSettled)
          : scopes.every(hasPassed) && (ask[0] !== FOR_EVERYTHING || isChecked());
      return isDone ? ask : [];
    });
  }

  #all(): [string, readonly ScopeKey[]][] {
    return [...this.#wants.values()].flatMap(({ asks }) => [...asks]);
  }
}
