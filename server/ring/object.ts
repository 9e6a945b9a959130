/**
 * The Durable Object around the Ring's logic. An object of this class is one of three things: a space's Ring, the
 * directory, or a signpost.
 *
 * A jurisdiction is part of an object's id, so a name alone does not say where its Ring is. Every call therefore goes
 * to the object outside all jurisdictions. That is either the Ring itself, or a signpost to it, which stores only the
 * site and passes calls on. None of those calls carries a document.
 */

import { fail, RingsyncError } from '../../sdk/base/errors.ts';
import { tokenSource } from '../../sdk/base/random.ts';
import { pacedVnode, remoteDirectory, ringStub, through } from '../core/bindings.ts';
import { consoleLog, traceOf } from '../core/log.ts';
import { type OperationsOptions, type Site, siteFor } from '../core/operations.ts';
import { dispatch, type ObjectClass, type Outcome } from '../core/remote.ts';
import { DurableObject } from '../core/runtime.ts';
import { type RingCalls, ringCalls } from './calls.ts';
import { directoryCalls } from './directory.ts';
import { RingLogic, STATE_KEY } from './logic.ts';
import type { Values } from './slot.ts';

export type RingObjectCalls = RingCalls;

type Call = (...args: unknown[]) => unknown;

/** Stored in place of a Ring's state. Release 1 refuses the format, and so cannot make an empty space here. */
interface Signpost {
  readonly format: number;
  readonly signpost?: Site;
}

const SIGNPOST_FORMAT = 2;

/** The call would create a space in a jurisdiction, and this object has become its signpost. */
class Elsewhere extends Error {}

function storageFailed(error: unknown): never {
  consoleLog('ring_storage_failed', traceOf(error));
  return fail(
    'storage',
    "The storage of the space's Ring is failing. Try again: a resize or deletion goes on at the first contact that works.",
  );
}

function valuesOf({ storage }: DurableObjectState): Values {
  function guarded<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      return storageFailed(error);
    }
  }
  return {
    get: (key) => guarded(() => storage.kv.get(key)),
    put: (key, value) => guarded(() => storage.kv.put(key, value)),
    delete: (key) => guarded(() => storage.kv.delete(key)),
    list: (range) => guarded(() => [...storage.kv.list<never>(range)]),
  };
}

function objectOf(ctx: DurableObjectState, env: unknown, defaultSize: number, options: OperationsOptions) {
  const { storage } = ctx;
  const values = valuesOf(ctx);
  /** Set in a Ring that is inside a jurisdiction, by each call from its signpost. */
  let here: Site | undefined;

  function site(space: string): Site | undefined {
    const wanted = here ?? siteFor(options, space, env);
    if (here || !wanted?.jurisdiction) return wanted;
    values.put(STATE_KEY, { format: SIGNPOST_FORMAT, signpost: wanted } satisfies Signpost);
    throw new Elsewhere();
  }

  function signpost(): Site | undefined {
    const stored = values.get<Signpost>(STATE_KEY);
    return stored?.format === SIGNPOST_FORMAT ? stored.signpost : undefined;
  }

  const logic = new RingLogic(
    {
      log: consoleLog,
      values,
      env,
      site,
      alarmAt: async () => (await storage.getAlarm()) ?? undefined,
      setAlarm: (at) => (at === undefined ? storage.deleteAlarm() : storage.setAlarm(at)),
      vnode: (space, index, where) => pacedVnode(env, space, index, where),
      directory: () => remoteDirectory(env),
      now: () => Date.now(),
      token: tokenSource(),
    },
    defaultSize,
    options,
  );
  const own = ringCalls(logic) as Record<string, Call>;
  const settle = (): Promise<void> =>
    logic
      .settle()
      .catch((error: unknown) => (error instanceof RingsyncError ? Promise.reject(error) : storageFailed(error)));

  async function serve(name: string, args: unknown[]): Promise<unknown> {
    try {
      if (!signpost()) return await own[name]?.(...args);
    } catch (error) {
      if (!(error instanceof Elsewhere)) throw error;
    } finally {
      // After a refusal too: a space that is stuck in its deletion refuses everything.
      if (!signpost()) await settle();
    }
    const there = signpost() as Site;
    return through<{ placed: typeof placed }>(() => ringStub(env, args[0] as string, there)).placed(there, name, args);
  }

  function placed(where: Site, name: string, args: unknown[]): Promise<unknown> {
    if (!Object.hasOwn(own, name)) fail('storage', 'Two versions of the server are running. Try again shortly.');
    here = where;
    return serve(name, args);
  }

  const served = Object.keys(own).map((name) => [name, (...args: unknown[]) => serve(name, args)]);
  return { logic, calls: { ...Object.fromEntries(served), ...directoryCalls(values), placed } as object };
}

export function ringClass(defaultSize: number, options: OperationsOptions = {}): ObjectClass {
  return class Ring extends DurableObject<unknown> {
    readonly #object: ReturnType<typeof objectOf>;

    constructor(ctx: DurableObjectState, env: unknown) {
      super(ctx, env);
      this.#object = objectOf(ctx, env, defaultSize, options);
    }

    call(version: number, name: string, args: unknown[]): Promise<Outcome> {
      return dispatch(this.#object.calls, version, name, args);
    }

    override alarm(): Promise<void> {
      return this.#object.logic.alarm();
    }
  } as ObjectClass;
}
