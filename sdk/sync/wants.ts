/** What the tabs of a device and their leader tell each other. */

import type { ErrorCode } from '../base/errors.ts';
import type { Member } from '../protocol/replies.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import type { Connection } from './dialer.ts';
import type { Offer } from './tokens.ts';
import type { TopicWant } from './topic-relay.ts';

/** What one tab needs of the server. */
export interface Wants {
  readonly scopes: readonly ScopeKey[];
  readonly topics: ReadonlyMap<string, TopicWant>;
  /** Each asks to be told when the scopes have caught up with what the server held at the asking. */
  readonly asks: ReadonlyMap<string, readonly ScopeKey[]>;
  readonly token?: Offer | undefined;
}

/** Start the ids of the asks that also wait for the sockets to use the newest token, or for a check of what is not followed. */
export const FOR_TOKEN = '!';
export const FOR_EVERYTHING = '*';

/** What the leader tells every tab, itself included. */
export type News =
  | { readonly kind: 'report'; readonly connection: Connection; readonly caughtUp: boolean; readonly done: string[] }
  | { readonly kind: 'message'; readonly topic: string; readonly member: Member }
  | { readonly kind: 'roster'; readonly topic: string; readonly members: readonly Member[] }
  | { readonly kind: 'error'; readonly code: ErrorCode; readonly message: string; readonly cause?: unknown }
  /** Each tab is to ask for a token again. */
  | { readonly kind: 'ask' };

/** The device listens where any tab does, and shows the presence that was set last. */
export function topicsOf(all: Iterable<Wants>): Map<string, TopicWant> {
  const topics = new Map<string, TopicWant>();
  for (const wants of all) {
    for (const [name, want] of wants.topics) {
      const other = topics.get(name) ?? want;
      const speaker = other.presence === null || (want.presence !== null && want.since >= other.since) ? want : other;
      topics.set(name, { ...speaker, listening: want.listening || other.listening });
    }
  }
  return topics;
}
