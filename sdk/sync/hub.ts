/** The leading tab's sockets: one link for each vnode that any tab of the device needs. */

import type { RingsyncError } from '../base/errors.ts';
import type { Cancel, Platform } from '../base/platform.ts';
import type { Atom } from '../crdt/document.ts';
import { firstWrite } from '../protocol/batch.ts';
import { type Guarded, PROTOCOL_2 } from '../protocol/handshake.ts';
import { MAX_DIRECT_VNODES, MAX_RELAYED_VNODES, RELAY } from '../protocol/relay.ts';
import type { Member } from '../protocol/replies.ts';
import { ownerOf, type RingTable, vnodesOf } from '../protocol/ring.ts';
import { parseScope, type ScopeKey } from '../protocol/scope.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { PendingBatch } from '../replica/log/pending.ts';
import { Asks } from './asks.ts';
import type { Connection, Dialer } from './dialer.ts';
import type { Endpoint } from './endpoint.ts';
import { Groundwork } from './groundwork.ts';
import { Link, type LinkContext } from './link.ts';
import { Openings } from './openings.ts';
import type { Tokens } from './tokens.ts';
import { unfollowed } from './translate.ts';
import { Trunk } from './trunk.ts';
import { type News, topicsOf, type Wants } from './wants.ts';

export interface HubParts {
  readonly id: string;
  readonly journal: Journal;
  readonly platform: Platform;
  readonly endpoint: Endpoint;
  readonly tokens: Tokens;
}

export class Hub implements LinkContext {
  readonly journal: Journal;
  readonly platform: Platform;
  readonly endpoint: Endpoint;
  readonly tokens: Tokens;
  readonly openings: Openings;
  awaitsToken = false;
  guarded: Guarded | undefined;
  readonly #id: string;
  readonly #tell: (news: News) => void;
  readonly #wants: ReadonlyMap<string, Wants>;
  readonly #links = new Map<number, Link>();
  readonly #trunks: Trunk[] = [];
  readonly #groundwork: Groundwork;
  readonly #asks: Asks;
  readonly #cancels: Cancel[];
  /** What the links were built on. */
  #basis = '';
  #ring: RingTable | undefined;
  #vnodes: number[] = [];
  /** The offers of tokens that have been dealt with. */
  #offers = new Set<string>();
  #isFailing = false;
  #lastReport = '';
  #isDue = false;
  #isClosed = false;

  constructor(
    { id, journal, platform, endpoint, tokens }: HubParts,
    wants: ReadonlyMap<string, Wants>,
    tell: (news: News) => void,
  ) {
    tokens.askOthers = () => tell({ kind: 'ask' });
    this.#id = id;
    this.tokens = tokens;
    this.journal = journal;
    this.platform = platform;
    this.endpoint = endpoint;
    this.openings = new Openings(platform);
    this.#wants = wants;
    this.#tell = tell;
    this.#groundwork = new Groundwork(this);
    this.#asks = new Asks(wants);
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
        if (link?.isOpen) link.dialer.failures = 0;
        if (link) link.lacksRoom = false;
      }),
      journal.settled.add(() => this.#update()),
      journal.failed.add(failAll),
      platform.on('offline', failAll),
      platform.on('online', hurry),
      platform.on('visibilitychange', hurry),
    ];
    this.changed();
  }

  get round(): number {
    return this.#asks.round;
  }

  trunkFor(vnode: number): Trunk | undefined {
    if (this.#links.size <= MAX_DIRECT_VNODES) return;
    const index = Math.floor(vnode / MAX_RELAYED_VNODES);
    this.#trunks[index] ??= new Trunk(this.platform, () => this.endpoint.connect(RELAY, [PROTOCOL_2]));
    return this.#trunks[index];
  }

  /** Call when any tab's wants have changed. */
  replan(): void {
    const scopes = new Map<number, Set<ScopeKey>>();
    for (const wants of this.#wants.values()) {
      for (const scope of wants.scopes) {
        for (const vnode of this.#ownersOf(scope)) scopes.set(vnode, (scopes.get(vnode) ?? new Set()).add(scope));
      }
    }
    this.#asks.update();
    this.#takeOffers();
    for (const vnode of scopes.keys()) this.#link(vnode);
    for (const [vnode, link] of this.#links) {
      link.puller.want(scopes.get(vnode) ?? new Set());
      link.topics.wanted = new Map();
    }
    for (const [name, want] of topicsOf(this.#wants.values())) {
      this.#linkFor(name)?.topics.wanted.set(name, want);
      this.roster(name);
    }
    this.remind();
  }

  publish(topic: string, value: Atom): void {
    const link = this.#linkFor(topic);
    if (link) link.topics.publish(topic, value);
    else if (this.#groundwork.dialer.failures === 0) this.#groundwork.early.push([topic, value]);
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

  error({ code, message, cause }: RingsyncError): void {
    this.#tell({ kind: 'error', code, message, cause });
  }

  attempted(failure?: RingsyncError): void {
    // Every link fails alike, and again at each try.
    if (failure && !this.#isFailing) this.error(failure);
    this.#isFailing = !!failure;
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
      if (link.isNeeded || link.fetcher.jobs.length > 0) continue;
      link.close();
      this.#links.delete(vnode);
    }
    this.changed();
  }

  #takeOffers(): void {
    const known = this.#offers;
    let isNews = false;
    this.#offers = new Set();
    this.awaitsToken = false;
    for (const [tab, { token }] of this.#wants) {
      const key = `${tab} ${token?.at} ${token?.value}`;
      this.awaitsToken ||= !!token?.isDue;
      this.#offers.add(key);
      if (!token?.value || known.has(key)) continue;
      isNews = true;
      if (tab !== this.#id) this.tokens.offer(token);
    }
    if (!isNews) return;
    for (const link of this.#links.values()) link.renew();
    if (!this.#ring && this.#groundwork.dialer.refusal) this.retry();
  }

  /** Before any server has said what is guarded, one socket is opened to learn that. */
  #check(): void {
    const { state } = this.journal;
    const scopes = new Set([...this.#wants.values()].flatMap((wants) => wants.scopes));
    // With no socket, it would not have heard of a deploy that guards more.
    if (this.#links.size === 0) this.guarded = undefined;
    const guarded = this.guarded ?? [...state.tables.keys()].map((name) => [name, true] as const);
    this.#asks.isCheckDue = false;
    for (const [vnode, addresses] of unfollowed(state, scopes, guarded)) {
      const link = this.#link(vnode);
      this.#asks.isCheckDue = !this.guarded;
      if (!this.guarded) return;
      link.fetcher.check(addresses);
    }
  }

  #dialers(): Dialer[] {
    return this.#ring
      ? [...this.#links.values()].filter((link) => link.isNeeded).map((link) => link.dialer)
      : [this.#groundwork.dialer];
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
    this.#groundwork.stop();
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
      this.#groundwork.dialer.failures = 0;
      for (const batch of outbox.all()) this.#linkOf(batch)?.pusher.add(batch);
      for (const [topic, value] of this.#groundwork.early.splice(0)) this.publish(topic, value);
    } else this.#groundwork.start();
    this.replan();
  }

  #update(): void {
    if (this.#isClosed) return;
    if (this.#basis !== this.#basisNow()) this.#rebuild();
    const links = [...this.#links.values()];
    if (this.#asks.isCheckDue && this.#connection(links.filter((link) => link.isNeeded)) === 'online') this.#check();
    for (const link of this.#links.values()) link.pump();
    const needed = links.filter((link) => link.isNeeded);
    const connection = this.#connection(needed);
    this.#asks.isCheckDue ||= needed.some((link) => !link.isOpen);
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
    if (this.#ring) return this.#asks.answered(this.#links, (scope) => this.#ownersOf(scope));
    return this.#groundwork.dialer.isWaiting ? this.#asks.forToken() : [];
  }
}
