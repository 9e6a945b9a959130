/** Topics as the application uses them. Nothing of a topic is stored. */

import { checkLimit, checkName, MAX_TOPICS } from '../base/limits.ts';
import { Listeners } from '../base/listeners.ts';
import type { Cancel } from '../base/platform.ts';
import { compare } from '../base/strings.ts';
import type { Atom } from '../crdt/document.ts';
import { equal, fromAtom } from '../crdt/values.ts';
import { toMessage } from '../protocol/message.ts';
import type { Member } from '../protocol/replies.ts';
import type { TopicWant } from './topic-relay.ts';

export interface Sender {
  readonly replicaId: string;
  readonly user: string;
}

export interface Presence<State> extends Sender {
  readonly state: State;
}

export interface Topic<Message = unknown, State = unknown> {
  readonly name: string;
  /** The devices that have set a presence, this one included, while anything here listens. Empty when offline. */
  readonly presence: readonly Presence<State>[];
  /** Reaches those who subscribe now, this device included, at most once. It is dropped when offline. */
  publish(message: Message): void;
  subscribe(listener: (message: Message, sender: Sender) => void): Cancel;
  /** Lasts until it is set to null or the device goes, and is set again after a reconnect. */
  setPresence(state: State | null): void;
  /** Calls at once and on each change. */
  onPresence(listener: (presence: readonly Presence<State>[]) => void): Cancel;
}

export interface TopicsHost {
  now(): number;
  publish(topic: string, value: Atom): void;
  /** `wants` has changed. */
  changed(): void;
}

interface Receiver {
  readonly topic: Topic;
  message(member: Member): void;
  roster(members: readonly Member[]): void;
}

export class Topics {
  readonly wants = new Map<string, TopicWant>();
  readonly receivers = new Map<string, Receiver>();
  readonly #host: TopicsHost;

  constructor(host: TopicsHost) {
    this.#host = host;
  }

  get(name: string): Topic {
    const receiver = this.receivers.get(name) ?? this.#create(checkName('Topic name', name));
    this.receivers.set(name, receiver);
    return receiver.topic;
  }

  #want(name: string, change: Partial<TopicWant>): void {
    const want = { listening: false, presence: null, since: 0, ...this.wants.get(name), ...change };
    if (want.listening || want.presence !== null) {
      if (!this.wants.has(name)) checkLimit('Topics in use', this.wants.size + 1, MAX_TOPICS, 'topics');
      this.wants.set(name, want);
    } else this.wants.delete(name);
    this.#host.changed();
  }

  #create(name: string): Receiver {
    const messages = new Listeners<[unknown, Sender]>();
    const watchers = new Listeners<[readonly Presence<unknown>[]]>();
    let presence: readonly Presence<unknown>[] = Object.freeze([]);
    const roster = (members: readonly Member[]): void => {
      const next = members
        .map(({ replica, user, value }) => Object.freeze({ replicaId: replica, user, state: fromAtom(value) }))
        .sort((a, b) => compare(a.replicaId, b.replicaId));
      if (equal(next, presence)) return;
      presence = Object.freeze(next);
      watchers.emit(presence);
    };
    const listen = (add: () => Cancel): Cancel => {
      const leave = (): void => {
        if (messages.size + watchers.size > 0) return;
        this.#want(name, { listening: false });
        roster([]);
      };
      this.#want(name, { listening: true });
      try {
        const remove = add();
        return () => {
          remove();
          leave();
        };
      } finally {
        leave();
      }
    };
    return {
      roster,
      message: ({ replica, user, value }) => messages.emit(fromAtom(value), { replicaId: replica, user }),
      topic: {
        name,
        get presence() {
          return presence;
        },
        publish: (message) => this.#host.publish(name, toMessage(message)),
        subscribe: (listener) => listen(() => messages.add(listener)),
        setPresence: (state) => this.#want(name, { presence: toMessage(state ?? null), since: this.#host.now() }),
        onPresence: (listener) => listen(() => watchers.subscribe(listener, [presence])),
      },
    };
  }
}
