/**
 * A vnode's side of hooks. It stores an event with each write, and its alarm hands those that are due to a courier.
 *
 * An object's calls count from the depth of its newest incoming request. Vnodes that ran hooks themselves would write
 * to each other ever deeper, until Cloudflare refused. A courier is called only at the very start of an alarm, so it is
 * always at depth 1, and a hook's writes at depth 2.
 */

import { type Doc, exists } from '../../../sdk/crdt/document.ts';
import { encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { getKey } from '../../../sdk/crdt/values.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { PARTITIONS, partitionOf } from '../../../sdk/protocol/ring.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import {
  type CourierCalls,
  type Errand,
  type HookOptions,
  type HookUser,
  MAX_HOOK_ATTEMPTS,
  MAX_HOOK_DEPTH,
} from '../../core/hooks.ts';
import { type Log, traceOf } from '../../core/log.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import type { Remote } from '../../core/remote.ts';
import { cursorOf, type EventCursor, type EventHeader, Events, FRESH, type StoredEvent } from '../../store/events.ts';
import { owns, type Placement, takesWrites } from '../../store/placement.ts';
import type { StoreHost } from '../../store/sql.ts';
import { Queues } from './queues.ts';

export interface HookHost extends StoreHost {
  /** Has the alarm run no later than this. */
  wake(delayMs: number): void;
  courier(space: string, index: number): Remote<CourierCalls>;
}

/** What hooks need of a shard. */
interface Home {
  readonly placement: Placement;
  readonly log: Log;
  /** A transaction that even a full vnode takes. Delivering is what makes room. */
  essential<T>(work: () => T): T;
}

export interface EventPage {
  readonly events: readonly StoredEvent[];
  readonly next: EventCursor | undefined;
  readonly done: boolean;
}

interface Parcel {
  readonly sent: readonly EventHeader[];
  readonly errand: Errand;
}

/** One round. Its hooks share the courier's 1,000 subrequests. */
const ROUND_DOCUMENTS = 32;
const ROUND_EVENTS = 96;
const ROUND_BYTES = 4 * 1024 * 1024;
const PAGE_EVENTS = 500;
const PAGE_BYTES = 1024 * 1024;
const FIRST: EventCursor = [FRESH, -1, '', '', 0];

const ENDLESS =
  `Stopped: hooks have triggered each other past the limit of ${MAX_HOOK_DEPTH} steps, and may never end. ` +
  'Have a hook compare `before` and `after`, and write only when there is something to change.';

/** The key begins with the partition, by which an operator's request finds it. */
export function partitionOfKey(key: string): number | undefined {
  const partition = Number(/^(\d{1,4})-[\w-]{20}$/.exec(key)?.[1]);
  return partition < PARTITIONS ? partition : undefined;
}

function userOf(actor: Actor): HookUser {
  return actor === ADMIN ? { id: ADMIN, claims: {}, isAdmin: true } : { id: actor.id, claims: actor.claims };
}

export class Hooks {
  readonly events: Events;
  readonly #queues: Queues;
  readonly #host: HookHost;
  readonly #home: Home;
  readonly #on: Readonly<Record<string, unknown>>;
  #depth = 0;
  #isDelivering = false;
  #hasNews = false;
  /** Fresh queues may hold tries of which nothing was stored: an earlier instance's, or those of a round that failed. */
  #isInDoubt = false;
  /** Fresh queues take turns in the order of their keys. This was the last. */
  #lastFresh: EventHeader | undefined;

  constructor(host: HookHost, home: Home, { on = {}, hooks }: HookOptions) {
    this.#host = host;
    this.#home = home;
    this.#on = on;
    this.events = new Events(host.sql);
    this.#queues = new Queues(this.events, hooks?.attempts ?? MAX_HOOK_ATTEMPTS, (...entry) => home.log(...entry));
  }

  watches(collection: string): boolean {
    return !!getKey(this.#on, collection);
  }

  /** Call in the transaction of the write. */
  accepted(actor: Actor, { collection, id }: Address, from: Doc, to: Doc): void {
    if (!this.watches(collection) || (!exists(from) && !exists(to))) return;
    const [before = null, after = null] = [from, to].map((doc) => (exists(doc) ? encodeDoc(doc) : null));
    const partition = partitionOf(id);
    const event = {
      collection,
      id,
      partition,
      key: `${partition}-${this.#host.token(20)}`,
      user: JSON.stringify(toJson(userOf(actor))),
      depth: this.#depth,
      written: this.#host.now(),
      bytes: (before?.length ?? 0) + (after?.length ?? 0),
      before,
      after,
    };
    if (event.depth > MAX_HOOK_DEPTH) this.#queues.appendDead(event, 0, ENDLESS, event.written);
    else if (this.#queues.append(event, this.#home.placement.index)) this.#hasNews = true;
  }

  /** Call right after that transaction. An alarm that was set inside it would be lost if it failed. */
  committed(): void {
    if (this.#hasNews) this.#host.wake(0);
    this.#hasNews = false;
  }

  /** The events that `save` stores follow from this many hooks. */
  atDepth<T>(depth: number, save: () => T): T {
    this.#depth = depth;
    try {
      return save();
    } finally {
      this.#depth = 0;
    }
  }

  /** One round of delivery. The alarm has to start it before it awaits anything. */
  async deliver(): Promise<void> {
    if (this.#isDelivering || !this.events.exist()) return;
    if (this.#isInDoubt) this.#isInDoubt = this.#home.essential(() => this.#distrustSome());
    const parcels = this.#home.essential(() => this.#pack());
    const byCourier = Map.groupBy(parcels, ({ sent }) => sent[0]?.courier as number);
    this.#isDelivering = true;
    const rounds = await Promise.allSettled([...byCourier].map(([courier, some]) => this.#send(courier, some)));
    this.#isDelivering = false;
    this.#isInDoubt ||= rounds.some(({ status }) => status === 'rejected');
    this.#wakeForNext();
    for (const round of rounds) if (round.status === 'rejected') throw round.reason;
  }

  /** Call on loading: the runtime gives up an alarm that keeps failing. */
  rearm(): void {
    if (Object.keys(this.#on).length === 0 || !this.events.exist()) return;
    this.#isInDoubt = this.#fresh(1).length > 0;
    this.#wakeForNext();
  }

  /** Call in the transaction that installs a ring. What has moved away is with its new owner by now. */
  keepOwned(placement: Placement): void {
    if (!this.events.exist()) return;
    this.events.keepOnly([...placement.ring.owners.keys()].filter((each) => owns(placement, each)));
  }

  /** A new ring is installed. */
  placed(): void {
    if (this.events.exist()) this.#wakeForNext();
  }

  /** Events move only behind the fence. A copy made earlier could be delivered again after those that followed it. */
  copyOut(partitions: readonly number[], after: EventCursor | undefined): EventPage {
    const fenced = partitions.filter((partition) => this.#home.placement.fenced.includes(partition));
    const found =
      fenced.length > 0 && this.events.exist() ? this.events.after(after ?? FIRST, fenced, PAGE_EVENTS) : [];
    const events: StoredEvent[] = [];
    let bytes = 0;
    for (const header of found) {
      if (bytes >= PAGE_BYTES) break;
      bytes += header.bytes + header.user.length;
      events.push(this.events.withDocuments(header));
    }
    const last = events.at(-1);
    const done = events.length === found.length && found.length < PAGE_EVENTS;
    return { events, next: last ? cursorOf(last) : after, done };
  }

  /** Call inside a transaction. They are not delivered until a ring gives this vnode their partition. */
  copyIn(events: readonly StoredEvent[]): void {
    for (const event of events) if (!owns(this.#home.placement, event.partition)) this.events.add(event);
  }

  /** Puts dead letters at the end of their documents' queues, with their keys, as if they had just been written. */
  revive(letters: readonly EventHeader[]): void {
    this.#home.essential(() => {
      for (const letter of letters) {
        const event = this.events.withDocuments(letter);
        this.events.remove(letter);
        this.#queues.append({ ...event, depth: 0 }, this.#home.placement.index);
      }
    });
    this.#wakeForNext();
  }

  #wakeForNext(): void {
    const [next] = [...this.#fresh(1), ...this.#scheduled(1)];
    if (next) this.#host.wake(Math.max((next.due ?? 0) - this.#host.now(), 0));
  }

  /** The partitions whose events are not this vnode's to deliver now. */
  get #skipped(): number[] {
    const { placement } = this.#home;
    const foreign = placement.receiving
      ? [...placement.ring.owners.keys()].filter((each) => !owns(placement, each))
      : [];
    return [...placement.fenced, ...foreign];
  }

  #scheduled(limit: number): EventHeader[] {
    return this.#home.placement.erased ? [] : this.events.heads(this.#skipped, limit);
  }

  /** The heads of fresh queues, after `previous`. */
  #fresh(limit: number, previous?: EventHeader): EventHeader[] {
    const skipped = this.#skipped;
    const heads: EventHeader[] = [];
    while (heads.length < limit && !this.#home.placement.erased) {
      const head = this.events.freshAfter(heads.at(-1) ?? previous, skipped);
      if (!head) break;
      heads.push(head);
    }
    return heads;
  }

  /** Says whether any may be left. */
  #distrustSome(): boolean {
    const heads = this.#fresh(ROUND_DOCUMENTS);
    for (const head of heads) this.#queues.distrust(head, this.#host.now());
    return heads.length === ROUND_DOCUMENTS;
  }

  /** Fresh and scheduled queues each have half of a round, and whatever the others leave. */
  #due(now: number): EventHeader[] {
    const scheduled = this.#scheduled(ROUND_DOCUMENTS).filter((head) => (head.due as number) <= now);
    const room = this.#isInDoubt ? 0 : Math.max(ROUND_DOCUMENTS - scheduled.length, ROUND_DOCUMENTS / 2);
    const further = this.#lastFresh ? this.#fresh(room, this.#lastFresh) : [];
    const fresh = further.length > 0 ? further : this.#fresh(room);
    this.#lastFresh = fresh.length === room ? fresh.at(-1) : undefined;
    return [...scheduled.slice(0, ROUND_DOCUMENTS - fresh.length), ...fresh];
  }

  #pack(): Parcel[] {
    const now = this.#host.now();
    const due = this.#due(now);
    const parcels: Parcel[] = [];
    let bytes = 0;
    for (const head of due) {
      if (bytes >= ROUND_BYTES) break;
      const started = this.#queues.start(head, head.courier ?? this.#home.placement.index, now);
      if (!started) continue;
      const sent = [started];
      bytes += head.bytes;
      // One that has failed will most likely fail again, and those behind it would be read for nothing.
      const room = head.error === null ? Math.floor(ROUND_EVENTS / due.length) : 1;
      for (const follower of room > 1 ? this.events.queue(head, room).slice(1) : []) {
        if (bytes + follower.bytes > ROUND_BYTES) break;
        bytes += follower.bytes;
        sent.push(follower);
      }
      const events = sent.map((header) => {
        const { key, user, depth, before, after } = this.events.withDocuments(header);
        return { key, user, depth, before, after };
      });
      const { collection, id, attempts: attempt } = started;
      parcels.push({ sent, errand: { collection, id, events, attempt, isStarted: head.started !== null } });
    }
    return parcels;
  }

  async #send(courier: number, parcels: readonly Parcel[]): Promise<void> {
    const { space } = this.#home.placement;
    const errands = parcels.map(({ errand }) => errand);
    const reports = await this.#host
      .courier(space, courier)
      .runHooks(space, errands)
      .catch((error: unknown) => this.#home.log('courier_failed', traceOf(error)));
    const now = this.#host.now();
    this.#home.essential(() => {
      for (const [index, { sent }] of parcels.entries()) {
        const head = sent[0] as EventHeader;
        // Behind a fence nothing may change. The next owner asks the same courier.
        if (!takesWrites(this.#home.placement, head.partition)) continue;
        const report = reports?.[index];
        if (report) this.#queues.settle(sent, report, now);
        else this.#queues.postpone(head, now);
      }
    });
  }
}
