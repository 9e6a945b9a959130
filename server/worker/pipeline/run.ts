/** The life of a run: it joins the list, drives rounds at the reader's pace, and cleans up however it ends. */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { inTurn } from '../../core/in-turn.ts';
import { KEEP_ALIVE_MS } from '../../core/pipeline/limits.ts';
import type { PipelineLine, RunFigures } from '../../core/pipeline/lines.ts';
import type { Plan } from '../../core/pipeline/plan.ts';
import { REGISTRY_VNODE, type RunStatus } from '../../vnode/calls/pipeline/registry.ts';
import { report } from '../space/errors.ts';
import type { Space } from '../space/space.ts';
import { Driver, type Job, StateLost } from './driver.ts';
import { Link, RunFailure } from './link.ts';
import { Outlet } from './outlet.ts';
import type { RunRequest } from './request.ts';

const MAX_RESTARTS = 2;
const MIN_CHECK_IN_MS = 200;

const cancellation = (): Error => new RingsyncError('closed', 'The run was cancelled.');

export class Run {
  readonly #space: string;
  readonly #job: Job;
  readonly #startedAt = Date.now();
  /** Aborted, with the reason, when the run has to end. */
  readonly #stop = new AbortController();
  readonly #stopped = new Promise((resolve) => this.#stop.signal.addEventListener('abort', resolve));
  #driver: Driver;

  private constructor(space: string, job: Job, driver: Driver) {
    this.#space = space;
    this.#job = job;
    this.#driver = driver;
  }

  /** Throws what can be known before the answer begins, so that it gets a status of its own. */
  static async open(space: Space, plan: Plan, request: RunRequest): Promise<Run> {
    const outlet = new Outlet();
    const link = new Link(space, request.maxSubrequests, (message, place) =>
      outlet.log({ kind: 'retry', message, ...place }),
    );
    let sequence = 0;
    const job = { id: crypto.randomUUID(), plan, request, link, outlet, nextSequence: () => ++sequence };
    outlet.log({ kind: 'start', message: `Run ${job.id} of "${plan.name}".`, run: job.id });
    const run = new Run(space.name, job, new Driver(job, await link.ring()));
    await link.call(REGISTRY_VNODE, (calls) => calls.pipelineStart(run.#status()));
    return run;
  }

  get id(): string {
    return this.#job.id;
  }

  get body(): ReadableStream {
    return this.#job.outlet.body;
  }

  /** Never rejects: the outcome is the last line. */
  async complete(): Promise<void> {
    const watching = this.#watch().catch((error: unknown) => this.#stop.abort(error));
    let error = await this.#drive().catch((thrown: unknown) => thrown ?? new Error());
    this.#stop.abort();
    await watching;
    const { id, link, outlet } = this.#job;
    await inTurn([...link.engaged], (vnode) => link.farewell(vnode, (calls) => calls.pipelineRelease(id)));
    // A cancellation that was accepted is honoured, even if it came too late to save any work.
    if (await link.farewell(REGISTRY_VNODE, (calls) => calls.pipelineEnd(id))) error ??= cancellation();
    await outlet.end(error ? this.#errorLine(error) : { done: this.#figures() });
  }

  async #drive(): Promise<void> {
    const { link, outlet } = this.#job;
    for (let restarts = 0; ; ) {
      await Promise.race([outlet.flush(), this.#stopped]);
      this.#stop.signal.throwIfAborted();
      try {
        if (!(await this.#driver.round())) return;
      } catch (error) {
        // Results cannot be taken back. Until the first has gone out, starting over still gives the exact answer.
        if (!(error instanceof StateLost) || this.#driver.figures.results > 0 || restarts++ === MAX_RESTARTS) {
          throw error;
        }
        const { vnode } = error.place;
        outlet.log({ kind: 'retry', message: `Vnode ${vnode} was restarted. Starting over.`, vnode });
        this.#driver = new Driver(this.#job, await link.ring());
      }
      // Also the way to notice a caller that has gone, while a reduce has nothing else to say.
      const { progress } = this.#driver;
      const message = `${Math.floor(progress.fraction * 100)}%: ${progress.read} read, ${progress.results} out.`;
      outlet.log({ kind: 'progress', message, ...progress });
    }
  }

  /** Goes on while the reader stalls. Each call is a subrequest, so they thin out as the run gets older. */
  async #watch(): Promise<void> {
    const { id, link } = this.#job;
    const { signal } = this.#stop;
    for (;;) {
      const delayMs = Math.min(Math.max((Date.now() - this.#startedAt) / 10, MIN_CHECK_IN_MS), KEEP_ALIVE_MS);
      await scheduler.wait(delayMs, { signal });
      if (await link.notify(REGISTRY_VNODE, (calls) => calls.pipelineCheckIn(this.#status()))) throw cancellation();
      const idle = [...this.#driver.holders].filter(([, { calledAt }]) => Date.now() - calledAt >= KEEP_ALIVE_MS);
      await inTurn(idle, ([vnode, holder]) => {
        holder.calledAt = Date.now();
        return link.notify(vnode, (calls) => calls.pipelineKeep(id));
      });
    }
  }

  #status(): RunStatus {
    const { id, plan } = this.#job;
    return { id, pipeline: plan.name, startedAt: new Date(this.#startedAt).toISOString(), ...this.#driver.progress };
  }

  #figures(): RunFigures {
    const { id, link } = this.#job;
    const elapsedMs = Date.now() - this.#startedAt;
    return { run: id, elapsedMs, subrequests: link.subrequests, ...this.#driver.figures.summary() };
  }

  #errorLine(error: unknown): PipelineLine {
    const { code, message } = report(error, { space: this.#space, pipeline: this.#job.plan.name });
    return { error: { code, message, ...(error instanceof RunFailure && error.place), figures: this.#figures() } };
  }
}
