/** Waits until nothing is left to happen: writes can start hooks, and hooks can make writes. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../../sdk/api.ts';
import { DEAD } from '../store/events.ts';
import type { LocalObject } from './object.ts';
import type { Runtime } from './runtime.ts';

/** A database that the test server has opened. */
export class Device {
  readonly #db: Database;
  #isPaused = false;
  #isClosed = false;
  readonly #giveUp: (() => void)[] = [];

  /** A paused database reads as offline, like one that is about to reconnect, so the calls are watched. */
  constructor(db: Database) {
    const { pause, resume } = db;
    this.#db = db;
    db.pause = () => {
      pause();
      this.#isPaused = true;
      this.#check();
    };
    db.resume = () => {
      resume();
      this.#isPaused = false;
    };
    db.on('status', () => this.#check());
  }

  get hasWrites(): boolean {
    return this.#isSyncing && this.#db.status.pending > 0;
  }

  async synced(): Promise<void> {
    if (!this.#isSyncing) return;
    await new Promise<void>((resolve) => {
      this.#giveUp.push(resolve);
      this.#db.synced().then(resolve, () => {
        this.#isClosed = true;
        resolve();
      });
    });
  }

  close(): Promise<void> {
    return this.#db.close();
  }

  get #isSyncing(): boolean {
    return !this.#isPaused && !this.#isClosed && !['unauthorized', 'outdated'].includes(this.#db.status.connection);
  }

  #check(): void {
    if (!this.#isSyncing) for (const resolve of this.#giveUp.splice(0)) resolve();
  }
}

/** Says whether the vnode has events to deliver, and ends the backoff of those that have failed. */
function hurry(vnode: LocalObject): boolean {
  const has = (query: string, ...bindings: unknown[]): boolean => vnode.storage.rows(query, ...bindings).length > 0;
  if (!has("SELECT 1 FROM sqlite_master WHERE name = 'hook_events'")) return false;
  if (has('UPDATE hook_events SET due = 0 WHERE due > ? AND started IS NULL RETURNING 1', Date.now())) {
    vnode.setAlarm(Date.now());
  }
  return has('SELECT 1 FROM hook_events WHERE stage < ? LIMIT 1', DEAD);
}

export async function settle(runtime: Runtime, devices: readonly Device[]): Promise<void> {
  const hasEvents = (): boolean => runtime.objects('VNODE').filter(hurry).length > 0;
  const alarmsRun = (): number => runtime.objects('VNODE').reduce((all, vnode) => all + vnode.alarmsRun, 0);
  const hasWrites = (): boolean => devices.some((device) => device.hasWrites);
  // Only a round that began with nothing to do has brought every device what the last write and hook made.
  for (let wasQuiet = false; !wasQuiet || hasWrites() || hasEvents(); ) {
    // `resume` shows in the status only in a later task.
    do await sleep(1);
    while (hasEvents());
    const alarms = alarmsRun();
    wasQuiet = !hasWrites();
    await Promise.all(devices.map((device) => device.synced()));
    wasQuiet &&= alarms === alarmsRun();
  }
}
