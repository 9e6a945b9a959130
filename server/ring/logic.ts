/**
 * All that one space's Ring does, free of the Workers runtime. Its jobs share one alarm, which is worked out afresh
 * from what is stored after every call and every alarm. So whatever has lost an alarm, any contact sets it again.
 */

import { fail } from '../../sdk/base/errors.ts';
import { vnodesOf } from '../../sdk/protocol/ring.ts';
import { type Log, traceOf } from '../core/log.ts';
import type { Advice, OperationsOptions, Report, Site } from '../core/operations.ts';
import type { Remote } from '../core/remote.ts';
import type { VnodeCalls } from '../vnode/calls/index.ts';
import { Archive } from './backup/archive.ts';
import { Backups } from './backup/schedule.ts';
import { Coordinator, hasJob, type RingState } from './coordinator.ts';
import { type DirectoryCalls, entryOf, Listing, type SpaceInfo } from './directory.ts';
import { Growth } from './growth.ts';
import { slotOf, type Values } from './slot.ts';

export const STATE_KEY = 'state';

export interface LogicHost {
  readonly log: Log;
  readonly values: Values;
  /** For `backups.bucket`. */
  readonly env: unknown;
  alarmAt(): Promise<number | undefined>;
  setAlarm(at: number | undefined): Promise<void>;
  /** Where a space is to be, when its name is first used. */
  site(space: string): Site | undefined;
  vnode(space: string, index: number, site: Site | undefined): Remote<VnodeCalls>;
  directory(): Remote<DirectoryCalls>;
  now(): number;
  token(length: number): string;
}

/** An alarm that is this late has been given up by the runtime, or is waiting long for a retry. */
const OVERDUE_MS = 2000;
const AFTER_FAILURE_MS = 30_000;
/** For a vnode of a space that is gone. */
const LEAVE_IT: Advice = { coveredMs: 3_600_000, calmMs: 3_600_000, lookAgain: false };

export class RingLogic {
  readonly coordinator: Coordinator;
  readonly growth: Growth | undefined;
  readonly backups: Backups | undefined;
  readonly #host: LogicHost;
  readonly #listing: Listing;
  /** When a resize or a deletion wants its next step. A new instance does not wait. */
  #stepAt = 0;
  #isInAlarm = false;
  #placed: Pick<RingState, 'site'> | undefined;

  constructor(host: LogicHost, defaultSize: number, { autoscale, backups }: OperationsOptions) {
    const { log, values, now, token, directory } = host;
    const vnode = (space: string, index: number): Remote<VnodeCalls> => this.vnode(space, index);
    this.#host = host;
    this.coordinator = new Coordinator(
      {
        ...slotOf<RingState>(values, STATE_KEY),
        log,
        vnode,
        token,
        wake: (delayMs) => {
          this.#stepAt = now() + delayMs;
        },
        overrule: () => this.growth?.pause(),
        // A name keeps its place: its vnodes hold what tells an old device that the space was deleted.
        origin: (space, deleted) => ({ createdAt: now(), site: deleted ? deleted.site : host.site(space) }),
      },
      defaultSize,
    );
    this.#listing = new Listing({ log, now, directory, slot: slotOf(values, 'listed') });
    this.growth = autoscale && new Growth({ log, now, slot: slotOf(values, 'growth') }, this.coordinator, autoscale);
    if (!backups) return;
    const state = (): RingState => this.coordinator.state as RingState;
    const archive = (space: string): Archive => new Archive(backups, host.env, space);
    this.backups = new Backups({ log, now, state, archive, vnode, slot: slotOf(values, 'backups') }, backups);
  }

  vnode(space: string, index: number): Remote<VnodeCalls> {
    this.#placed ??= this.coordinator.state;
    return this.#host.vnode(space, index, this.#placed?.site);
  }

  erase(space: string): boolean {
    const wasLiving = this.coordinator.state?.erased === undefined;
    const isDone = this.coordinator.erase(space);
    if (wasLiving) for (const part of [this.growth, this.backups]) part?.forget();
    return isDone;
  }

  /** Creates the space at this size unless it exists, also if it was deleted. Returns the size that it has. */
  ensure(space: string, size: number): number {
    const { state } = this.coordinator;
    if (!state || state.erased !== undefined) this.coordinator.resize(space, size, false);
    return vnodesOf(this.coordinator.table(space)).length;
  }

  /** Calls nobody, so that a vnode and its Ring are never waiting for each other. */
  report(report: Report): Advice {
    const { ring, erased } = this.coordinator.state ?? {};
    if (ring?.id !== report.ring.id || erased !== undefined) return LEAVE_IT;
    if ((report.hasChanged && !this.backups) || (report.strain && !this.growth)) {
      fail('storage', 'Two versions of the server are running. Try again shortly.');
    }
    const coveredMs = (report.hasChanged && this.backups?.changed(ring.id)) || 0;
    const verdict = report.strain && this.growth?.consider(report, report.strain);
    return { coveredMs, calmMs: 0, lookAgain: false, ...verdict };
  }

  /** Call after every call. */
  async settle(): Promise<void> {
    const host = this.#host;
    const found = this.#isInAlarm ? undefined : await host.alarmAt();
    const { state } = this.coordinator;
    if (!state) return;
    const now = host.now();
    const backupAt = this.backups?.dueAt(state);
    const entry = this.#entry(state);
    if ((this.#listing.dueAt(entry) ?? Infinity) <= now) {
      // If this fails too, the alarm that is set below is still to come.
      this.#listing
        .send(state.space, entry)
        .then(() => this.settle())
        .catch(() => undefined);
    }
    if (this.#isInAlarm) return;
    const times = [hasJob(state) ? this.#stepAt : undefined, backupAt, this.#listing.dueAt(entry)];
    const dueAt = Math.max(Math.min(...times.map((time) => time ?? Infinity)), now);
    const isAboutToRun = found !== undefined && dueAt === now && found <= now && found > now - OVERDUE_MS;
    if (dueAt !== (found ?? Infinity) && !isAboutToRun) await host.setAlarm(dueAt < Infinity ? dueAt : undefined);
  }

  /** Does one job at a time, since each may use up the calls of an invocation. */
  async alarm(): Promise<void> {
    const host = this.#host;
    try {
      this.#isInAlarm = true;
      try {
        const { state } = this.coordinator;
        if (state && hasJob(state) && this.#stepAt <= host.now()) await this.coordinator.alarm();
        else if (state) await this.backups?.work();
      } finally {
        this.#isInAlarm = false;
      }
      await this.settle();
    } catch (error) {
      host.log('ring_step_failed', traceOf(error));
      // The runtime would try only six times. If this throws too, those six and then the next contact are left.
      await host.setAlarm(host.now() + AFTER_FAILURE_MS);
    }
  }

  #entry(state: RingState): SpaceInfo | null {
    return entryOf(state, this.backups?.summary());
  }
}
