/** What the pipeline routes answer. Types only, so that the command and the console can share them. */

import type { ErrorCode } from '../../../sdk/base/errors.ts';

export type StageKind = 'map' | 'filter' | 'flatMap' | 'reduceByKey';

/** What an item was made from: a document's id, a place among the request's inputs, or a reduce's key. */
export interface Origin {
  readonly document?: string;
  readonly input?: number;
  readonly key?: unknown;
}

export interface Counts {
  processed: number;
  emitted: number;
  failures: number;
  workMs: number;
}

export interface StageFigures extends Counts {
  readonly vnodes: readonly (Counts & { readonly vnode: number })[];
}

export interface RunFigures {
  readonly run: string;
  readonly results: number;
  readonly failures: number;
  readonly elapsedMs: number;
  readonly subrequests: number;
  /** `processed` documents or inputs were read, and `emitted` of them matched. */
  readonly source: StageFigures;
  readonly stages: readonly (StageFigures & { readonly name: string; readonly kind: StageKind })[];
}

export interface Progress {
  readonly read: number;
  readonly results: number;
  readonly failures: number;
  /** How much of the source has been read, from 0 to 1. */
  readonly fraction: number;
}

/** Where something happened. */
export interface Place extends Origin {
  readonly stage?: string;
  readonly vnode?: number;
}

export type LogEntry = { readonly message: string } & (
  | { readonly kind: 'start'; readonly run: string }
  | ({ readonly kind: 'progress' } & Progress)
  | ({ readonly kind: 'stage' | 'failure' | 'retry' } & Place)
  | {
      readonly kind: 'trace';
      readonly vnode: number;
      readonly elapsedMs: number;
      readonly bytes: number;
      readonly stages: readonly (Counts & { readonly name: string })[];
    }
);

export interface Problem extends Place {
  readonly code: ErrorCode;
  readonly message: string;
}

/** One line of a run's answer. The results are whole only if `done` follows them. */
export type PipelineLine =
  | { readonly result: unknown }
  | { readonly log: LogEntry }
  | { readonly done: RunFigures }
  | { readonly error: Problem & { readonly figures: RunFigures } };

export interface ActiveRun extends Progress {
  readonly id: string;
  readonly pipeline: string;
  readonly startedAt: string;
  readonly cancelled: boolean;
}

export interface PipelineListing {
  readonly pipelines: readonly {
    readonly name: string;
    /** Null for a pipeline that takes its inputs from the request. */
    readonly collection: string | null;
    readonly stages: readonly { readonly name: string; readonly kind: StageKind }[];
  }[];
  readonly runs: readonly ActiveRun[];
}
