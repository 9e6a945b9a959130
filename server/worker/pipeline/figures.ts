/** A run's figures, added up from the replies that the driver accepts, so that a retried batch is in them once. */

import type { Counts, RunFigures, StageFigures } from '../../core/pipeline/lines.ts';
import type { Plan } from '../../core/pipeline/plan.ts';
import { noCounts } from '../../vnode/calls/pipeline/batch.ts';

function sum(a: Counts, b: Counts): Counts {
  return {
    processed: a.processed + b.processed,
    emitted: a.emitted + b.emitted,
    failures: a.failures + b.failures,
    workMs: Math.round((a.workMs + b.workMs) * 1000) / 1000,
  };
}

/**
 * In production a vnode's clock moves only between calls. A batch in which it stood still gets the time that the
 * driver waited for it, shared out by the items that each stage handled.
 */
export function timed(counts: readonly Counts[], elapsedMs: number): readonly Counts[] {
  const weight = ({ processed, emitted }: Counts): number => Math.max(processed, emitted);
  const total = counts.reduce((all, each) => all + weight(each), 0);
  if (total === 0 || counts.some(({ workMs }) => workMs > 0)) return counts;
  return counts.map((each) => ({ ...each, workMs: (elapsedMs * weight(each)) / total }));
}

export const isBlank = (counts: Counts): boolean => Object.values(counts).every((count) => count === 0);

export class Figures {
  results = 0;
  readonly #plan: Plan;
  /** Each stage's and then the source's, by vnode. */
  readonly #counts: Map<number, Counts>[];

  constructor(plan: Plan) {
    this.#plan = plan;
    this.#counts = Array.from({ length: plan.stages.length + 1 }, () => new Map());
  }

  get read(): number {
    return this.#of(this.#plan.stages.length).processed;
  }

  get failures(): number {
    return this.#counts.flatMap((stage) => [...stage.values()]).reduce((all, { failures }) => all + failures, 0);
  }

  add(vnode: number, counts: readonly Counts[]): void {
    for (const [stage, added] of counts.entries()) {
      const byVnode = this.#counts[stage];
      if (!isBlank(added)) byVnode?.set(vnode, sum(byVnode.get(vnode) ?? noCounts(), added));
    }
  }

  summary(): Pick<RunFigures, 'results' | 'failures' | 'source' | 'stages'> {
    const stages = this.#plan.stages.map(({ name, kind }, index) => ({ name, kind, ...this.#of(index) }));
    return { results: this.results, failures: this.failures, source: this.#of(stages.length), stages };
  }

  #of(stage: number): StageFigures {
    const vnodes = [...(this.#counts[stage] ?? [])].map(([vnode, counts]) => ({ vnode, ...counts }));
    return { ...vnodes.reduce(sum, noCounts()), vnodes: vnodes.sort((a, b) => a.vnode - b.vnode) };
  }
}
