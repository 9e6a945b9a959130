import { fail } from '../sdk/crdt/errors.ts';
import { defineSchema, type Schema } from '../sdk/schema/schema.ts';
import type { Auth } from './http/auth.ts';
import type { Pipelines } from './pipeline/index.ts';
import type { PolicyOptions } from './policy.ts';
import { checkRingSize } from './ring/plan.ts';

/** The Worker's bindings, as far as Ringsync knows them. Name your own type to see your secrets' types. */
export type DefaultEnv = Record<string, string | undefined>;

export interface ServerOptions<S extends Schema = Schema, Env = never> extends PolicyOptions<S> {
  /** Decides who is admitted to a space: `jwt(…)`, `anonymous()` or your own function. */
  readonly auth: Auth<Env>;
  /** The size of a new space's ring. A space that exists keeps its own until it is resized. Default 4. */
  readonly vnodes?: number;
  /** The origins whose pages may connect, such as `https://app.example.com`. Default: any. */
  readonly origins?: readonly string[];
  /** Reports that run across the vnodes, by name. */
  readonly pipelines?: Pipelines<S>;
}

export const DEFAULT_VNODES = 4;

export function checkOptions(options: ServerOptions): void {
  if (typeof options?.auth !== 'function') {
    fail(
      'invalid_value',
      'createServer needs `auth`. Write `auth: jwt({ secret: (env) => env.JWT_SECRET })` to check tokens, or ' +
        "`auth: anonymous()` to let anybody in. Both come from 'ringsync/server'.",
    );
  }
  defineSchema(options.schema);
  checkRingSize(options.vnodes ?? DEFAULT_VNODES);
  for (const name of Object.keys(options.rules ?? {})) {
    if (!Object.hasOwn(options.schema, name))
      fail('invalid_value', `\`rules\` names "${name}", which is not in the schema.`);
  }
}
