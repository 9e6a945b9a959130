/** What every part of the backend's client works with. The world is injected, so that the simulator can run it. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkName } from '../../../sdk/base/limits.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import type { Document } from '../../../sdk/schema/schema.ts';
import type { BackendCollection, WriteOptions } from '../../core/backend.ts';
import type { Verb } from '../../core/backend-writes.ts';
import { MAX_IDEMPOTENCY_KEY_BYTES } from '../../core/limits.ts';
import type { Actor, PolicyOptions } from '../../core/policy.ts';
import type { Space, VnodeCall } from '../space/space.ts';

export interface Clock {
  now(): number;
  /** Returns what cancels it. */
  after(delayMs: number, task: () => void): () => void;
  token(length: number): string;
  /** From 0 to 1. */
  random(): number;
}

/** The run of a hook that a client was made for. */
export interface Cause {
  /** The depth of the events of the next `count` writes to collections with a hook. */
  depthOf(count: number): number;
  readonly signal: AbortSignal;
}

export interface Access {
  readonly options: PolicyOptions & { readonly on?: object | undefined };
  readonly space: Pick<Space, 'name' | 'atOwner'>;
  readonly actor: Actor;
  readonly clock: Clock;
  readonly cause: Cause | undefined;
  kick(user: string): Promise<unknown>;
}

/** Calls the owner of a partition. Only a `repeatable` call is tried again when nobody knows what became of it. */
export async function reach<Result>(
  { space, cause }: Access,
  partition: number,
  repeatable: boolean,
  call: VnodeCall<Result>,
): Promise<Result> {
  const whileWanted: VnodeCall<Result> = async (vnode, ring) => {
    // Its event is being tried again, and a late write could undo those of the events after it.
    if (cause?.signal.aborted) fail('closed', 'This try of the hook has failed or timed out, and its `db` is closed.');
    return call(vnode, ring);
  };
  try {
    return await space.atOwner(partition, whileWanted, repeatable);
  } catch (error) {
    if (error instanceof RingsyncError) throw error;
    const advice = repeatable
      ? 'Try again.'
      : 'The call may or may not have taken effect. A write with an `idempotencyKey` is safe to try again.';
    throw new RingsyncError('storage', `The vnode failed or is out of reach. ${advice}`, { cause: error });
  }
}

export function depthOf({ cause, options }: Access, collections: readonly string[]): number {
  const count = collections.filter((name) => Object.hasOwn(options.on ?? {}, name)).length;
  return cause && count > 0 ? cause.depthOf(count) : 0;
}

/** A misspelt `idempotencyKey` or `as` would fail in silence, so nothing unknown is let through. */
export function checkKnown<Options>(what: string, options: Options, known: readonly string[]): Options {
  const takes = known.join(', ') || 'none here';
  if (!isRecord(options)) fail('invalid_value', `The options of ${what} must be an object. It takes ${takes}.`);
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(name)) {
      fail('invalid_value', `${what} has no option \`${name.slice(0, 50)}\`. It takes ${takes}.`);
    }
  }
  return options;
}

export function checkKey(key: unknown): string | undefined {
  return key === undefined ? undefined : checkName('`idempotencyKey`', key, MAX_IDEMPOTENCY_KEY_BYTES);
}

export function verbsOver(
  write: (verb: Verb, id: string, input: unknown, options?: WriteOptions) => Promise<Document>,
): Pick<BackendCollection, Verb> {
  return {
    put: (id, values, options) => write('put', id, values, options),
    update: (id, change, options) => write('update', id, change, options),
    upsert: (id, change, options) => write('upsert', id, change, options),
    delete: (id, options) => write('delete', id, undefined, options),
  };
}

let lastIdStamp = 0;

/** As on a device: ids sort in the order in which they were made, though a Worker's clock stands still between calls. */
export function newId(clock: Clock): string {
  const now = Math.floor(clock.now() * 1000);
  lastIdStamp = lastIdStamp >= now && lastIdStamp < now + 1000 ? lastIdStamp + 1 : now;
  return lastIdStamp.toString(36).padStart(11, '0') + clock.token(9);
}
