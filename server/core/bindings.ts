/** From the Worker's bindings to the objects of one space. */

import { fail } from '../../sdk/base/errors.ts';
import { MAX_NAME_BYTES } from '../../sdk/base/limits.ts';
import type { Site } from './operations.ts';
import { type Remote, remote, type Transport } from './remote.ts';

export function namespace(env: unknown, binding: 'VNODE' | 'RING'): DurableObjectNamespace {
  const found = (env as Partial<Record<string, DurableObjectNamespace>> | undefined)?.[binding];
  return found ?? fail('storage', `The Durable Object binding ${binding} is missing. Add it to wrangler.toml.`);
}

/** Makes a name too long to be that of any space. Like the other names here, it is part of the stored format. */
const RESERVED = '#'.repeat(MAX_NAME_BYTES + 1);
const DIRECTORY = `${RESERVED}directory`;

export function vnodeName(space: string, index: number): string {
  return `${space}/${index}`;
}

function stubAt(all: DurableObjectNamespace, name: string, { jurisdiction, locationHint }: Site): DurableObjectStub {
  const options = locationHint && { locationHint };
  if (!jurisdiction) return all.getByName(name, options);
  try {
    return all.jurisdiction(jurisdiction).getByName(name, options);
  } catch (error) {
    // Local workerd has no jurisdictions. Another name has the effect that matters there: it is another object.
    if (!String(error).includes('not implemented in workerd')) throw error;
    return all.getByName(`${RESERVED}${name}@${jurisdiction}`, options);
  }
}

export function vnodeStub(env: unknown, space: string, index: number, site: Site = {}): DurableObjectStub {
  return stubAt(namespace(env, 'VNODE'), vnodeName(space, index), site);
}

function callOn(stub: DurableObjectStub, args: Parameters<Transport>): ReturnType<Transport> {
  return (stub as unknown as { call: Transport }).call(...args);
}

/** Each call takes a new stub, since a failure can break the last one. */
export function through<Calls>(stub: () => DurableObjectStub): Remote<Calls> {
  return remote(async (...args) => callOn(stub(), args));
}

export function remoteVnode<Calls>(env: unknown, space: string, index: number): Remote<Calls> {
  return through(() => vnodeStub(env, space, index));
}

/**
 * For long runs of calls. Where objects share a thread, as all do under `wrangler dev`, calls between them go before
 * anything from the network, so without a timer in between no client would be served until the run had ended.
 */
export function pacedVnode<Calls>(env: unknown, space: string, index: number, site?: Site): Remote<Calls> {
  return remote(async (...args) => {
    await scheduler.wait(1);
    return callOn(vnodeStub(env, space, index, site), args);
  });
}

/** Runs a vnode's hooks. It sees documents, so give it the vnode's own `ctx.id.jurisdiction`. */
export function remoteCourier<Calls>(env: unknown, space: string, index: number, jurisdiction?: string): Remote<Calls> {
  const site = { jurisdiction } as Site;
  return through(() => stubAt(namespace(env, 'VNODE'), `${vnodeName(space, index)}/hooks`, site));
}

export function ringStub(env: unknown, space: string, site: Site = {}): DurableObjectStub {
  return stubAt(namespace(env, 'RING'), space, site);
}

/** Reaches a Ring in any jurisdiction, through the signpost that it has outside. */
export function remoteRing<Calls>(env: unknown, space: string): Remote<Calls> {
  return through(() => ringStub(env, space));
}

export function remoteDirectory<Calls>(env: unknown): Remote<Calls> {
  return remoteRing(env, DIRECTORY);
}
