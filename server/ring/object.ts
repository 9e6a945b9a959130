/** The Durable Object around the Ring's logic. */

import { DurableObject } from 'cloudflare:workers';
import { tokenSource } from '../../sdk/base/random.ts';
import { pacedVnode } from '../core/bindings.ts';
import { consoleLog } from '../core/log.ts';
import type { OperationsOptions } from '../core/operations.ts';
import { dispatch, type ObjectClass, type Outcome } from '../core/remote.ts';
import { countSome } from './census.ts';
import { Coordinator, type RingHost, type RingState, ringCalls } from './coordinator.ts';

const STATE_KEY = 'state';

function objectCalls(coordinator: Coordinator, host: RingHost) {
  return {
    ...ringCalls(coordinator),
    table: (space: string) => coordinator.locate(space, true),
    existing: (space: string) => coordinator.locate(space, false),
    count: (space: string, partitions: readonly number[]) =>
      countSome(
        space,
        partitions,
        () => coordinator.table(space),
        (index) => host.vnode(space, index),
      ),
  };
}

export type RingObjectCalls = ReturnType<typeof objectCalls>;

export function ringClass(defaultSize: number, _options: OperationsOptions = {}): ObjectClass {
  return class Ring extends DurableObject<unknown> {
    readonly #coordinator: Coordinator;
    readonly #calls: RingObjectCalls;

    constructor(ctx: DurableObjectState, env: unknown) {
      super(ctx, env);
      const host: RingHost = {
        log: consoleLog,
        load: () => ctx.storage.kv.get<RingState>(STATE_KEY),
        save: (state) => ctx.storage.kv.put(STATE_KEY, state),
        // Not awaited: it is committed together with the `save` before it.
        wake: (delayMs) => void ctx.storage.setAlarm(Date.now() + delayMs),
        vnode: (space, index) => pacedVnode(env, space, index),
        token: tokenSource(),
      };
      this.#coordinator = new Coordinator(host, defaultSize);
      this.#calls = objectCalls(this.#coordinator, host);
    }

    call(version: number, name: string, args: unknown[]): Promise<Outcome> {
      return dispatch(this.#calls, version, name, args);
    }

    override alarm(): Promise<void> {
      return this.#coordinator.alarm();
    }
  } as ObjectClass;
}
