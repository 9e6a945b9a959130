/**
 * What a vnode tells its Ring: that it has changed, that it is over a limit, or that a fence has stood for long.
 *
 * It speaks only from its alarm, and the Ring answers without calling anybody, so no write waits for the Ring and no
 * chain of calls comes back. The answer says for how long the Ring needs to hear no more. Without `backups` and
 * `autoscale` it stores nothing.
 */

import { traceOf } from '../../core/log.ts';
import {
  type Advice,
  type AutoscaleOptions,
  limitsOf,
  type Meter,
  type OperationsOptions,
  type Report,
  type Strain,
} from '../../core/operations.ts';
import type { Remote } from '../../core/remote.ts';
import { owns } from '../../store/placement.ts';
import { readMeta, writeMeta } from '../../store/tables.ts';
import type { Shard } from '../sync/shard.ts';
import { weigh } from './census.ts';
import { Rate } from './operations-rate.ts';

export interface PulseHost {
  shard(): Shard | undefined;
  ring(space: string): Remote<{ report(space: string, report: Report): Advice }>;
}

/** Stored, because a vnode with a write a minute is a new instance for each. */
interface Told {
  /** The ring's id. */
  readonly life: string;
  readonly head: number;
  readonly coveredUntil: number;
  /** `bytes` is the size that was last reported. Much more than that is news, whatever the time. */
  readonly calm: { readonly until: number; readonly bytes: number; readonly lookAgain: boolean };
}

interface Weighing {
  readonly version: number;
  readonly head: number;
  readonly bytes: Map<number, number>;
  /** Undefined at the end. */
  after: number | undefined;
}

const KEY = 'pulse';
/** Writes that come together make one report. */
const GATHER_MS = 1000;
/** A handoff's pause is far shorter. */
const STALLED_MS = 10_000;
const PAGE_PAUSE_MS = 20;
const MAX_RETRY_MS = 300_000;
const NEWS_FACTOR = 1.25;

export class Pulse implements Meter {
  readonly #host: PulseHost;
  readonly #hasBackups: boolean;
  readonly #limits: Required<AutoscaleOptions> | undefined;
  readonly #rate: Rate | undefined;
  #told: Told | undefined;
  #weighing: Weighing | undefined;
  #busy: Strain | undefined;
  #busyCalmUntil = 0;
  #failures = 0;
  #retryAt = 0;

  constructor(host: PulseHost, { backups, autoscale }: OperationsOptions) {
    this.#host = host;
    this.#hasBackups = !!backups;
    this.#limits = autoscale && limitsOf(autoscale);
    this.#rate = this.#limits && new Rate(this.#limits.framesPerSecond);
  }

  placed(): void {
    const shard = this.#host.shard();
    if (shard && this.#limits && shard.rows.totals.bytes > this.#limits.bytesPerVnode) shard.host.wake(GATHER_MS);
  }

  frame(): void {
    const shard = this.#host.shard();
    if (!shard) return;
    const { host, placement } = shard;
    if (placement.fenced.length > 0) host.wake(STALLED_MS);
    const strain = this.#rate?.count(host.now(), placement.ring.version);
    if (!strain || host.now() < this.#busyCalmUntil) return;
    this.#busy = strain;
    host.wake(0);
  }

  touch(id: string): void {
    this.#rate?.attribute(id);
  }

  request(id: string): void {
    this.touch(id);
    this.frame();
  }

  changed(documents: readonly { readonly id: string }[], isFromFrame: boolean): void {
    const shard = (this.#hasBackups || this.#limits) && documents.length > 0 && this.#host.shard();
    if (!shard) return;
    if (this.#rate) for (const { id } of documents) this.#rate.attribute(id, 1 / documents.length);
    if (!isFromFrame) this.frame();
    try {
      if (!this.#hasChanged(shard) && !this.#isTooFull(shard)) return;
    } catch {
      // What was told cannot be read. The write is committed all the same, so the alarm has to find out.
    }
    shard.host.wake(Math.max(GATHER_MS, this.#retryAt - shard.host.now()));
  }

  /** For the vnode's alarm. */
  readonly chore = async (shard: Shard): Promise<void> => {
    if (shard.placement.erased) return;
    try {
      await this.#report(shard);
      this.#failures = 0;
    } catch (error) {
      shard.log('report_failed', traceOf(error));
      const delayMs = Math.min(GATHER_MS * 2 ** this.#failures++, MAX_RETRY_MS);
      this.#retryAt = shard.host.now() + delayMs;
      shard.host.wake(delayMs);
    }
  };

  async #report(shard: Shard): Promise<void> {
    const { host, placement, history, rows } = shard;
    const { space, index, ring, fenced } = placement;
    const strain = this.#busy ?? (this.#isTooFull(shard) ? this.#weighSome(shard) : undefined);
    const hasChanged = this.#hasChanged(shard);
    const [now, head, bytes] = [host.now(), history.head, rows.totals.bytes];
    this.#busy = undefined;
    if (hasChanged || strain || fenced.length > 0) {
      const report = { ring: { id: ring.id, version: ring.version }, vnode: index, hasChanged, strain };
      const { coveredMs, calmMs, lookAgain } = await this.#host.ring(space).report(space, report);
      if (shard.placement.erased || shard.placement.ring.id !== ring.id) return;
      const isFull = strain?.cause === 'bytes';
      if (strain?.cause === 'frames') this.#busyCalmUntil = now + calmMs;
      if (isFull && !lookAgain) this.#weighing = undefined;
      if (hasChanged || isFull) {
        this.#told = {
          ...this.#load(shard),
          ...(hasChanged && { head, coveredUntil: now + coveredMs }),
          ...(isFull && { calm: { until: now + calmMs, bytes, lookAgain } }),
        };
        writeMeta(host.sql, KEY, this.#told);
      }
    }
    if (!this.#limits || rows.totals.bytes <= this.#limits.bytesPerVnode) return;
    const { until, lookAgain } = this.#load(shard).calm;
    if (this.#isTooFull(shard)) host.wake(PAGE_PAUSE_MS);
    else if (lookAgain) host.wake(until - host.now());
  }

  #hasChanged(shard: Shard): boolean {
    if (!this.#hasBackups) return false;
    const { head, coveredUntil } = this.#load(shard);
    return shard.history.head !== head && shard.host.now() >= coveredUntil;
  }

  #isTooFull(shard: Shard): boolean {
    const { bytes } = shard.rows.totals;
    if (!this.#limits || bytes <= this.#limits.bytesPerVnode) return false;
    const { calm } = this.#load(shard);
    return shard.host.now() >= calm.until || bytes > NEWS_FACTOR * calm.bytes;
  }

  /** Reads one more page, and gives the strain when it is through. Only that tells one large group from many small. */
  #weighSome(shard: Shard): Strain | undefined {
    const { placement, history, rows } = shard;
    const { version } = placement.ring;
    if (this.#weighing?.version !== version)
      this.#weighing = { version, head: history.head, bytes: new Map(), after: 0 };
    const weighing = this.#weighing;
    if (weighing.after !== undefined) {
      const { bytes, next } = weigh(shard, weighing.after);
      for (const [partition, more] of bytes) weighing.bytes.set(partition, (weighing.bytes.get(partition) ?? 0) + more);
      // Otherwise steady writes could keep it from ever ending.
      weighing.after = next !== undefined && next < weighing.head ? next : undefined;
      if (weighing.after !== undefined) return undefined;
    }
    // During a handoff, a vnode also holds rows that are not its own.
    const shares = [...weighing.bytes].filter(([partition]) => owns(placement, partition));
    const owned = shares.reduce((all, [, bytes]) => all + bytes, 0);
    return { cause: 'bytes', amount: shares.length < weighing.bytes.size ? owned : rows.totals.bytes, shares };
  }

  #load({ host, placement }: Shard): Told {
    const life = placement.ring.id;
    this.#told ??= readMeta<Told>(host.sql, KEY);
    if (this.#told?.life !== life) {
      this.#told = { life, head: 0, coveredUntil: 0, calm: { until: 0, bytes: 0, lookAgain: false } };
    }
    return this.#told;
  }
}
