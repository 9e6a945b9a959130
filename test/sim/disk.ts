/** One browser profile: the log, the channel between its tabs, and the lock. Each step takes time and may fail. */

import type { Log, LogListener, LogRecord, Storage } from '../../sdk/storage/port.ts';
import type { Scenario } from './scenario.ts';
import type { Process, World } from './world.ts';

export const DISK_FULL = 'The simulated disk is full.';

export class Disk {
  records: LogRecord[] = [];
  readonly #world: World;
  readonly #scenario: Scenario;
  readonly #committed: (parts: readonly Uint8Array[]) => void;
  readonly #tabs = new Map<LogListener, Process>();
  /** The holder first. */
  #lockQueue: (() => void)[] = [];

  constructor(world: World, scenario: Scenario, committed: (parts: readonly Uint8Array[]) => void) {
    this.#world = world;
    this.#scenario = scenario;
    this.#committed = committed;
  }

  storageFor(tab: Process): Storage {
    return { open: async (_, listener) => this.#open(tab, listener) };
  }

  #tail(after: number): LogRecord[] {
    return this.records.slice(Math.max(after + 1 - (this.records[0]?.seq ?? 0), 0));
  }

  #open(tab: Process, listener: LogListener): Log {
    const world = this.#world;
    const { rates, diskMs, hasLocks } = this.#scenario;
    const delay = () => world.random.int(0, diskMs);
    const crashes = (when: string) => world.strikes(`tab crash ${when}`, rates.tabCrash, tab.name) && tab.kill();
    const close = () => void this.#tabs.delete(listener);
    const tailFor = (after: number) => {
      const tail = this.#tail(after);
      if (tail[0]?.snapshot) world.count(after > 0 ? 'snapshot overtakes a tab' : 'snapshot loaded', tab.name);
      return tail;
    };
    this.#tabs.set(listener, tab);
    tab.onDeath.add(close);
    return {
      read: async (after) => {
        await tab.sleep(delay());
        const tail = tailFor(after);
        await tab.sleep(delay());
        return tail;
      },
      append: async (after, build) => {
        // Like the IndexedDB adapter, it first guesses that no other tab has written.
        for (let tail: LogRecord[] = []; ; tail = tailFor(after)) {
          const record = { seq: (tail.at(-1)?.seq ?? after) + 1, parts: build(tail) };
          crashes('before commit');
          if (tab.isDead) await tab.sleep(0);
          // The browser finishes a commit that is under way, even for a tab that has frozen or died since.
          await world.sleep(delay());
          const isNext = record.seq === (this.records.at(-1)?.seq ?? 0) + 1;
          const fails = isNext && world.strikes('tab commit fails', rates.tabCommitFailure, tab.name);
          if (isNext && !fails) {
            this.records.push(record);
            this.#committed(record.parts);
            crashes('after commit');
          }
          await tab.sleep(delay());
          if (fails) throw new Error(DISK_FULL);
          if (isNext) return;
          world.count('commit built again', tab.name);
        }
      },
      compact: async (seq, parts) => {
        await world.sleep(delay());
        const later = this.#tail(seq);
        const fails = world.strikes('compaction fails', rates.tabCommitFailure, tab.name);
        if (!fails && !later[0]?.snapshot) {
          this.records = [{ seq, parts, snapshot: true }, ...later];
          world.count('compaction', tab.name);
        }
        await tab.sleep(delay());
        if (fails) throw new Error(DISK_FULL);
      },
      post: (message) => {
        if (!this.#tabs.has(listener)) return;
        for (const [other, process] of this.#tabs) {
          if (other === listener || world.strikes('tab message lost', rates.tabMessageLoss)) continue;
          process.after(1, () => this.#tabs.has(other) && other.message(message));
        }
      },
      lock: hasLocks ? (granted, steal) => this.#lock(tab, granted, steal) : undefined,
      close,
      destroy: () => Promise.reject(new Error('No simulated user logs out.')),
    };
  }

  #lock(tab: Process, granted: () => void, steal: boolean): () => void {
    const grant = () => void tab.after(1, () => tab.onDeath.has(release) && granted());
    const release = () => {
      const wasHolder = this.#lockQueue[0] === grant;
      tab.onDeath.delete(release);
      this.#lockQueue = this.#lockQueue.filter((other) => other !== grant);
      if (wasHolder) this.#lockQueue[0]?.();
    };
    tab.onDeath.add(release);
    if (steal && this.#lockQueue.length > 0) this.#world.count('lock stolen', tab.name);
    if (steal) this.#lockQueue[0] = grant;
    else this.#lockQueue.push(grant);
    if (this.#lockQueue[0] === grant) grant();
    return release;
  }
}
