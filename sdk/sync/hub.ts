/** The leading tab's sockets: one link for each vnode that any tab of the device needs. */

import type { ErrorCode, RingsyncError } from '../base/errors.ts';
import type { Cancel, Platform } from '../base/platform.ts';
import type { Atom } from '../crdt/document.ts';
import { firstWrite } from '../protocol/batch.ts';
import { decodeReply, type Member, RING } from '../protocol/replies.ts';
import { ownerOf, type RingTable, vnodesOf } from '../protocol/ring.ts';
import { parseScope, type ScopeKey } from '../protocol/scope.ts';
import { frameEvent, identityEvent } from '../replica/log/events.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { PendingBatch } from '../replica/log/pending.ts';
import { type Connection, closeCodeOf, Dialer } from './dialer.ts';
import type { Endpoint } from './endpoint.ts';
import { Link, type LinkContext } from './link.ts';
import type { TopicWant } from './topic-relay.ts';

/** What one tab needs of the server. */
export interface Wants {
  readonly scopes: readonly ScopeKey[];
  readonly topics: ReadonlyMap<string, TopicWant>;
  /** Each asks to be told when the scopes have caught up with what the server held at the asking. */
  readonly asks: ReadonlyMap<string, readonly ScopeKey[]>;
}

/** What the leader tells every tab, itself included. */
export type News =
  | { readonly kind: 'report'; readonly connection: Connection; readonly caughtUp: boolean; readonly done: string[] }
  | { readonly kind: 'message'; readonly topic: string; readonly member: Member }
  | { readonly kind: 'roster'; readonly topic: string; readonly members: readonly Member[] }
  | { readonly kind: 'error'; readonly code: ErrorCode; readonly message: string };

const FETCH_TIMEOUT_MS = 20_000;

export class Hub implements LinkContext {
  readonly journal: Journal;
  readonly platform: Platform;
  readonly endpoint: Endpoint;
  round = 1;
  readonly #tell: (news: News) => void;
  readonly #wants: ReadonlyMap<string, Wants>;
  readonly #links = new Map<number, Link>();
  /** For what has to be in the log before any link can start: the ring, and an id. */
  readonly #dialer: Dialer;
  readonly #cancels: Cancel[];
  #cancelTimeout: Cancel | undefined;
  #rounds = new Map<string, number>();
  /** Messages that were published before the ring was known. */
  #early: [topic: string, value: Atom][] = [];
  /** What the links were built on. */
  #basis = '';
  #ring: RingTable | undefined;
  #vnodes: number[] = [];
  #lastReport = '';
  #isDue = false;
  #isClosed = false;

  constructor(
    journal: Journal,
    platform: Platform,
    endpoint: Endpoint,
    wants: ReadonlyMap<string, Wants>,
    tell: (news: News) => void,
  ) {
    this.journal = journal;
    this.platform = platform;
    this.endpoint = endpoint;
    this.#wants = wants;
    this.#tell = tell;
    this.#dialer = new Dialer(this, () => this.#prepare());
    const { state } = journal;
    const failAll = (): void => {
      for (const link of this.#links.values()) link.fail();
    };
    const hurry = (): void => {
      for (const dialer of this.#dialers()) if (!dialer.refusal) dialer.hurry();
    };
    this.#cancels = [
      state.queued.add((batch) => this.#linkOf(batch)?.pusher.add(batch)),
      state.answered.add((batch) => {
        const link = this.#linkOf(batch);
        link?.pusher.answered(batch);
        if (link) link.dialer.failures = 0;
      }),
      journal.settled.add(() => this.#update()),
      journal.failed.add(failAll),
      platform.on('offline', failAll),
      platform.on('online', hurry),
      platform.on('visibilitychange', hurry),
    ];
    this.changed();
  }

  /** Call when any tab's wants have changed. */
  replan(): void {
    const rounds = new Map<string, number>();
    const scopes = new Map<number, Set<ScopeKey>>();
    const topics = new Map<string, TopicWant>();
    for (const wants of this.#wants.values()) {
      for (const ask of wants.asks.keys()) rounds.set(ask, this.#rounds.get(ask) ?? ++this.round);
      for (const scope of wants.scopes) {
        for (const vnode of this.#ownersOf(scope)) scopes.set(vnode, (scopes.get(vnode) ?? new Set()).add(scope));
      }
      for (const [name, want] of wants.topics) {
        const other = topics.get(name) ?? want;
        const speaker = other.presence === null || (want.presence !== null && want.since >= other.since) ? want : other;
        topics.set(name, { ...speaker, listening: want.listening || other.listening });
      }
    }
    this.#rounds = rounds;
    for (const vnode of scopes.keys()) this.#link(vnode);
    for (const [vnode, link] of this.#links) {
      link.puller.want(scopes.get(vnode) ?? new Set());
      link.topics.wanted = new Map();
    }
    for (const [name, want] of topics) {
      this.#linkFor(name)?.topics.wanted.set(name, want);
      this.roster(name);
    }
    this.#lastReport = '';
    this.changed();
  }

  publish(topic: string, value: Atom): void {
    const link = this.#linkFor(topic);
    if (link) link.topics.publish(topic, value);
    else if (this.#dialer.failures === 0) this.#early.push([topic, value]);
    this.changed();
  }

  /** Tries again now, even where the server has refused. */
  retry(): void {
    if (this.#dialers().some((dialer) => dialer.failures > 0)) this.#basis = '';
    this.changed();
  }

  /** Has the next update report, even if nothing has changed. */
  remind(): void {
    this.#lastReport = '';
    this.changed();
  }

  close(): void {
    this.#isClosed = true;
    for (const cancel of this.#cancels) cancel();
    this.#stop();
  }

  readonly changed = (): void => {
    if (this.#isDue) return;
    this.#isDue = true;
    queueMicrotask(() => {
      this.#isDue = false;
      this.#update();
    });
  };

  error({ code, message }: RingsyncError): void {
    this.#tell({ kind: 'error', code, message });
  }

  message(topic: string, member: Member): void {
    this.#tell({ kind: 'message', topic, member });
  }

  roster(topic: string): void {
    const link = this.#ring && this.#links.get(ownerOf(this.#ring, topic));
    this.#tell({ kind: 'roster', topic, members: [...(link?.topics.rosters.get(topic)?.values() ?? [])] });
  }

  idle(): void {
    for (const [vnode, link] of this.#links) {
      if (link.isNeeded) continue;
      link.close();
      this.#links.delete(vnode);
    }
    this.changed();
  }

  #dialers(): Dialer[] {
    return this.#ring
      ? [...this.#links.values()].filter((link) => link.isNeeded).map((link) => link.dialer)
      : [this.#dialer];
  }

  #ownersOf(scope: ScopeKey): readonly number[] {
    const { group } = parseScope(scope);
    return group && this.#ring ? [ownerOf(this.#ring, group)] : this.#vnodes;
  }

  #link(vnode: number): Link {
    const link = this.#links.get(vnode) ?? new Link(this, vnode);
    this.#links.set(vnode, link);
    return link;
  }

  #basisNow(): string {
    const { meta, reloads } = this.journal.state;
    return `${meta.generation} ${reloads}`;
  }

  /** Undefined while the links have to be built, or built again. */
  #linkFor(name: string): Link | undefined {
    return this.#ring && this.#basis === this.#basisNow() ? this.#link(ownerOf(this.#ring, name)) : undefined;
  }

  #linkOf(batch: PendingBatch): Link | undefined {
    return this.#linkFor(firstWrite(batch).id);
  }

  #stop(): void {
    this.#dialer.stop();
    this.#cancelTimeout?.();
    for (const link of this.#links.values()) link.close();
    this.#links.clear();
    this.#ring = undefined;
    this.#vnodes = [];
  }

  #rebuild(): void {
    const { meta, outbox } = this.journal.state;
    this.#stop();
    this.#basis = this.#basisNow();
    if (meta.ring && !meta.needsNewId) {
      this.#ring = meta.ring;
      this.#vnodes = vnodesOf(meta.ring);
      this.#dialer.failures = 0;
      for (const batch of outbox.all()) this.#linkOf(batch)?.pusher.add(batch);
      for (const [topic, value] of this.#early.splice(0)) this.publish(topic, value);
    } else this.#prepare();
    this.replan();
  }

  /** Success changes the generation, which is what starts the links. */
  async #prepare(): Promise<void> {
    const { journal, platform } = this;
    const { needsNewId, generation } = journal.state.meta;
    let isCurrent = true;
    const fail = (error?: unknown): void => {
      if (!isCurrent) return;
      this.#cancelTimeout?.();
      this.#early = [];
      this.#dialer.failed(...closeCodeOf(error));
    };
    const cancel = platform.after(FETCH_TIMEOUT_MS, fail);
    this.#cancelTimeout = () => {
      isCurrent = false;
      cancel();
    };
    try {
      if (needsNewId) return await journal.append(identityEvent(platform.token(22)));
      const frame = await this.endpoint.fetchRing(await this.#dialer.token());
      const reply = decodeReply(frame);
      if (reply.type !== RING) fail();
      else if (isCurrent) await journal.append(frameEvent(generation, 0, frame, reply));
    } catch (error) {
      fail(error);
    }
  }

  #update(): void {
    if (this.#isClosed) return;
    if (this.#basis !== this.#basisNow()) this.#rebuild();
    const needed: Link[] = [];
    for (const link of this.#links.values()) {
      link.pump();
      if (link.isNeeded) needed.push(link);
    }
    const connection = this.#connection(needed);
    const caughtUp = connection === 'online' && needed.every((link) => link.puller.caughtUp);
    const done = this.#answeredAsks();
    const report = `${connection} ${caughtUp} ${done}`;
    if (report === this.#lastReport) return;
    this.#lastReport = report;
    this.#tell({ kind: 'report', connection, caughtUp, done });
  }

  #connection(needed: readonly Link[]): Connection {
    if (this.#ring && needed.every((link) => link.isOpen)) return 'online';
    const dialers = this.#dialers();
    const refusal = dialers.find((dialer) => dialer.refusal)?.refusal;
    const isCutOff = !needed.some((link) => link.isOpen) && dialers.every((dialer) => dialer.failures > 0);
    return refusal ?? (isCutOff ? 'offline' : 'connecting');
  }

  #answeredAsks(): string[] {
    const done: string[] = [];
    for (const { asks } of this.#ring ? this.#wants.values() : []) {
      for (const [ask, scopes] of asks) {
        const round = this.#rounds.get(ask) ?? Infinity;
        const hasPassed = (scope: ScopeKey): boolean =>
          this.#ownersOf(scope).every((vnode) => this.#links.get(vnode)?.hasPassed(round, scope));
        if (scopes.every(hasPassed)) done.push(ask);
      }
    }
    return done;
  }
}
