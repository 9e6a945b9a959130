/** The steps in an event's life: it joins its document's queue, fails and waits, and is delivered or given up. */

import { hash32 } from '../../../sdk/base/hash.ts';
import type { ErrandReport } from '../../core/hooks.ts';
import type { Log } from '../../core/log.ts';
import {
  DEAD,
  type Delivery,
  type EventHeader,
  type Events,
  FRESH,
  SCHEDULED,
  type StoredEvent,
} from '../../store/events.ts';

const FIRST_RETRY_MS = 200;
const MAX_RETRY_MS = 60 * 60 * 1000;
/** Idempotency keys last 24 hours. A later try, after an outage, could count twice. */
const GIVE_UP_AFTER_MS = 20 * 60 * 60 * 1000;
/** The longest wait before a courier is asked again about a slow hook. */
const MAX_POLL_MS = 2000;

const UNTRIED: Delivery = {
  attempts: 0,
  due: null,
  courier: null,
  started: null,
  firstTried: null,
  error: null,
  givenUp: null,
};

export type NewEvent = Omit<StoredEvent, keyof Delivery | 'stage' | 'position'>;

/** Doubles with each failure. The spread parts events that failed together, of which one may be the cause. */
function backoffMs(key: string, attempts: number): number {
  const spread = 0.75 + hash32(`${attempts}${key}`) / 2 ** 33;
  return Math.round(Math.min(FIRST_RETRY_MS * 2 ** (attempts - 1), MAX_RETRY_MS) * spread);
}

/** Call its methods inside a transaction. */
export class Queues {
  readonly #events: Events;
  readonly #maxAttempts: number;
  readonly #log: Log;

  constructor(events: Events, maxAttempts: number, log: Log) {
    this.#events = events;
    this.#maxAttempts = maxAttempts;
    this.#log = log;
  }

  /** `courier` is for a new queue. Says whether the event is in a fresh one, and so is due now. */
  append(event: NewEvent, courier: number): boolean {
    const last = this.#events.last({ ...event, stage: FRESH }) ?? this.#events.last({ ...event, stage: SCHEDULED });
    const { stage = FRESH, position = -1 } = last ?? {};
    this.#events.add({ ...event, ...UNTRIED, stage, position: position + 1, courier: last?.courier ?? courier });
    return stage === FRESH;
  }

  appendDead(event: NewEvent, attempts: number, error: string, now: number): void {
    const position = (this.#events.last({ ...event, stage: DEAD })?.position ?? -1) + 1;
    this.#events.add({ ...event, ...UNTRIED, stage: DEAD, position, attempts, error, givenUp: now });
    this.#log('hook_dead_letter', { collection: event.collection, key: event.key, attempts });
  }

  /** For a fresh queue whose head may have been tried, with no record of it. From now on each try is counted. */
  distrust(fresh: EventHeader, now: number): void {
    this.#events.update(this.#events.schedule(fresh), { due: now, firstTried: fresh.written });
  }

  /**
   * Counts a try before it is made, so that a hook which takes its objects down with it is still given up in the end.
   * Returns the head as it then stands, or undefined if it is too old to be tried. A fresh one's try is not stored.
   */
  start(head: EventHeader, courier: number, now: number): EventHeader | undefined {
    if (now - (head.firstTried ?? now) > GIVE_UP_AFTER_MS) {
      this.#giveUp(head, `It was not delivered within 20 hours of its first try. ${head.error ?? ''}`.trim(), now);
      return undefined;
    }
    if (head.started !== null) return head;
    const change = this.#started(head, courier, now);
    if (head.stage !== FRESH) this.#events.update(head, change);
    return { ...head, ...change };
  }

  /** `sent` are the events that the courier was given. */
  settle(sent: readonly EventHeader[], { done, next }: ErrandReport, now: number): void {
    const first = sent[0] as EventHeader;
    const queue = this.#events.queue(first, done + 1);
    // The space was deleted meanwhile, or the partition has been away.
    if (queue[0]?.key !== first.key) return;
    for (const event of queue.slice(0, done)) this.#events.remove(event);
    const left = queue[done];
    if (!left || (left.stage === FRESH && next === 'waiting')) return;
    const head = this.#events.schedule(left);
    const courier = first.courier as number;
    if (next === 'waiting' || next === 'busy') {
      const attempts = head.started === null ? head.attempts : head.attempts - 1;
      this.#events.update(head, { attempts, courier, started: null, due: now + (next === 'busy' ? MAX_POLL_MS : 0) });
      return;
    }
    const tried = head.started === null ? { ...head, ...this.#started(head, courier, now) } : head;
    if (next === 'running') {
      const waitMs = Math.min(Math.floor((now - (tried.started as number)) / 4), MAX_POLL_MS);
      this.#events.update(head, { ...tried, due: now + waitMs });
    } else if (tried.attempts >= this.#maxAttempts) this.#giveUp(tried, next.error, now);
    else {
      const due = now + backoffMs(head.key, tried.attempts);
      this.#events.update(head, { ...tried, started: null, error: next.error, due });
    }
  }

  /** The courier did not answer, and may have got the events. It is asked again later. */
  postpone(sent: EventHeader, now: number): void {
    const [head] = this.#events.queue(sent, 1);
    if (head?.key !== sent.key) return;
    const waitMs = Math.min(Math.max(now - (sent.started ?? now), FIRST_RETRY_MS), MAX_RETRY_MS);
    const { attempts, started, firstTried } = sent;
    this.#events.update(this.#events.schedule(head), { attempts, started, firstTried, due: now + waitMs });
  }

  #started({ attempts, firstTried }: EventHeader, courier: number, now: number): Partial<Delivery> {
    return { attempts: attempts + 1, courier, started: now, firstTried: firstTried ?? now };
  }

  #giveUp(head: EventHeader, error: string, now: number): void {
    const event = this.#events.withDocuments(head);
    this.#events.remove(head);
    this.appendDead(event, head.attempts, error, now);
    const [next] = this.#events.queue(head, 1);
    if (next) this.#events.update(next, { due: now, courier: head.courier });
  }
}
