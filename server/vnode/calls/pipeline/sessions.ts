/**
 * A vnode's part in runs. It stores nothing, and remembers a run only while it holds reduce values or half-done work.
 *
 * A step counts once because only its reply counts. If the vnode held nothing before or after, a retry just does the
 * step again. Otherwise the reply is kept, and a retry gets that.
 */

import { fail } from '../../../../sdk/base/errors.ts';
import type { RingVersion } from '../../../../sdk/protocol/ring.ts';
import { LEASE_MS, MAX_REDUCE_BYTES } from '../../../core/pipeline/limits.ts';
import type { Plans } from '../../../core/pipeline/plan.ts';
import { LOST, type Reply, type Step } from '../../../core/pipeline/step.ts';
import type { Shard } from '../../sync/shard.ts';
import { Batch } from './batch.ts';
import { Lane } from './lane.ts';
import { scanInto } from './scan.ts';

interface Session {
  /** One for each segment. */
  readonly lanes: readonly Lane[];
  readonly sequence: number;
  readonly reply: Reply;
  heardAt: number;
}

export class Sessions {
  readonly #sessions = new Map<string, Session>();
  readonly #plans: Plans;
  readonly #shardAt: (ring: RingVersion) => Shard;

  /** `shardAt` throws `Moved` for a ring that is not the vnode's. */
  constructor(plans: Plans, shardAt: (ring: RingVersion) => Shard) {
    this.#plans = plans;
    this.#shardAt = shardAt;
  }

  step(step: Step): Reply | typeof LOST {
    const { run, sequence, holdsSince, scan } = step;
    this.keep(run);
    const session = this.#sessions.get(run);
    if (session?.sequence === sequence) return session.reply;
    // An attempt that the driver gave up on has arrived after all. Nobody reads this answer.
    if (session && session.sequence > sequence) return LOST;
    if (holdsSince && session?.sequence !== holdsSince) return LOST;

    const plan = this.#plans.get(step.pipeline);
    if (plan?.signature !== step.signature) fail('conflict', 'A deploy changed the pipeline. Run it again.');
    const shard = scan && this.#shardAt(scan.ring);
    const lanes =
      session && holdsSince ? session.lanes : plan.segments.map((part) => new Lane(plan.stages, part, step.vnode));
    const lane = lanes[step.segment] as Lane;
    const roomBytes = MAX_REDUCE_BYTES - this.#reduceBytes();
    // If the step throws halfway, a retry must not find lanes that have had part of it.
    this.#sessions.delete(run);

    const batch = new Batch(plan, step);
    lane.receive(batch, step, roomBytes);
    lane.resume(batch);
    const ranges = shard && scanInto(lane, batch, shard, plan, scan);
    lane.finish(batch);
    const holds = lanes.some((each) => each.holds);
    const reply = { ...batch.seal(), ranges, unfinished: lane.unfinished, holds };
    if (holds || holdsSince) this.#sessions.set(run, { lanes, sequence, reply, heardAt: Date.now() });
    return reply;
  }

  /** Renews the run's lease, and says whether anything of it is here. */
  keep(run: string): boolean {
    const session = this.#sessions.get(run);
    if (session) session.heardAt = Date.now();
    this.#sweep();
    return session !== undefined;
  }

  release(run: string): void {
    this.#sessions.delete(run);
  }

  /** Forgets runs whose Worker has died. A timer could do it sooner, but would keep the vnode from hibernating. */
  #sweep(): void {
    for (const [run, { heardAt }] of this.#sessions) if (Date.now() - heardAt > LEASE_MS) this.release(run);
  }

  #reduceBytes(): number {
    return [...this.#sessions.values()].flatMap(({ lanes }) => lanes).reduce((all, { table }) => all + table.bytes, 0);
  }
}
