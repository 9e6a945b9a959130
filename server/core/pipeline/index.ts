import type { Pipeline } from './builder.ts';

export { type Pipeline, type PipelineKey, pipeline, type Register, type StageContext } from './builder.ts';
export type { PipelineLine } from './lines.ts';

export type Pipelines = Readonly<Record<string, Pipeline>>;
