/** A declared pipeline, checked against the schema and cut into the parts that run on one vnode without a break. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkName, MAX_ID_BYTES } from '../../../sdk/base/limits.ts';
import type { Fields } from '../../../sdk/crdt/field.ts';
import { planWhere } from '../../../sdk/schema/filter.ts';
import { collectionOf, type Schema } from '../../../sdk/schema/schema.ts';
import { type Definition, Pipeline } from './builder.ts';

/** The stages from `first` up to `end`. The stage at `end`, if there is one, is keyed and opens the next segment. */
export interface Segment {
  /** The reduce whose keys are this segment's input. */
  readonly reduce: number | undefined;
  readonly first: number;
  readonly end: number;
}

export interface Plan extends Definition {
  readonly name: string;
  /** The collection's; none for a pipeline of inputs. */
  readonly fields: Fields;
  readonly segments: readonly Segment[];
  /** Differs if a deploy has changed the stages under a run. */
  readonly signature: string;
}

export type Plans = ReadonlyMap<string, Plan>;

export function checkGroup(group: unknown): void {
  if (group !== undefined && checkName('Group', group, MAX_ID_BYTES).includes('/')) {
    fail('invalid_value', 'A group is the part of an id before its first "/", so it cannot hold one.');
  }
}

function segmentsOf({ stages }: Definition): Segment[] {
  const cuts = stages.flatMap((stage, index) => (stage.key || stage.kind === 'reduceByKey' ? index : []));
  return [undefined, ...cuts].map((head, index) => {
    const end = cuts[index] ?? stages.length;
    const reduces = head !== undefined && stages[head]?.kind === 'reduceByKey';
    return reduces ? { reduce: head, first: head + 1, end } : { reduce: undefined, first: head ?? 0, end };
  });
}

function planOf(schema: Schema, name: string, declared: unknown): Plan {
  checkName('Pipeline name', name);
  const definition =
    Pipeline.definitionOf(declared) ??
    fail('invalid_value', `"${name}" is not a pipeline. Start it with pipeline.from() or pipeline.inputs().`);
  const { collection, where, group, stages } = definition;
  if (collection !== undefined && !Object.hasOwn(schema, collection)) {
    fail('invalid_value', `The pipeline "${name}" reads "${collection}", which is not in the schema.`);
  }
  const fields = collection === undefined ? {} : collectionOf(schema, collection).fields;
  planWhere(fields, where, (message) => console.warn(`Pipeline "${name}": ${message}`));
  checkGroup(group);
  const signature = JSON.stringify([collection, stages.map((stage) => [stage.name, stage.kind, !!stage.key])]);
  return { ...definition, name, fields, segments: segmentsOf(definition), signature };
}

/** Throws for a mistake in a declaration, so that it shows when the Worker starts and not at the first run. */
export interface PipelineOptions {
  readonly schema: Schema;
  readonly pipelines?: Readonly<Record<string, Pipeline>>;
}

export function plansOf({ schema, pipelines = {} }: PipelineOptions): Plans {
  return new Map(Object.entries(pipelines).map(([name, declared]) => [name, planOf(schema, name, declared)]));
}
