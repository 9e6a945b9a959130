/**
 * Replaces the log with a snapshot: once it is much larger than the live data, so that both follow the live data, and
 * at a quiet moment once opening it would decode much.
 */

import type { Cancel, Platform } from '../../base/platform.ts';
import type { Log, LogRecord } from '../../storage/port.ts';
import { snapshotOf } from './snapshot.ts';
import type { State } from './state.ts';

export { snapshotOf };

/** What a record costs beyond its bytes, in space and in time to load. */
const RECORD_BYTES = 200;
const SLACK_BYTES = 32 * 1024;
/** Opening may decode this many bytes, or this share of the snapshot. */
const QUICK_BYTES = 256 * 1024;
const QUICK_SHARE = 1 / 10;
/** About what a page takes. A change in another group than the last may have opening decode one more. */
const PAGE_BYTES = 2048;
/** Lets a burst of commits end first. */
const DELAY_MS = 200;
/** How often a compaction that is only for the sake of opening gives way to more commits. */
const MAX_DELAYS = 25;
/** Changes that are small but scattered cause a compaction at most this often. */
const REST_MS = 30_000;
/** Pages encoded between two chances for the page to draw. */
const PAGES_PER_TURN = 64;

const bytesOf = (parts: readonly Uint8Array[]): number => parts.reduce((all, part) => all + part.length, RECORD_BYTES);

export class Compactor {
  readonly #state: State;
  readonly #log: Log;
  readonly #platform: Platform;
  /** The last record that the state holds. */
  #seq = 0;
  #storedBytes = 0;
  /** The last snapshot's size, and the state's weight then: the rate at which weight turns into bytes. */
  #snapshotBytes = 0;
  #snapshotWeight = 0;
  /** How much of the log opening leaves as it is, and the state's `leaps` at that point. */
  #shelvedBytes = 0;
  #snapshotLeaps = 0;
  #restsUntil = 0;
  /** Set while a compaction is waiting or under way. */
  #cancel: Cancel | undefined;
  #writing: Promise<void> | undefined;
  #stopped = false;

  constructor(state: State, log: Log, platform: Platform) {
    this.#state = state;
    this.#log = log;
    this.#platform = platform;
  }

  /** Call for each record, once it is folded. A snapshot of release 1 has no catalog, and so is not `shelved`. */
  count({ seq, parts, snapshot }: LogRecord, shelved = true): void {
    this.#seq = seq;
    if (snapshot) this.#measured(bytesOf(parts), this.#state, 0);
    else this.#storedBytes += bytesOf(parts);
    if (!shelved) this.#shelvedBytes = 0;
  }

  consider(delays = 0): void {
    if (this.#stopped || this.#cancel || !(this.#isLarge() || this.#isSlow())) return;
    const seq = this.#seq;
    this.#cancel = this.#platform.after(DELAY_MS, () => {
      this.#cancel = undefined;
      const isQuiet = seq === this.#seq || delays >= MAX_DELAYS;
      if (this.#isLarge() || (isQuiet && this.#isSlow())) this.#compact(PAGES_PER_TURN);
      else this.consider(delays + 1);
    });
  }

  /** Leaves a log that is quick to open. */
  async finish(): Promise<void> {
    await this.#writing;
    this.#restsUntil = 0;
    if (this.#stopped || !this.#isSlow()) return;
    this.stop();
    this.#compact(Infinity);
    await this.#writing;
  }

  stop(): void {
    this.#cancel?.();
    this.#stopped = true;
  }

  #isLarge(): boolean {
    const { weight } = this.#state;
    const [bytes, at] = [this.#snapshotBytes, this.#snapshotWeight];
    const liveBytes = weight > at ? bytes + (weight - at) / 4 : (bytes * (weight + SLACK_BYTES)) / (at + SLACK_BYTES);
    return this.#storedBytes > 1.5 * liveBytes + SLACK_BYTES;
  }

  #isSlow(): boolean {
    const shelved = this.#shelvedBytes;
    const leaps = this.#platform.elapsed() < this.#restsUntil ? 0 : this.#state.leaps - this.#snapshotLeaps;
    const decodedBytes = this.#storedBytes - shelved + Math.min(leaps * PAGE_BYTES, shelved);
    return decodedBytes > Math.max(QUICK_BYTES, shelved * QUICK_SHARE);
  }

  #measured(bytes: number, { weight, leaps }: Pick<State, 'weight' | 'leaps'>, bytesSince: number): void {
    this.#snapshotBytes = bytes;
    this.#shelvedBytes = bytes;
    this.#snapshotWeight = weight;
    this.#snapshotLeaps = leaps;
    this.#storedBytes = bytes + bytesSince;
  }

  #compact(pagesPerTurn: number): void {
    const upTo = this.#seq;
    const { weight, leaps } = this.#state;
    const storedThen = this.#storedBytes;
    const { parts, rest } = snapshotOf(this.#state);
    const turn = (): void => {
      for (const encode of rest.splice(0, pagesPerTurn)) parts.push(encode());
      if (rest.length > 0) {
        this.#cancel = this.#platform.after(0, turn);
        return;
      }
      this.#cancel = () => {};
      // A failure costs only space and time. Counting it as done puts the next try off until the log has grown again.
      const done = (): void => {
        this.#measured(bytesOf(parts), { weight, leaps }, Math.max(this.#storedBytes - storedThen, 0));
        this.#restsUntil = this.#platform.elapsed() + REST_MS;
        this.#cancel = undefined;
        this.consider();
      };
      this.#writing = this.#log.compact(upTo, parts).then(done, done);
    };
    turn();
  }
}
