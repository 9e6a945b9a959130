/** One tab's side of syncing: what it follows and waits for, and what it last heard from the leading tab. */

import { type Deferred, deferred } from '../base/deferred.ts';
import { RingsyncError } from '../base/errors.ts';
import { checkLimit, MAX_SCOPES } from '../base/limits.ts';
import type { Cancel } from '../base/platform.ts';
import type { ScopeKey } from '../protocol/scope.ts';
import type { Connection } from './dialer.ts';
import type { Endpoint } from './endpoint.ts';
import { Tabs, type TabsOptions } from './tabs.ts';
import { type Offer, Tokens } from './tokens.ts';
import { Topics } from './topics.ts';
import { FOR_EVERYTHING, FOR_TOKEN, type News, type Wants } from './wants.ts';

export interface SyncOptions extends Omit<TabsOptions, 'endpoint' | 'tokens' | 'hear'> {
  readonly endpoint: Endpoint | undefined;
  readonly scopes: readonly ScopeKey[];
  /** The connection or `caughtUp` may have changed. */
  changed(): void;
  error(error: RingsyncError): void;
}

/** How long writes wait for a token that a tab has asked for. */
const TOKEN_WAIT_MS = 5000;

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
  readonly #tokens: Tokens;
  #offer: Offer | undefined;
  #cancelWait: Cancel | undefined;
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
    const tokens = new Tokens(endpoint?.options.token, platform);
    this.#tokens = tokens;
    this.#askToken();
    this.tabs = endpoint && new Tabs({ ...options, endpoint, tokens, hear: (news) => this.#hear(news) }, this.#wants());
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
  catchUp(scopes?: readonly ScopeKey[], kind = scopes ? '.' : FOR_EVERYTHING): Promise<void> {
    const ask = { ...deferred(), scopes: scopes ?? [...this.#scopes.keys()] };
    if (this.#closed) ask.settle(this.#closed);
    else this.#asks.set(`${kind}${this.#options.id}${this.#askCount++}`, ask);
    this.#wantsChanged();
    return ask.promise;
  }

  /** What this tab follows, and what it has heard that the device's other tabs do. */
  followed(): ScopeKey[] {
    return [...new Set([...this.#scopes.keys(), ...(this.tabs?.followedElsewhere() ?? [])])];
  }

  resume(): void {
    this.#askToken();
    this.#sendWants();
    this.tabs?.setPaused(false);
  }

  async refreshAuth(): Promise<void> {
    await this.#askToken();
    if (this.#closed || (this.tabs && !this.tabs.isPaused)) await this.catchUp([], FOR_TOKEN);
  }

  close(reason: RingsyncError): void {
    if (this.#closed) return;
    this.#closed = reason;
    this.tabs?.close();
    this.tabs = undefined;
    this.connection = 'offline';
    this.caughtUp = false;
    this.#tokens.close();
    this.#cancelWait?.();
    for (const ask of this.#asks.values()) ask.settle(reason);
    for (const receiver of this.topics.receivers.values()) receiver.roster([]);
  }

  /** The leading tab hears of the answer with this tab's wants, and until then holds writes back for a while. */
  #askToken(): Promise<unknown> | undefined {
    const { endpoint, platform } = this.#options;
    const source = endpoint?.options.token;
    // A string is offered once, or it would displace another tab's newer token.
    if (this.#closed || (typeof source !== 'function' && (!source || this.#offer))) return undefined;
    const at = platform.now();
    const asked = this.#tokens.ask();
    const offer = (value?: string): void => {
      if (this.#offer?.at !== at) return;
      this.#cancelWait?.();
      this.#offer = { at, value };
      this.#wantsChanged();
    };
    this.#cancelWait?.();
    this.#cancelWait = platform.after(TOKEN_WAIT_MS, offer);
    this.#offer = { at, isDue: true };
    this.#wantsChanged();
    asked.then(offer, () => offer());
    return asked;
  }

  #wants(): Wants {
    const followed = (scopes: readonly ScopeKey[]): ScopeKey[] => scopes.filter((scope) => this.#scopes.has(scope));
    return {
      scopes: [...this.#scopes.keys()],
      topics: new Map(this.topics.wants),
      asks: new Map([...this.#asks].map(([id, ask]) => [id, followed(ask.scopes)])),
      token: this.#offer,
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
    if (news.kind === 'error')
      this.#options.error(new RingsyncError(news.code, news.message, news.cause ? { cause: news.cause } : {}));
    else if (news.kind === 'ask') this.#askToken();
    else if (news.kind === 'message') this.topics.receivers.get(news.topic)?.message(news.member);
    else if (news.kind === 'roster') this.topics.receivers.get(news.topic)?.roster(news.members);
    else if (!this.#closed) {
      this.connection = news.connection;
      this.caughtUp = news.caughtUp;
      // No socket is left to use an older token.
      const paused = this.tabs?.isPaused ? [...this.#asks.keys()].filter((id) => id[0] === FOR_TOKEN) : [];
      for (const id of [...news.done, ...paused]) {
        this.#asks.get(id)?.settle();
        if (this.#asks.delete(id)) this.#wantsChanged();
      }
      this.#options.changed();
    }
  }
}
