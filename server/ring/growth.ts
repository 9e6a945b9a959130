/**
 * Decides whether a ring grows for a vnode that is over a limit. It never shrinks one, judges only what was measured
 * under the present ring, and leaves alone what an operator has just done, so it cannot flap.
 */

import { type RingTable, sameRing, vnodesOf } from '../../sdk/protocol/ring.ts';
import type { Log } from '../core/log.ts';
import { type Advice, type AutoscaleOptions, limitsOf, type Report, type Strain } from '../core/operations.ts';
import type { Coordinator } from './coordinator.ts';
import { afterTransfers, planResize } from './plan.ts';
import type { Slot } from './slot.ts';

export interface GrowthEvent {
  readonly at: number;
  readonly from: number;
  /** The same as `from` if the ring stayed as it was. */
  readonly to: number;
  readonly vnode: number;
  readonly cause: Strain['cause'];
  readonly amount: number;
  readonly limit: number;
  /** All of the above as a sentence. */
  readonly reason: string;
}

export interface GrowthState {
  /** Latest first. */
  readonly grown: readonly GrowthEvent[];
  /** The last time since then that a vnode was over a limit, and growing would not have helped or was not allowed. */
  readonly held?: GrowthEvent | undefined;
  readonly pausedUntil?: number | undefined;
}

export interface GrowthStatus extends GrowthState, Required<AutoscaleOptions> {}

export interface GrowthHost {
  readonly log: Log;
  readonly slot: Slot<GrowthState>;
  now(): number;
}

type Verdict = Pick<Advice, 'calmMs' | 'lookAgain'>;

const EVENTS_KEPT = 10;
const PAUSE_MS = 3_600_000;
const LOOK_AGAIN: Verdict = { calmMs: 3000, lookAgain: true };
/** Finding out where the bytes are means reading the vnode through. */
const HELD_CALM_MS = { frames: 30_000, bytes: 3_600_000 };
/** A larger ring is worth its cost only if it leaves no vnode with more than this part of the strain. */
const RELIEF = 0.75;
/** Two busy groups may lie so close on the ring that one doubling does not part them. */
const FACTORS = [2, 4, 8, 16];

function heaviestUnder(owners: readonly number[], { shares }: Strain): number {
  const loads = new Map<number | undefined, number>();
  for (const [partition, share] of shares) loads.set(owners[partition], (loads.get(owners[partition]) ?? 0) + share);
  return Math.max(0, ...loads.values());
}

/** The smallest ring that relieves the vnode, if there is one. */
export function sizeFor(ring: RingTable, strain: Strain, limit: number, maxVnodes: number): number | undefined {
  const shares = strain.shares.map(([, share]) => share);
  const total = shares.reduce((all, share) => all + share, 0);
  if (total === 0) return undefined;
  const hottest = (strain.amount * Math.max(...shares)) / total;
  // The trouble is one group, and moving its few neighbours away would not end it.
  if (hottest > limit && strain.amount - hottest <= limit) return undefined;
  const present = vnodesOf(ring).length;
  return FACTORS.map((factor) => Math.min(present * factor, maxVnodes)).find((size) => {
    const heaviest = heaviestUnder(afterTransfers(ring.owners, planResize(ring.owners, size)), strain);
    // The last step up to `maxVnodes` may be a small one, and then half of what an even load would gain is enough.
    return heaviest <= total * Math.max(RELIEF, (1 + present / size) / 2);
  });
}

function measured(cause: Strain['cause'], amount: number): string {
  if (cause === 'frames') return `${Math.round(amount).toLocaleString('en')} frames a second`;
  const power = Math.min(Math.floor(Math.log2(amount) / 10), 3);
  return `${(amount / 1024 ** power).toFixed(power && 1)} ${['B', 'KB', 'MB', 'GB'][power]}`;
}

function whyNot({ shares }: Strain, isAtLimit: boolean): string {
  if (isAtLimit) return 'The ring has reached maxVnodes.';
  const [hottest] = shares.toSorted(([, a], [, b]) => b - a);
  if (!hottest) return 'The frames concern no group, so more vnodes would each get as many.';
  return `More vnodes would not help: a group or topic cannot be split, and the heaviest is in partition ${hottest[0]}.`;
}

export class Growth {
  readonly #host: GrowthHost;
  readonly #coordinator: Coordinator;
  readonly #limits: Required<AutoscaleOptions>;

  constructor(host: GrowthHost, coordinator: Coordinator, options: AutoscaleOptions) {
    this.#host = host;
    this.#coordinator = coordinator;
    this.#limits = limitsOf(options);
  }

  status(): GrowthStatus {
    const { pausedUntil = 0, ...state } = this.#load();
    return { ...this.#limits, ...state, pausedUntil: pausedUntil > this.#host.now() ? pausedUntil : undefined };
  }

  /** After an operator has cancelled a resize or made the ring smaller. */
  pause(): void {
    this.#host.slot.save({ ...this.#load(), pausedUntil: this.#host.now() + PAUSE_MS });
  }

  /** For a space that is deleted. */
  forget(): void {
    if (this.#host.slot.load()) this.#host.slot.save({ grown: [] });
  }

  consider({ ring: version, vnode }: Report, strain: Strain): Verdict {
    const { space, ring, resize, erased } = this.#coordinator.state ?? {};
    if (!space || !ring || erased !== undefined || ring.id !== version.id)
      return { calmMs: PAUSE_MS, lookAgain: false };
    if (resize) return LOOK_AGAIN;
    const state = this.#load();
    const at = this.#host.now();
    const { pausedUntil = 0 } = state;
    if (at < pausedUntil) return { calmMs: pausedUntil - at, lookAgain: false };
    const { cause, amount } = strain;
    const { maxVnodes, bytesPerVnode, framesPerSecond } = this.#limits;
    const limit = cause === 'bytes' ? bytesPerVnode : framesPerSecond;
    // A vnode that took no part in the last waves is still on an older version, and right about its own partitions.
    const isCurrent = sameRing(ring, version) || strain.shares.every(([partition]) => ring.owners[partition] === vnode);
    if (!isCurrent || amount <= limit) return { ...LOOK_AGAIN, lookAgain: false };

    const from = vnodesOf(ring).length;
    const to = from < maxVnodes ? sizeFor(ring, strain, limit, maxVnodes) : undefined;
    const finding = `Vnode ${vnode} had ${measured(cause, amount)}, over the limit of ${measured(cause, limit)}.`;
    const event = { at, from, to: to ?? from, vnode, cause, amount: Math.round(amount), limit, reason: finding };
    this.#host.log(to ? 'ring_growing' : 'ring_not_growing', { space, vnode, cause, amount: event.amount, from, to });
    if (!to) {
      this.#host.slot.save({ ...state, held: { ...event, reason: `${finding} ${whyNot(strain, from >= maxVnodes)}` } });
      return { calmMs: HELD_CALM_MS[cause], lookAgain: false };
    }
    this.#coordinator.resize(space, to, false);
    this.#host.slot.save({ grown: [event, ...state.grown].slice(0, EVENTS_KEPT) });
    return LOOK_AGAIN;
  }

  #load(): GrowthState {
    return this.#host.slot.load() ?? { grown: [] };
  }
}
