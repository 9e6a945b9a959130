/** Hooks: what an application declares, and what passes between a vnode and the courier that runs them. */

import { fail } from '../../sdk/base/errors.ts';
import { isRecord } from '../../sdk/crdt/values.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import type { Document, DocumentOf, Schema } from '../../sdk/schema/schema.ts';
import type { Backend } from './backend.ts';
import type { Claims } from './rules/types.ts';

/** The admin is whoever has the admin token, and the backend's client. `isAdmin` tells it from a user of that name. */
export type HookUser<C = Claims> =
  | { readonly id: string; readonly claims: C; readonly isAdmin?: undefined }
  | { readonly id: 'admin'; readonly claims: Partial<C>; readonly isAdmin: true };

export interface HookEvent<S extends Schema = Schema, D = Document, Env = unknown, C = Claims> {
  /** Names this write, and is the same on each retry. */
  readonly key: string;
  readonly space: string;
  readonly id: string;
  /** Undefined for a document that was created. */
  readonly before: D | undefined;
  /** Undefined for a document that was deleted. */
  readonly after: D | undefined;
  readonly user: HookUser<C>;
  readonly env: Env;
  /** The backend's client for this space, as the admin. */
  readonly db: Backend<S>;
  /** 1 on the first try. */
  readonly attempt: number;
  /** Aborted when the hook's time is up. */
  readonly signal: AbortSignal;
}

export type Hooks<S extends Schema, Env = unknown, C = Claims> = {
  readonly [Name in keyof S]?: (event: HookEvent<S, DocumentOf<S, Name>, Env, C>) => unknown;
};

export interface HookOptions<S extends Schema = Schema, Env = never, C = Claims> {
  /** By collection, a function that runs after each write: at least once, and in order for each document. */
  readonly on?: Hooks<S, Env, C> | undefined;
  readonly hooks?:
    | {
        /** How often a hook may fail before its event is a dead letter. Default and most: 20, over about 6 hours. */
        readonly attempts?: number | undefined;
        /** How long one try may take. Default 30,000. */
        readonly timeoutMs?: number | undefined;
      }
    | undefined;
}

export const MAX_HOOK_ATTEMPTS = 20;
export const DEFAULT_HOOK_TIMEOUT_MS = 30_000;
/** How many hooks may follow from one write, one after another. */
export const MAX_HOOK_DEPTH = 16;

const HOOK_LIMITS: ReadonlyMap<string, number> = new Map([
  ['attempts', MAX_HOOK_ATTEMPTS],
  ['timeoutMs', 600_000],
]);

export function checkHookOptions({ schema, on = {}, hooks = {} }: HookOptions & { readonly schema: Schema }): void {
  if (!isRecord(on)) fail('invalid_value', '`on` takes an object with a function for each collection.');
  for (const [name, hook] of Object.entries(on)) {
    if (!Object.hasOwn(schema, name)) fail('invalid_value', `\`on\` names "${name}", which is not in the schema.`);
    if (hook !== undefined && typeof hook !== 'function') fail('invalid_value', `\`on.${name}\` must be a function.`);
  }
  if (!isRecord(hooks)) fail('invalid_value', '`hooks` takes { attempts, timeoutMs }.');
  for (const [name, value = 1] of Object.entries(hooks)) {
    const most =
      HOOK_LIMITS.get(name) ??
      fail('invalid_value', `\`hooks\` takes \`attempts\` and \`timeoutMs\`, not \`${name}\`. The hooks go in \`on\`.`);
    if (typeof value !== 'number' || !Number.isInteger(value) || value < 1 || value > most) {
      fail('invalid_value', `\`hooks.${name}\` must be a whole number from 1 to ${most}.`);
    }
  }
}

/** One write, as its hook is to be told of it. */
export interface Occurrence {
  readonly key: string;
  /** A `HookUser`, as tagged JSON. */
  readonly user: string;
  /** How many hooks led to it. */
  readonly depth: number;
  /** Encoded documents, or null where there was none. */
  readonly before: Uint8Array | null;
  readonly after: Uint8Array | null;
}

/** The oldest events of one document, to be run in order until one fails. */
export interface Errand extends Address {
  readonly events: readonly Occurrence[];
  /** Which try this is of the first event. */
  readonly attempt: number;
  /** The courier was given this try before, and is only asked how it went. */
  readonly isStarted: boolean;
}

export interface ErrandReport {
  /** How many of the events have run. */
  readonly done: number;
  /** Where the one after those stands. `busy`: it was not started, for lack of room. */
  readonly next: 'waiting' | 'busy' | 'running' | { readonly error: string };
}

export interface CourierCalls {
  runHooks(space: string, errands: readonly Errand[]): Promise<ErrandReport[]>;
}

/** An event that is failing, or has been given up. It holds nothing of the document but its id. */
export interface FailedEvent extends Address {
  readonly key: string;
  readonly user: string;
  /** ISO 8601. */
  readonly writtenAt: string;
  readonly attempts: number;
  readonly error: string;
}

/** One page of `GET /admin/hooks`. */
export interface HookListing {
  /** Events that are still to be delivered, on the vnodes that this page began. */
  readonly waiting: number;
  /** Some of those that have failed and will be tried again. */
  readonly failing: readonly FailedEvent[];
  readonly deadLetters: readonly FailedEvent[];
  readonly cursor: string | null;
}
