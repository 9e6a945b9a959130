/** The backend's client and the courier, joined to the Worker's bindings. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkLimit, checkName, MAX_ID_BYTES, MAX_USER_BYTES } from '../../../sdk/base/limits.ts';
import { tokenSource } from '../../../sdk/base/random.ts';
import { byteLength } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import type { Backend, SpaceOptions } from '../../core/backend.ts';
import type { CourierCalls } from '../../core/hooks.ts';
import { consoleLog } from '../../core/log.ts';
import type { ServerOptions } from '../../core/options.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import { dispatch, type ObjectClass, type Transport } from '../../core/remote.ts';
import { kick } from '../auth/kick.ts';
import { Space } from '../space/space.ts';
import { type Access, type Cause, type Clock, checkKnown } from './access.ts';
import { createBackend } from './client.ts';
import { Courier } from './courier.ts';

const clock: Clock = {
  now: () => Date.now(),
  random: () => Math.random(),
  token: tokenSource(),
  after(delayMs, task) {
    const timer = setTimeout(task, delayMs);
    return () => clearTimeout(timer);
  },
};

/** Each run of a hook has an `env` of its own, so that a loop is also stopped when it goes through `server.space`. */
const causes = new WeakMap<object, Cause>();

function actorOf(options: SpaceOptions): Actor {
  if (!('as' in checkKnown('server.space', options, ['as']))) return ADMIN;
  // Taken for "no user", a lookup that found nobody would get the admin's rights.
  if (typeof options.as !== 'object' || !options.as)
    fail('invalid_value', '`as` takes { id, claims }. Leave it out to be the admin.');
  const { id, claims = {} } = options.as;
  if (!isRecord(claims)) fail('invalid_value', '`as.claims` must be a plain object.');
  const user = { id: checkName('`as.id`', id, MAX_ID_BYTES), claims };
  checkLimit("The user's id and claims", byteLength(JSON.stringify(user)), MAX_USER_BYTES);
  return user;
}

export function accessTo(options: ServerOptions, space: Space, actor: Actor, cause?: Cause): Access {
  return { options, space, actor, clock, cause, kick: (user) => kick(space, user) };
}

export function openSpace(server: ServerOptions, env: unknown, name: string, options: SpaceOptions = {}): Backend {
  if (typeof env !== 'object' || !env) fail('invalid_value', "server.space takes the Worker's `env`, and then a name.");
  const space = new Space(env, checkName('Space name', name), server);
  return createBackend(accessTo(server, space, actorOf(options), causes.get(env)));
}

/** A courier is an object of the vnodes' class under a name of its own, which spares applications a third binding. */
export function withCourier(Vnode: ObjectClass, options: ServerOptions): ObjectClass {
  const Base = Vnode as new (state: unknown, env: object) => { call(...args: Parameters<Transport>): unknown };
  return class Vnode extends Base {
    readonly #env: object;
    #calls: CourierCalls | undefined;

    constructor(state: unknown, env: object) {
      super(state, env);
      this.#env = env;
    }

    override call(...args: Parameters<Transport>): unknown {
      if (args[1] !== 'runHooks') return super.call(...args);
      this.#calls ??= courierCalls(options, this.#env);
      return dispatch(this.#calls, ...args);
    }
  };
}

function courierCalls(options: ServerOptions, bindings: object): CourierCalls {
  const equip = (space: string, cause: Cause): { env: object; db: Backend } => {
    const env = new Proxy(bindings, {});
    causes.set(env, cause);
    return { env, db: openSpace(options, env, space) };
  };
  const courier = new Courier({ clock, log: consoleLog, equip }, options);
  return { runHooks: (space, errands) => courier.runHooks(space, errands) };
}
