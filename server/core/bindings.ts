/** From the Worker's bindings to the objects of one space. */

import { fail } from '../../sdk/base/errors.ts';
import { type Remote, remote, type Transport } from './remote.ts';

function namespace(env: unknown, binding: 'VNODE' | 'RING'): DurableObjectNamespace {
  const found = (env as Partial<Record<string, DurableObjectNamespace>> | undefined)?.[binding];
  return found ?? fail('storage', `The Durable Object binding ${binding} is missing. Add it to wrangler.toml.`);
}

/** The name that finds the object, and so part of the stored format. */
export function vnodeName(space: string, index: number): string {
  return `${space}/${index}`;
}

export function vnodeStub(env: unknown, space: string, index: number): DurableObjectStub {
  return namespace(env, 'VNODE').getByName(vnodeName(space, index));
}

function callOn(stub: DurableObjectStub, args: Parameters<Transport>): ReturnType<Transport> {
  return (stub as unknown as { call: Transport }).call(...args);
}

/** Each call takes a new stub, since a failure can break the last one. */
function through<Calls>(stub: () => DurableObjectStub): Remote<Calls> {
  return remote(async (...args) => callOn(stub(), args));
}

export function remoteVnode<Calls>(env: unknown, space: string, index: number): Remote<Calls> {
  return through(() => vnodeStub(env, space, index));
}

/**
 * For long runs of calls. Where objects share a thread, as all do under `wrangler dev`, calls between them go before
 * anything from the network, so without a timer in between no client would be served until the run had ended.
 */
export function pacedVnode<Calls>(env: unknown, space: string, index: number): Remote<Calls> {
  return remote(async (...args) => {
    await scheduler.wait(1);
    return callOn(vnodeStub(env, space, index), args);
  });
}

export function remoteRing<Calls>(env: unknown, space: string): Remote<Calls> {
  return through(() => namespace(env, 'RING').getByName(space));
}
