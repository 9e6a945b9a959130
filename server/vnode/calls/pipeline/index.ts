/** What a run's driver may ask of a vnode. Only a scan names a ring: the rest touches no stored data. */

import type { ServerOptions } from '../../../core/options.ts';
import type { ActiveRun } from '../../../core/pipeline/lines.ts';
import { plansOf } from '../../../core/pipeline/plan.ts';
import type { LOST, Reply, Step } from '../../../core/pipeline/step.ts';
import type { RingMember } from '../../sync/shard.ts';
import { Registry, type RunStatus } from './registry.ts';
import { Sessions } from './sessions.ts';

export function pipelineCalls(vnode: RingMember, options: ServerOptions) {
  const shardAt = vnode.inRing((shard) => shard);
  const sessions = new Sessions(plansOf(options), shardAt);
  const registry = new Registry();
  return {
    pipelineStep: (step: Step): Reply | typeof LOST => sessions.step(step),
    pipelineKeep: (run: string): boolean => sessions.keep(run),
    pipelineRelease: (run: string): void => sessions.release(run),
    pipelineStart: (status: RunStatus): void => registry.start(status),
    pipelineCheckIn: (status: RunStatus): boolean => registry.checkIn(status),
    pipelineEnd: (run: string): boolean => registry.end(run),
    pipelineCancel: (run: string): boolean => registry.cancel(run),
    pipelineRuns: (): ActiveRun[] => registry.list(),
  };
}
