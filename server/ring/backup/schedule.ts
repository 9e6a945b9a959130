/** When a space is backed up, and what happens when that fails. A space that has not changed has nothing due. */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { type Log, traceOf } from '../../core/log.ts';
import type { BackupOptions } from '../../core/operations.ts';
import { Moved, type Remote } from '../../core/remote.ts';
import type { VnodeCalls } from '../../vnode/calls/index.ts';
import type { RingState } from '../coordinator.ts';
import type { Slot } from '../slot.ts';
import type { Archive } from './archive.ts';
import { type Job, newJob, stepJob, VNODES_PER_STEP } from './job.ts';

export interface BackupFailure {
  readonly at: number;
  readonly message: string;
  /** In a row. */
  readonly attempts: number;
  readonly retryAt: number;
}

export interface BackupState {
  /** Vnodes have been promised a backup that starts no sooner than this, so an earlier one does not replace it. */
  readonly dueAt?: number | undefined;
  /** An operator has asked for one now, whether or not anything has changed. */
  readonly isAsked?: boolean;
  readonly job?: Job | undefined;
  readonly last?: Pick<Job, 'id' | 'startedAt' | 'life' | 'mark'>;
  readonly failure?: BackupFailure | undefined;
  /** The backups that are being restored, and until when retention spares each. */
  readonly spared?: Readonly<Record<string, number>>;
}

export interface BackupStatus {
  readonly everyHours: number;
  readonly keep: number;
  /** Null while nothing has changed. */
  readonly dueAt: number | null;
  readonly running: Pick<Job, 'id' | 'startedAt' | 'phase' | 'documents' | 'bytes'> | null;
  readonly failure: BackupFailure | null;
}

export interface BackupHost {
  readonly log: Log;
  readonly slot: Slot<BackupState>;
  state(): RingState;
  archive(space: string): Archive;
  vnode(space: string, index: number): Remote<VnodeCalls>;
  now(): number;
}

/** One invocation may make 1,000 calls. */
const STEPS_PER_ALARM = Math.floor(900 / (3 * VNODES_PER_STEP + 1));
const MAX_RETRY_MS = 900_000;
const POSTPONED_MS = 60_000;
const SPARED_MS = 3_600_000;
/** A space that is older than this when backups first see it has data from before they were turned on. */
const NEW_FOR_MS = 1000;

function causeOf(error: unknown): string {
  if (error instanceof RingsyncError) return error.message;
  return error instanceof Moved ? 'A resize holds some partitions.' : "A vnode failed; see the server's log.";
}

export class Backups {
  readonly #host: BackupHost;
  readonly #everyHours: number;
  readonly #keep: number;

  constructor(host: BackupHost, { everyHours = 24, keep = 7 }: BackupOptions) {
    this.#host = host;
    this.#everyHours = everyHours;
    this.#keep = keep;
  }

  status(): BackupStatus {
    const { dueAt = null, isAsked, job, failure = null } = this.#load();
    const { id = '', startedAt = 0, phase = 'mark', documents = 0, bytes = 0 } = job ?? {};
    const running = job ? { id, startedAt, phase, documents, bytes } : null;
    return {
      everyHours: this.#everyHours,
      keep: this.#keep,
      dueAt: isAsked ? this.#host.now() : dueAt,
      running,
      failure,
    };
  }

  summary(): { lastAt: number | null; failing: boolean } {
    const { last, failure } = this.#load();
    return { lastAt: last?.startedAt ?? null, failing: !!failure };
  }

  /** Call at each contact. Returns when `work` has something to do. */
  dueAt({ createdAt = 0, erased }: RingState): number | undefined {
    const now = this.#host.now();
    if (!this.#host.slot.load())
      this.#update(erased === undefined && now - createdAt > NEW_FOR_MS ? { dueAt: now } : {});
    const { dueAt, isAsked, job, failure } = this.#load();
    if (job) return failure?.retryAt ?? 0;
    return isAsked ? 0 : dueAt;
  }

  /** A vnode has changed. Returns how long it is until the backup that will hold the change may start. */
  changed(life: string): number {
    const now = this.#host.now();
    const { job, last, dueAt: promised } = this.#load();
    const previous = job ?? last;
    const everyMs = this.#everyHours * 3_600_000;
    let dueAt = promised ?? (previous?.life === life ? previous.startedAt + everyMs : now);
    // Behind a backup that is slow or failing, a time in the past would have the vnodes report every write.
    if (job && dueAt <= now) dueAt = now + Math.min(everyMs, POSTPONED_MS);
    if (dueAt !== promised) this.#update({ dueAt });
    return Math.max(dueAt - now, 0);
  }

  /** Asks for a backup that starts now, or after the one under way. Returns the earliest `startedAt` that it can have. */
  run(): number {
    const now = this.#host.now();
    const { failure, job, last } = this.#load();
    this.#update({ isAsked: true, failure: failure && { ...failure, retryAt: now } });
    return Math.max(now, ((job ?? last)?.startedAt ?? 0) + 1);
  }

  /** Restoring changes the space, and the backup of that must not push out the one that is being read. */
  spare(id: string): void {
    const now = this.#host.now();
    const { spared = {} } = this.#load();
    if ((spared[id] ?? 0) > now + SPARED_MS / 2) return;
    const others = Object.entries(spared).filter(([, until]) => until > now);
    this.#update({ spared: { ...Object.fromEntries(others), [id]: now + SPARED_MS } });
  }

  /** The space is deleted. Its complete backups stay. */
  forget(): void {
    this.#update({ dueAt: undefined, isAsked: false });
  }

  async work(): Promise<void> {
    for (let steps = 0; steps < STEPS_PER_ALARM; steps++) {
      const state = this.#host.state();
      if ((this.dueAt(state) ?? Infinity) > this.#host.now()) return;
      const job = this.#load().job ?? this.#begin(state);
      const isOrphan = state.erased !== undefined || state.ring.id !== job.life;
      if (!(await this.#step(state, isOrphan ? { ...job, phase: 'prune' } : job))) return;
    }
  }

  #begin({ ring }: RingState): Job {
    const now = this.#host.now();
    const { dueAt, isAsked, last } = this.#load();
    const job = newJob(Math.max(now, (last?.startedAt ?? 0) + 1), ring.id, isAsked ? undefined : last?.mark);
    this.#update({ job, isAsked: false, dueAt: dueAt !== undefined && dueAt > now ? dueAt : undefined });
    return job;
  }

  async #step({ space, ring }: RingState, job: Job): Promise<boolean> {
    const { now, log } = this.#host;
    const isSpared = (id: string): boolean => {
      const { last, spared } = this.#load();
      return id === last?.id || (spared?.[id] ?? 0) > now();
    };
    const vnode = (index: number): Remote<VnodeCalls> => this.#host.vnode(space, index);
    const host = { space, ring, archive: this.#host.archive(space), keep: this.#keep, isSpared, vnode, now };
    try {
      const next = await stepJob(host, job);
      const { id, startedAt, life, mark } = job;
      const isSealed = job.phase === 'seal' && next?.phase === 'prune';
      this.#update({ job: next, failure: undefined, ...(isSealed && { last: { id, startedAt, life, mark } }) });
      return true;
    } catch (error) {
      const state = this.#host.state();
      // The ring was changed, or the space deleted, during the step. The next one starts from what is so now.
      if (error instanceof Moved && (state.erased !== undefined || state.ring.version !== ring.version)) return true;
      const attempts = (this.#load().failure?.attempts ?? 0) + 1;
      const cause = error instanceof RingsyncError ? error.message : undefined;
      log('backup_failed', { space, phase: job.phase, attempts, cause, ...traceOf(error) });
      const retryAt = now() + Math.min(250 * 2 ** attempts, MAX_RETRY_MS);
      this.#update({ failure: { at: now(), message: causeOf(error), attempts, retryAt } });
      return false;
    }
  }

  #load(): BackupState {
    return this.#host.slot.load() ?? {};
  }

  /** Reads first, since reports arrive while a step is under way. */
  #update(change: BackupState): void {
    this.#host.slot.save({ ...this.#load(), ...change });
  }
}
