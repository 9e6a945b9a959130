/** The Ring's logic, free of the Workers runtime: one space's table, and the long job that may be changing it. */

import { fail } from '../../sdk/base/errors.ts';
import { type RingTable, vnodesOf } from '../../sdk/protocol/ring.ts';
import { inTurn } from '../core/in-turn.ts';
import { checkRingSize } from '../core/limits.ts';
import { type Log, traceOf } from '../core/log.ts';
import type { Site } from '../core/operations.ts';
import { Moved, type Remote } from '../core/remote.ts';
import { ringId } from '../store/placement.ts';
import type { VnodeCalls } from '../vnode/calls/index.ts';
import {
  cancelResize,
  isPublished,
  type Phase,
  partitionsMoved,
  type Resize,
  stepResize,
  WAVE_TRANSFERS,
} from './handoff.ts';
import { initialOwners, partitionCount, planResize, type Transfer } from './plan.ts';

export const RING_FORMAT = 1;

/** What is settled when a space is created. A space of release 1 has none of it. */
export interface Origin {
  readonly createdAt?: number | undefined;
  readonly site?: Site | undefined;
}

/** A table, with what the Worker has to know besides. */
export interface Located extends RingTable {
  readonly site?: Site | undefined;
  readonly isMoving?: boolean;
}

export interface RingState extends Origin {
  readonly format: number;
  readonly space: string;
  readonly ring: RingTable;
  /** How many vnodes the space has ever had. Retired ones have to be erased too. */
  readonly extent: number;
  readonly resize?: Resize | undefined;
  /** Set once the space is deleted: how many of its vnodes have been erased. */
  readonly erased?: number | undefined;
  /** Steps that have failed in a row. */
  readonly failures: number;
}

export interface RingHost {
  readonly log: Log;
  load(): RingState | undefined;
  /** Nothing that is sent afterwards leaves before the state is durable. */
  save(state: RingState): void;
  /** Has `alarm` called after the delay, in place of any earlier request. */
  wake(delayMs: number): void;
  vnode(space: string, index: number): Remote<VnodeCalls>;
  token(length: number): string;
  /**
   * Called just before a shrinking or a cancel is saved, with no `await` between. The runtime commits such writes
   * together, and if this throws, nothing is saved.
   */
  overrule?(): void;
  /** Asked when a space is created. `deleted` is the last one of that name. */
  origin?(space: string, deleted: Origin | undefined): Origin;
}

export interface ResizeProgress {
  readonly vnodes: number;
  readonly phase: Phase;
  /** Partitions. */
  readonly moved: number;
  readonly total: number;
  /** Documents and tombstones. */
  readonly copied: number;
  readonly failures: number;
  /** It has been cancelled, and is tidying up. */
  readonly cancelled?: true;
}

export interface Plan {
  readonly from: number;
  readonly to: number;
  /** How many move. */
  readonly partitions: number;
  readonly moves: readonly Transfer[];
}

/** A step makes at most twice `WAVE_TRANSFERS` calls, and one invocation may make 1,000. */
const STEPS_PER_ALARM = Math.floor(900 / (2 * WAVE_TRANSFERS));
const ERASED_PER_STEP = 2 * WAVE_TRANSFERS;
const MAX_RETRY_MS = 30_000;

const isErasing = ({ erased, extent }: RingState): boolean => erased !== undefined && erased < extent;

export const hasJob = (state: RingState): boolean => !!state.resize || isErasing(state);

export class Coordinator {
  readonly #host: RingHost;
  readonly #defaultSize: number;
  /** Gives up the step that is under way. */
  #abandon: (() => void) | undefined;

  constructor(host: RingHost, defaultSize: number) {
    this.#host = host;
    this.#defaultSize = defaultSize;
  }

  /** What is stored, which for a deleted space is its last ring. Creates nothing. */
  get state(): RingState | undefined {
    return this.#load();
  }

  /** Pins the table at a space's first use, so that a later change of the default size strands no data. */
  table(space: string): RingTable {
    return this.#living(space).ring;
  }

  /** Unless it may `create` the space, one that does not exist is `not_found`. */
  locate(space: string, create: boolean): Located {
    const { ring, site, resize } = create ? this.#living(space) : this.#existing(space);
    return { ...ring, ...(site && { site }), ...(resize && { isMoving: true }) };
  }

  status(space: string): { ring: RingTable; resize: ResizeProgress | undefined } {
    const { ring, resize, failures } = this.#living(space);
    if (!resize) return { ring, resize };
    const { vnodes, phase, total, copied, cancelledAt } = resize;
    const progress = { vnodes, phase, moved: partitionsMoved(resize), total, copied, failures };
    return { ring, resize: cancelledAt === undefined ? progress : { ...progress, cancelled: true } };
  }

  /** Starts a resize, or with `dryRun` only plans it. For a deleted space, this is what puts the name to use again. */
  resize(space: string, size: number, dryRun: boolean): Plan {
    checkRingSize(size);
    const stored = this.#load();
    if (stored && isErasing(stored)) fail('conflict', 'The space is still being deleted. Try again shortly.');
    if (!stored || stored.erased !== undefined) {
      if (!dryRun) this.#create(space, size, stored);
      return { from: 0, to: size, partitions: 0, moves: [] };
    }
    const { ring, resize, extent } = stored;
    if (resize?.cancelledAt !== undefined) fail('conflict', 'A cancelled resize is tidying up. Try again shortly.');
    if (resize && resize.vnodes !== size)
      fail('conflict', `A resize to ${resize.vnodes} vnodes is under way. Wait for it, or cancel it.`);
    const moves = resize?.transfers ?? planResize(ring.owners, size);
    const total = partitionCount(moves);
    const from = vnodesOf(ring).length;
    if (!dryRun && !resize && total > 0) {
      const started = {
        vnodes: size,
        total,
        copied: 0,
        transfers: moves,
        phase: 'prepare',
        progress: {},
        finished: [],
      } as const;
      if (size < from) this.#host.overrule?.();
      this.#host.save({ ...stored, extent: Math.max(extent, size), resize: started });
    }
    if (!dryRun && total > 0) this.#host.wake(0);
    return { from, to: size, partitions: total, moves };
  }

  /** Ends a resize early. What earlier waves have moved stays moved. Calling again does no harm. */
  cancel(space: string): ResizeProgress {
    const state = this.#existing(space);
    const { ring, resize } = state;
    if (!resize) fail('conflict', 'No resize is under way.');
    if (resize.cancelledAt === undefined) {
      if (partitionsMoved(resize) === resize.total) {
        fail('conflict', 'It is too late to cancel: every partition has moved. Wait for the end, then resize back.');
      }
      this.#host.overrule?.();
      this.#host.save({ ...state, ...cancelResize(ring, resize), failures: 0 });
      this.#abandon?.();
    }
    this.#host.wake(0);
    return this.status(space).resize as ResizeProgress;
  }

  /** Deletes the space. Says whether every vnode has been erased; calling again is how to find out. */
  erase(space: string): boolean {
    let state = this.#load() ?? this.#create(space, this.#defaultSize);
    if (state.resize) fail('conflict', 'A resize is under way. Wait for it or cancel it, then delete the space.');
    if (state.erased === undefined) {
      state = { ...state, erased: 0 };
      this.#host.save(state);
      this.#host.wake(0);
    }
    return !isErasing(state);
  }

  /** Works on the long job for a while, and asks to be woken again unless it is done. */
  async alarm(): Promise<void> {
    for (let steps = 0; ; steps++) {
      const state = this.#load();
      if (!state || !hasJob(state)) return;
      if (steps === STEPS_PER_ALARM) return this.#host.wake(0);
      // A step may hang on the very vnode that the resize is cancelled for. Its late calls name an old ring.
      let isAbandoned = false;
      const abandoned = new Promise<RingState>((resolve) => {
        this.#abandon = () => {
          isAbandoned = true;
          resolve(state);
        };
      });
      try {
        const next = await Promise.race([this.#step(state), abandoned]);
        if (!isAbandoned) this.#host.save({ ...next, failures: 0 });
      } catch (error) {
        if (isAbandoned) continue;
        this.#host.log('ring_step_failed', { space: state.space, phase: state.resize?.phase, ...traceOf(error) });
        const resize = error instanceof Moved && state.resize ? rewound(state.resize) : state.resize;
        this.#host.save({ ...state, resize, failures: state.failures + 1 });
        return this.#host.wake(Math.min(50 * 2 ** state.failures, MAX_RETRY_MS));
      }
    }
  }

  async #step(state: RingState): Promise<RingState> {
    const { space, ring, resize, extent, erased = 0 } = state;
    const vnode = (index: number): Remote<VnodeCalls> => this.#host.vnode(space, index);
    if (resize) return { ...state, ...(await stepResize(space, ring, resize, vnode)) };
    const indexes = Array.from({ length: Math.min(ERASED_PER_STEP, extent - erased) }, (_, offset) => erased + offset);
    // A vnode deletes a page at each call, and says false while more is left.
    const outcomes = await inTurn(indexes, (index) => vnode(index).erase(space, index, ring));
    const unfinished = outcomes.indexOf(false);
    return { ...state, erased: erased + (unfinished < 0 ? indexes.length : unfinished) };
  }

  #load(): RingState | undefined {
    const state = this.#host.load();
    if (!state || state.format === RING_FORMAT) return state;
    return fail(
      'storage',
      `This ring has format ${state.format}, and this server reads ${RING_FORMAT}. Deploy a newer Ringsync.`,
    );
  }

  #existing(space: string): RingState {
    if (!this.#load()) fail('not_found', `There is no space "${space}". Check its name.`);
    return this.#living(space);
  }

  #living(space: string): RingState {
    const state = this.#load() ?? this.#create(space, this.#defaultSize);
    return state.erased === undefined
      ? state
      : fail('not_found', 'The space was deleted. An admin can create it again by giving its ring a size.');
  }

  #create(space: string, size: number, deleted?: RingState): RingState {
    const extent = deleted?.extent ?? 0;
    const ring = { id: ringId(this.#host.token(8), deleted?.ring), version: 1, owners: initialOwners(size) };
    const origin = this.#host.origin?.(space, deleted);
    const state = { format: RING_FORMAT, ...origin, space, ring, extent: Math.max(size, extent), failures: 0 };
    this.#host.save(state);
    return state;
  }
}

/** A vnode that no longer knows the ring has been restored or wiped, so its part has to be done again. */
function rewound(resize: Resize): Resize {
  return { ...resize, phase: isPublished(resize) ? 'open' : 'prepare', progress: {}, finished: [] };
}
