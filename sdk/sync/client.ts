/** One tab's side of syncing: what it follows and waits for, and what it last heard from the leading tab. */

import { type Deferred, deferred } from '../base/deferred.ts';
import { RingsyncError } from '../base/errors.ts';
import { checkLimit, MAX_SCOPES } from '../base/limits.ts';
import type { Cancel } from '../base/platform.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import type { Connection } from './dialer.ts';
import type { Endpoint } from './endpoint.ts';
import type { News, Wants } from './hub.ts';
import { Tabs, type TabsOptions } from './tabs.ts';
import { Topics } from './topics.ts';

export interface SyncOptions extends Omit<TabsOptions, 'endpoint' | 'hear'> {
  readonly endpoint: Endpoint | undefined;
  readonly scopes: readonly ScopeKey[];
  /** The connection or `caughtUp` may have changed. */
  changed(): void;
  error(error: RingsyncError): void;
}

export class SyncClient {
  connection: Connection;
  caughtUp = false;
  readonly topics: Topics;
  /** Undefined without a server, and once closed. */
  tabs: Tabs | undefined;
  readonly #options: SyncOptions;
  /** How many follow each scope. */
  readonly #scopes = new Map<ScopeKey, number>();
  readonly #asks = new Map<string, Deferred & { scopes: readonly ScopeKey[] }>();
  #askCount = 0;
  #isDue = false;
  #closed: RingsyncError | undefined;

  constructor(options: SyncOptions) {
    const { endpoint, platform, scopes } = options;
    this.#options = options;
    for (const scope of scopes) this.#scopes.set(scope, 1);
    this.connection = endpoint ? 'connecting' : 'offline';
    this.topics = new Topics({
      now: platform.now,
      publish: (topic, value) => {
        // A subscription made just before has to reach the vnode first.
        this.#sendWants();
        this.tabs?.publish(topic, value);
      },
      changed: () => this.#wantsChanged(),
    });
    this.tabs = endpoint && new Tabs({ ...options, endpoint, hear: (news) => this.#hear(news) }, this.#wants());
  }

  follow(scope: ScopeKey): Cancel {
    const count = this.#scopes.get(scope) ?? 0;
    if (!count) {
      checkLimit('Followed scopes', this.#scopes.size + 1, MAX_SCOPES, 'scopes');
      this.caughtUp = false;
    }
    this.#scopes.set(scope, count + 1);
    this.#wantsChanged();
    let isActive = true;
    return () => {
      if (!isActive) return;
      isActive = false;
      const left = (this.#scopes.get(scope) as number) - 1;
      if (left) this.#scopes.set(scope, left);
      else this.#scopes.delete(scope);
      this.#wantsChanged();
    };
  }

  /** Resolves once all that the server holds now has arrived, for those of the scopes that are still followed. */
  catchUp(scopes: readonly ScopeKey[] = [...this.#scopes.keys()]): Promise<void> {
    const ask = { ...deferred(), scopes };
    if (this.#closed) ask.settle(this.#closed);
    else this.#asks.set(`${this.#options.id}${this.#askCount++}`, ask);
    this.#wantsChanged();
    return ask.promise;
  }

  /** What this tab follows, and what it has heard that the device's other tabs do. */
  followed(): ScopeKey[] {
    return [...new Set([...this.#scopes.keys(), ...(this.tabs?.followedElsewhere() ?? [])])];
  }

  resume(): void {
    this.tabs?.setPaused(false);
  }

  async refreshAuth(): Promise<void> {}

  close(reason: RingsyncError): void {
    if (this.#closed) return;
    this.#closed = reason;
    this.tabs?.close();
    this.tabs = undefined;
    this.connection = 'offline';
    this.caughtUp = false;
    for (const ask of this.#asks.values()) ask.settle(reason);
  }

  #wants(): Wants {
    const followed = (scopes: readonly ScopeKey[]): ScopeKey[] => scopes.filter((scope) => this.#scopes.has(scope));
    return {
      scopes: [...this.#scopes.keys()],
      topics: new Map(this.topics.wants),
      asks: new Map([...this.#asks].map(([id, ask]) => [id, followed(ask.scopes)])),
    };
  }

  #wantsChanged(): void {
    if (!this.#isDue) queueMicrotask(() => this.#sendWants());
    this.#isDue = true;
  }

  #sendWants(): void {
    if (this.#isDue && !this.#closed) {
      this.#isDue = false;
      this.tabs?.want(this.#wants());
    }
  }

  #hear(news: News): void {
    if (news.kind === 'error') this.#options.error(new RingsyncError(news.code, news.message));
    else if (news.kind === 'message') this.topics.receivers.get(news.topic)?.message(news.member);
    else if (news.kind === 'roster') this.topics.receivers.get(news.topic)?.roster(news.members);
    else if (!this.#closed) {
      this.connection = news.connection;
      this.caughtUp = news.caughtUp;
      for (const id of news.done) {
        this.#asks.get(id)?.settle();
        if (this.#asks.delete(id)) this.#wantsChanged();
      }
      this.#options.changed();
    }
  }
}
