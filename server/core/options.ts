import { fail } from '../../sdk/base/errors.ts';
import { defineSchema, type Schema } from '../../sdk/schema/schema.ts';
import type { Auth } from './auth.ts';
import { checkHookOptions, type HookOptions } from './hooks.ts';
import { checkRingSize } from './limits.ts';
import { checkOperations, OPERATIONS_OPTIONS, type OperationsOptions } from './operations.ts';
import type { Pipelines } from './pipeline/index.ts';
import type { PolicyOptions } from './policy.ts';
import { checkRules } from './rules/check.ts';
import type { AnyRule, Claims } from './rules/types.ts';

/** The Worker's bindings, as far as Ringsync knows them. Name your own type to see your secrets' types. */
export type DefaultEnv = Record<string, string | undefined>;

export interface ServerOptions<S extends Schema = Schema, Env = never, C = Claims, M = unknown, P = unknown>
  extends PolicyOptions<S, NoInfer<C>, M, P>,
    HookOptions<NoInfer<S>, Env, NoInfer<C>>,
    OperationsOptions<Env> {
  /** Decides who is admitted to a space: `jwt(…)`, `anonymous()` or your own function. */
  readonly auth: Auth<Env, C>;
  /** An app whose `version` is lower is told that it is `outdated`, and keeps its outbox. */
  readonly minVersion?: number;
  /** The size of a new space's ring. A space that exists keeps its own until it is resized. Default 4. */
  readonly vnodes?: number;
  /** The origins whose pages may connect, such as `https://app.example.com`. Default: any. */
  readonly origins?: readonly string[];
  /** Reports that run across the vnodes, by name. */
  readonly pipelines?: Pipelines;
}

export const DEFAULT_VNODES = 4;

const OPTIONS = [
  'schema',
  'auth',
  'rules',
  'rulesVersion',
  'topics',
  'vnodes',
  'origins',
  'pipelines',
  'minVersion',
  'on',
  'hooks',
  ...OPERATIONS_OPTIONS,
];
/** As a browser sends it. Anything else would never match. */
const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/*\sA-Z]+$/;

const invalid = (message: string): never => fail('invalid_value', message);
const isOptionalFunction = (value: unknown): boolean => value === undefined || typeof value === 'function';

export function checkOptions(options: ServerOptions): void {
  if (typeof options?.auth !== 'function') {
    invalid(
      'createServer needs `auth`. Write `auth: jwt({ secret: (env) => env.JWT_SECRET })` to check tokens, or ' +
        "`auth: anonymous()` to let anybody in. Both come from 'ringsync/server'.",
    );
  }
  defineSchema(options.schema);
  checkRingSize(options.vnodes ?? DEFAULT_VNODES);
  // A misspelt `rules` or `write` would leave the data open, so nothing unknown is let through.
  for (const name of Object.keys(options)) {
    if (!OPTIONS.includes(name)) invalid(`createServer has no option \`${name}\`. It takes ${OPTIONS.join(', ')}.`);
  }
  checkRules(options.schema, (options.rules ?? {}) as Record<string, AnyRule | undefined>);
  checkHookOptions(options);
  checkOperations(options);
  const { minVersion = 0 } = options;
  if (!Number.isSafeInteger(minVersion) || minVersion < 0) invalid('`minVersion` must be a whole number from 0.');
  if (!isOptionalFunction(options.topics)) invalid('`topics` must be a function.');
  const { origins = [] } = options;
  if (!Array.isArray(origins) || !origins.every((origin) => ORIGIN.test(origin))) {
    invalid("`origins` takes an array such as ['https://app.example.com']: lower case, with no path and no `*`.");
  }
}
