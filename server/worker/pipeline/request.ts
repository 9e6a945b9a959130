/** The body of a request to run a pipeline. It holds data and settings, never code. */

import { fail } from '../../../sdk/base/errors.ts';
import { suggest } from '../../../sdk/base/nearest.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { compileWhere } from '../../../sdk/schema/filter.ts';
import { fromJson } from '../../../sdk/schema/json.ts';
import { encodeItem } from '../../core/pipeline/items.ts';
import { DEFAULT_BATCH_SIZE, DEFAULT_SUBREQUESTS, MAX_BATCH_SIZE } from '../../core/pipeline/limits.ts';
import { checkGroup, type Plan } from '../../core/pipeline/plan.ts';

export interface RunRequest {
  /** Each as JSON. Undefined for a pipeline that reads a collection. */
  readonly inputs: readonly string[] | undefined;
  readonly where: unknown;
  /** The request's or the declared one. */
  readonly group: string | undefined;
  readonly batchSize: number;
  readonly maxFailures: number;
  readonly maxSubrequests: number;
  readonly trace: boolean;
}

const SETTINGS = ['batchSize', 'maxFailures', 'maxSubrequests', 'trace'];
/** Fewer would not start and end a run. */
const MIN_SUBREQUESTS = 10;

function refuse(message: string): never {
  return fail('invalid_value', message);
}

function parse(text: string): unknown {
  try {
    return text.trim() ? JSON.parse(text) : {};
  } catch {
    return refuse('The body is not valid JSON.');
  }
}

function wholeNumber(name: string, value: unknown, min: number, max?: number): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= min && value <= (max ?? value)) return value;
  return refuse(`${name} must be a whole number ${max ? `from ${min} to ${max}` : `of at least ${min}`}.`);
}

function sourceOf(plan: Plan, body: Record<string, unknown>): Pick<RunRequest, 'inputs' | 'where' | 'group'> {
  if (plan.collection === undefined) {
    if (!Array.isArray(body.inputs)) refuse(`The pipeline "${plan.name}" needs an array of inputs: { "inputs": […] }.`);
    return { inputs: body.inputs.map((input) => encodeItem(fromJson(input))), where: undefined, group: undefined };
  }
  const { group = plan.group } = body;
  checkGroup(group);
  if (plan.group !== undefined && group !== plan.group) {
    refuse(`The pipeline "${plan.name}" is declared for one group, and cannot be given another.`);
  }
  const where = fromJson(body.where);
  compileWhere(plan.fields, where);
  return { inputs: undefined, where, group: group as string | undefined };
}

export function parseRequest(plan: Plan, text: string): RunRequest {
  const body = parse(text);
  if (!isRecord(body)) refuse('The body must be a JSON object, or empty.');
  const known = [...(plan.collection === undefined ? ['inputs'] : ['where', 'group']), ...SETTINGS];
  const unknown = Object.keys(body).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    refuse(
      `The pipeline "${plan.name}" takes no "${unknown.slice(0, 100)}". It takes ${known.join(', ')}.${suggest(unknown, known)}`,
    );
  }
  const { batchSize = DEFAULT_BATCH_SIZE, maxFailures = 0, maxSubrequests = DEFAULT_SUBREQUESTS, trace = false } = body;
  return {
    ...sourceOf(plan, body),
    batchSize: wholeNumber('batchSize', batchSize, 1, MAX_BATCH_SIZE),
    maxFailures: wholeNumber('maxFailures', maxFailures, 0),
    maxSubrequests: wholeNumber('maxSubrequests', maxSubrequests, MIN_SUBREQUESTS),
    trace: typeof trace === 'boolean' ? trace : refuse('trace must be true or false.'),
  };
}
