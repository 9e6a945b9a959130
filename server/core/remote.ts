/**
 * Calls between the Worker and the objects. They go through one versioned method, because old and new code call
 * each other during a deploy, and they return errors as data, because an exception can break a stub.
 */

import { type ErrorCode, fail, RingsyncError } from '../../sdk/base/errors.ts';

const CALL_VERSION = 1;

/** The caller's ring is not the vnode's, or the partition is fenced. Ask the Ring, and try again. */
export class Moved extends Error {
  override readonly name = 'Moved';
  /** To be returned with the Ring's answer. It shows the vnode that the answer is not older than its question. */
  readonly challenge: string | undefined;

  constructor(challenge?: string) {
    super();
    this.challenge = challenge;
  }
}

export type Outcome =
  | { readonly value: unknown }
  | { readonly moved: true; readonly challenge?: string | undefined }
  | { readonly code: ErrorCode; readonly message: string };

export type Remote<Calls> = {
  readonly [Name in keyof Calls]: Calls[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

/** A Durable Object class to export from the Worker. Its methods are not for applications to call. */
export type ObjectClass = new (state: never, env: never) => object;

export type Transport = (version: number, name: string, args: unknown[]) => Promise<Outcome>;

export async function dispatch(calls: object, version: number, name: string, args: unknown[]): Promise<Outcome> {
  try {
    const call: unknown = version === CALL_VERSION && Object.hasOwn(calls, name) && Reflect.get(calls, name);
    if (typeof call !== 'function') fail('storage', 'Two versions of the server are running. Try again shortly.');
    return { value: await call(...args) };
  } catch (error) {
    if (error instanceof Moved) return { moved: true, challenge: error.challenge };
    if (error instanceof RingsyncError) return { code: error.code, message: error.message };
    throw error;
  }
}

export function remote<Calls>(transport: Transport): Remote<Calls> {
  const invoke = async (name: string, args: unknown[]): Promise<unknown> => {
    const outcome = await transport(CALL_VERSION, name, args);
    if ('moved' in outcome) throw new Moved(outcome.challenge);
    return 'code' in outcome ? fail(outcome.code, outcome.message) : outcome.value;
  };
  return new Proxy({} as Remote<Calls>, {
    get:
      (_, name: string) =>
      (...args: unknown[]) =>
        invoke(name, args),
  });
}

/** A place in the order of one collection, which is the same in every ring. */
export interface RowKey {
  readonly partition: number;
  readonly id: string;
}
