/**
 * One attempt at a run, driven from the Worker. Vnodes call nobody, so each round pulls a batch from a few of them
 * and queues what they made for the vnodes that its keys hash to.
 */

import { fail } from '../../../sdk/base/errors.ts';
import { type RingTable, sameRing } from '../../../sdk/protocol/ring.ts';
import { inTurn } from '../../core/in-turn.ts';
import { Parcels } from '../../core/pipeline/items.ts';
import type { Counts, LogEntry, Problem, Progress } from '../../core/pipeline/lines.ts';
import type { Plan } from '../../core/pipeline/plan.ts';
import { LOST, type Reply, type Step, type Task } from '../../core/pipeline/step.ts';
import { Moved } from '../../core/remote.ts';
import { noCounts } from '../../vnode/calls/pipeline/batch.ts';
import { Figures, isBlank, timed } from './figures.ts';
import { type Link, RunFailure } from './link.ts';
import type { Outlet } from './outlet.ts';
import type { RunRequest } from './request.ts';
import { Schedule } from './schedule.ts';

/** What all attempts at a run share. */
export interface Job {
  readonly id: string;
  readonly plan: Plan;
  readonly request: RunRequest;
  readonly link: Link;
  readonly outlet: Outlet;
  nextSequence(): number;
}

/** A vnode has lost what it held for this attempt. */
export class StateLost extends RunFailure {
  constructor(vnode: number) {
    const message = `Vnode ${vnode} was restarted and lost its part of the run. Run the pipeline again.`;
    super({ code: 'storage', message, vnode });
  }
}

interface Answer {
  readonly vnode: number;
  readonly task: Task;
  readonly reply: Reply;
  readonly elapsedMs: number;
}

/** How often one vnode may refuse a table that is still the Ring's before the run gives up. */
const MAX_REFUSALS = 3;

export class Driver {
  readonly figures: Figures;
  /** The vnodes that hold something which cannot be made again: since which step, and when each was last called. */
  readonly holders = new Map<number, { readonly sequence: number; calledAt: number }>();
  readonly #job: Job;
  readonly #schedule: Schedule;
  readonly #homes: readonly number[];
  readonly #refusals = new Map<number, number>();

  constructor(job: Job, ring: RingTable) {
    this.#job = job;
    this.#homes = ring.owners;
    this.#schedule = new Schedule(job.plan, job.request, ring);
    this.figures = new Figures(job.plan);
    if (job.request.inputs) this.#spread(job.request.inputs);
  }

  get progress(): Progress {
    const { read, results, failures } = this.figures;
    return { read, results, failures, fraction: this.#schedule.fraction };
  }

  /** Adds a few batches' lines to the outlet. False if nothing was left to do. */
  async round(): Promise<boolean> {
    const tasks = this.#schedule.next();
    if (tasks.length === 0) return false;
    // Nothing may be in flight when a run ends: it could arrive after the vnode has been released.
    const outcomes = await Promise.allSettled(tasks.map(([vnode, task]) => this.#call(vnode, task)));
    const answers = outcomes.map((outcome) => {
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    });
    const accepted = answers.filter((answer) => typeof answer !== 'number');
    for (const answer of accepted) this.#accept(answer);
    this.#checkFailures(accepted.map(({ reply }) => reply));
    const refusers = answers.filter((answer) => typeof answer === 'number');
    if (refusers.length > 0) await this.#followRing(refusers);
    return true;
  }

  #spread(inputs: readonly string[]): void {
    const parcels = new Parcels(this.#homes);
    for (const [input, text] of inputs.entries()) parcels.add(text, [JSON.stringify({ input }), text]);
    const sealed = parcels.seal();
    this.#schedule.enqueue(0, sealed);
    for (const [vnode, { count }] of sealed) {
      const source = { ...noCounts(), processed: count, emitted: count };
      this.figures.add(vnode, [...this.#job.plan.stages.map(noCounts), source]);
    }
  }

  /** Gives the vnode's index if it has another ring, in which case it has done nothing. */
  async #call(vnode: number, task: Task): Promise<Answer | number> {
    const { id, plan, request, link } = this.#job;
    const step: Step = {
      ...task,
      run: id,
      pipeline: plan.name,
      signature: plan.signature,
      vnode,
      sequence: this.#job.nextSequence(),
      holdsSince: this.holders.get(vnode)?.sequence ?? 0,
      homes: this.#homes,
      batchSize: request.batchSize,
      failuresAllowed: request.maxFailures - this.figures.failures,
    };
    const wasEngaged = link.engaged.has(vnode);
    link.engaged.add(vnode);
    const startedAt = Date.now();
    let reply: Reply | typeof LOST;
    try {
      reply = await link.call(vnode, (calls) => calls.pipelineStep(step));
    } catch (error) {
      if (!(error instanceof Moved)) throw error;
      if (!wasEngaged) link.engaged.delete(vnode);
      return vnode;
    }
    if (reply === LOST) throw new StateLost(vnode);
    if (reply.holds) this.holders.set(vnode, { sequence: step.sequence, calledAt: Date.now() });
    else this.holders.delete(vnode);
    if (!reply.holds && !wasEngaged) link.engaged.delete(vnode);
    return { vnode, task, reply, elapsedMs: Date.now() - startedAt };
  }

  #accept({ vnode, task, reply, elapsedMs }: Answer): void {
    const { outlet, request } = this.#job;
    const counts = timed(reply.counts, elapsedMs);
    this.#schedule.accept(vnode, task, reply);
    this.figures.add(vnode, counts);
    this.figures.results += reply.results;
    outlet.add(reply.lines);
    if (request.trace) outlet.log(this.#trace(vnode, reply, counts, elapsedMs));
  }

  #trace(vnode: number, { lines, parcels }: Reply, counts: readonly Counts[], elapsedMs: number): LogEntry {
    const named = counts.map((each, index) => ({ name: this.#job.plan.stages[index]?.name ?? '(source)', ...each }));
    const stages = [...named.slice(-1), ...named.slice(0, -1)].filter(({ name: _, ...each }) => !isBlank(each));
    const bytes = parcels.reduce((all, [, { text }]) => all + text.length, lines.length);
    const flow = stages.map(({ name, processed, emitted }) => `, ${name} ${processed} → ${emitted}`).join('');
    const message = `Vnode ${vnode}: ${elapsedMs} ms, ${bytes} bytes out${flow}`;
    return { kind: 'trace', message, vnode, elapsedMs, bytes, stages };
  }

  #checkFailures(replies: readonly Reply[]): void {
    const isOver = this.figures.failures > this.#job.request.maxFailures;
    const culprit = replies.find(({ fatal }) => fatal) ?? replies.find(({ problem }) => isOver && problem);
    if (culprit) throw new RunFailure(culprit.problem as Problem);
  }

  async #followRing(refusers: readonly number[]): Promise<void> {
    const { link, outlet } = this.#job;
    const ring = await link.ring();
    if (ring.id !== this.#schedule.ring.id) fail('not_found', 'The space was deleted during the run.');
    if (!sameRing(ring, this.#schedule.ring)) {
      this.#schedule.follow(ring);
      this.#refusals.clear();
      outlet.log({ kind: 'retry', message: `The ring has changed. Going on under version ${ring.version}.` });
      return;
    }
    // It is the vnodes that are behind: they are new, or no wave of a resize has touched them.
    await inTurn(refusers, (vnode) => {
      const count = (this.#refusals.get(vnode) ?? 0) + 1;
      this.#refusals.set(vnode, count);
      if (count <= MAX_REFUSALS) return link.install(vnode, ring);
      const message = `Vnode ${vnode} does not agree with the ring. Try again shortly.`;
      return Promise.reject(new RunFailure({ code: 'storage', message, vnode }));
    });
  }
}
