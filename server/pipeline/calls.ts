/** What a run's driver may ask of a vnode. Only a scan names a ring: the rest touches no stored data. */

import type { ServerOptions } from '../options.ts';
import type { VnodeLogic } from '../vnode/vnode.ts';
import type { ActiveRun } from './lines.ts';
import { plansOf } from './plan.ts';
import { Registry, type RunStatus } from './registry.ts';
import { Sessions } from './sessions.ts';
import type { LOST, Reply, Step } from './step.ts';

export function pipelineCalls(vnode: VnodeLogic, options: ServerOptions) {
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
