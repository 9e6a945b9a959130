/** The Durable Object around the Ring's logic. */

import { DurableObject } from 'cloudflare:workers';
import { tokenSource } from '../../sdk/crdt/random.ts';
import { remoteVnode } from '../bindings.ts';
import { consoleLog } from '../log.ts';
import { dispatch, type ObjectClass, type Outcome } from '../remote.ts';
import { Coordinator, type RingHost, type RingState, ringCalls } from './coordinator.ts';

const STATE_KEY = 'state';

export function ringClass(defaultSize: number): ObjectClass {
  return class Ring extends DurableObject<unknown> {
    readonly #coordinator: Coordinator;

    constructor(ctx: DurableObjectState, env: unknown) {
      super(ctx, env);
      const host: RingHost = {
        log: consoleLog,
        load: () => ctx.storage.kv.get<RingState>(STATE_KEY),
        save: (state) => ctx.storage.kv.put(STATE_KEY, state),
        // Not awaited: it is committed together with the `save` before it.
        wake: (delayMs) => void ctx.storage.setAlarm(Date.now() + delayMs),
        vnode: (space, index) => remoteVnode(env, space, index),
        token: tokenSource(),
      };
      this.#coordinator = new Coordinator(host, defaultSize);
    }

    call(version: number, name: string, args: unknown[]): Promise<Outcome> {
      return dispatch(ringCalls(this.#coordinator), version, name, args);
    }

    override alarm(): Promise<void> {
      return this.#coordinator.alarm();
    }
  } as ObjectClass;
}
