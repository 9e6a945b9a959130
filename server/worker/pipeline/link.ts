/** A run's calls to the objects: counted against the subrequest limit, retried, and explained when they fail. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import type { RingTable } from '../../../sdk/protocol/ring.ts';
import { consoleLog, traceOf } from '../../core/log.ts';
import { CALL_TIMEOUT_MS } from '../../core/pipeline/limits.ts';
import type { Place, Problem } from '../../core/pipeline/lines.ts';
import { Moved, type Remote } from '../../core/remote.ts';
import type { VnodeCalls } from '../../vnode/calls/index.ts';
import { isRetryable, type Space } from '../space/space.ts';

const RETRY_DELAYS_MS = [0, 50, 200, 600, 1500];

/** The runtime tells its limits apart only by their messages. */
const PLATFORM_LIMITS: readonly (readonly [RegExp, string])[] = [
  [/too many (subrequests|api requests)/i, "The run is over the platform's subrequest limit. Raise batchSize."],
  [/cpu time limit/i, "A batch went over a vnode's CPU limit. Lower batchSize, or do less in each stage."],
  [/memory limit/i, "A batch went over a vnode's memory limit. Lower batchSize, or make smaller items."],
];

/** Ends a run with an error that says where it arose. */
export class RunFailure extends RingsyncError {
  readonly place: Place;

  constructor({ code, message, ...place }: Problem) {
    super(code, message);
    this.place = place;
  }
}

export async function within<T>(work: Promise<T>, timeoutMs: number, late: () => Error): Promise<T> {
  const { promise: timeout, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(late()), timeoutMs);
  try {
    return await Promise.race([work, timeout]);
  } finally {
    clearTimeout(timer);
  }
}

export class Link {
  subrequests = 0;
  /** The vnodes that may have something of the run in memory. One subrequest is kept back to release each. */
  readonly engaged = new Set<number>();
  readonly #space: Space;
  readonly #limit: number;
  readonly #onRetry: (message: string, place: Place) => void;

  constructor(space: Space, limit: number, onRetry: (message: string, place: Place) => void) {
    this.#space = space;
    this.#limit = limit;
    this.#onRetry = onRetry;
  }

  ring(): Promise<RingTable> {
    return this.#persist('The Ring', {}, () => this.#space.refresh());
  }

  /** `call` must be safe to repeat. */
  call<Result>(vnode: number, call: (calls: Remote<VnodeCalls>) => Promise<Result>): Promise<Result> {
    return this.#persist(`Vnode ${vnode}`, { vnode }, () => call(this.#space.vnode(vnode)));
  }

  install(vnode: number, ring: RingTable): Promise<void> {
    return this.call(vnode, (calls) => calls.install(this.#space.name, vnode, ring));
  }

  /** One attempt at a call that the run can do without. Throws only at the subrequest limit. */
  async notify<Result>(
    vnode: number,
    call: (calls: Remote<VnodeCalls>) => Promise<Result>,
  ): Promise<Result | undefined> {
    this.#checkBudget();
    return this.farewell(vnode, call);
  }

  /** The same, from the subrequests that were kept back. If it fails, the lease runs out instead. */
  farewell<Result>(vnode: number, call: (calls: Remote<VnodeCalls>) => Promise<Result>): Promise<Result | undefined> {
    this.subrequests++;
    return within(call(this.#space.vnode(vnode)), CALL_TIMEOUT_MS, () => new Error()).catch(() => undefined);
  }

  #checkBudget(): void {
    // One more is for leaving the list of runs, and one for the vnode that this call may engage.
    if (this.subrequests + this.engaged.size + 2 < this.#limit) return;
    fail(
      'too_large',
      `The run needs more than the limit of ${this.#limit} subrequests. Raise batchSize, read a single group, ` +
        'or raise maxSubrequests if your plan allows more.',
    );
  }

  async #persist<Result>(who: string, place: Place, call: () => Promise<Result>): Promise<Result> {
    const failure = (what: string): Error => new RunFailure({ code: 'storage', message: `${who} ${what}`, ...place });
    const late = (): Error => failure(`did not answer within ${CALL_TIMEOUT_MS / 1000} seconds.`);
    for (let attempt = 0; ; attempt++) {
      this.#checkBudget();
      this.subrequests++;
      try {
        return await within(call(), CALL_TIMEOUT_MS, late);
      } catch (error) {
        if (error instanceof RingsyncError || error instanceof Moved) throw error;
        consoleLog('pipeline_call_failed', { space: this.#space.name, vnode: place.vnode, ...traceOf(error) });
        const limit = PLATFORM_LIMITS.find(([pattern]) => pattern.test(String(error)));
        if (limit) throw new RunFailure({ code: 'too_large', message: limit[1], ...place });
        const delayMs = RETRY_DELAYS_MS[attempt];
        const wasReset = (error as { durableObjectReset?: boolean } | undefined)?.durableObjectReset === true;
        if (!isRetryable(error) && !wasReset) throw failure("failed or is overloaded; see the server's log.");
        if (delayMs === undefined) throw failure(`is out of reach after ${attempt + 1} attempts. Try again later.`);
        this.#onRetry(`${who} did not answer. Trying again.`, place);
        await scheduler.wait(delayMs);
      }
    }
  }
}
