/** Replaces the log with a snapshot once it is much larger than the live data, so that both follow the live data. */

import type { Cancel, Platform } from '../../base/platform.ts';
import type { Log, LogRecord } from '../../storage/port.ts';
import {
  type ConfirmedDoc,
  encodeDocuments,
  encodeMeta,
  encodeRefusals,
  encodeSetAside,
  encodeWrites,
  inPages,
} from './events.ts';
import type { State } from './state.ts';

/** What a record costs beyond its bytes, in space and in time to load. */
const RECORD_BYTES = 200;
const SLACK_BYTES = 32 * 1024;
/** Lets a burst of commits end first. */
const DELAY_MS = 200;
/** Pages encoded between two chances for the page to draw. */
const PAGES_PER_TURN = 4;

const bytesOf = (parts: readonly Uint8Array[]): number => parts.reduce((all, part) => all + part.length, RECORD_BYTES);

function pages<T>(items: readonly T[], encode: (page: T[]) => Uint8Array): (() => Uint8Array)[] {
  return inPages(items).map((page) => () => encode(page));
}

/** Takes the state as it is now. Documents are immutable, so they can be encoded later. */
export function snapshotOf(state: State): { parts: Uint8Array[]; rest: (() => Uint8Array)[] } {
  const documents: ConfirmedDoc[] = [];
  for (const { collection, id, confirmed, revision, pass } of state.slots()) {
    if (revision) documents.push({ collection, id, doc: confirmed, revision, pass });
  }
  const batches = state.outbox.all().map((batch) => ({ ...batch }));
  return {
    parts: [encodeMeta(state.meta), encodeSetAside(state.setAside), encodeRefusals(state.refusals)],
    rest: [...pages(documents, encodeDocuments), ...pages(batches, encodeWrites)],
  };
}

export class Compactor {
  readonly #state: State;
  readonly #platform: Platform;
  #storedBytes = 0;
  /** The last snapshot's size, and the state's weight then: the rate at which weight turns into bytes. */
  #snapshotBytes = 0;
  #snapshotWeight = 0;
  /** Set while a compaction is waiting or under way. */
  #cancel: Cancel | undefined;
  #stopped = false;

  constructor(state: State, platform: Platform) {
    this.#state = state;
    this.#platform = platform;
  }

  /** Call for each record, once it is folded. */
  count({ parts, snapshot }: LogRecord): void {
    if (snapshot) this.#measured(bytesOf(parts), this.#state.weight, 0);
    else this.#storedBytes += bytesOf(parts);
  }

  /** `seq` gives the last record that the state holds. */
  consider(log: Log, seq: () => number): void {
    if (this.#stopped || this.#cancel || !this.#isDue()) return;
    this.#cancel = this.#platform.after(DELAY_MS, () => {
      this.#cancel = undefined;
      if (this.#isDue()) this.#compact(log, seq);
    });
  }

  stop(): void {
    this.#cancel?.();
    this.#stopped = true;
  }

  #isDue(): boolean {
    const { weight } = this.#state;
    const [bytes, at] = [this.#snapshotBytes, this.#snapshotWeight];
    const liveBytes = weight > at ? bytes + (weight - at) / 4 : (bytes * (weight + SLACK_BYTES)) / (at + SLACK_BYTES);
    return this.#storedBytes > 1.5 * liveBytes + SLACK_BYTES;
  }

  #measured(bytes: number, weight: number, bytesSince: number): void {
    this.#snapshotBytes = bytes;
    this.#snapshotWeight = weight;
    this.#storedBytes = bytes + bytesSince;
  }

  #compact(log: Log, seq: () => number): void {
    const upTo = seq();
    const { weight } = this.#state;
    const storedThen = this.#storedBytes;
    const { parts, rest } = snapshotOf(this.#state);
    const turn = (): void => {
      for (const encode of rest.splice(0, PAGES_PER_TURN)) parts.push(encode());
      if (rest.length > 0) {
        this.#cancel = this.#platform.after(0, turn);
        return;
      }
      this.#cancel = () => {};
      // A failure costs only space. Counting it as done puts the next try off until the log has grown again.
      const done = (): void => {
        this.#measured(bytesOf(parts), weight, Math.max(this.#storedBytes - storedThen, 0));
        this.#cancel = undefined;
        this.consider(log, seq);
      };
      log.compact(upTo, parts).then(done, done);
    };
    turn();
  }
}
