/** A Durable Object around the shipped coordinator: its stored state, its alarm, and crashes around a save. */

import type { Remote } from '../../server/core/remote.ts';
import { Coordinator, type RingState } from '../../server/ring/coordinator.ts';
import type { VnodeCalls } from '../../server/vnode/calls/index.ts';
import type { Scenario } from './scenario.ts';
import { Process, type World } from './world.ts';

type Dial = (caller: Process, index: number) => Remote<VnodeCalls>;

export class Ring {
  state: RingState | undefined;
  coordinator: Coordinator;
  readonly #world: World;
  readonly #scenario: Scenario;
  readonly #dial: Dial;
  #process: Process;
  #cancelAlarm: (() => void) | undefined;
  #isInAlarm = false;

  constructor(world: World, scenario: Scenario, dial: Dial) {
    this.#world = world;
    this.#scenario = scenario;
    this.#dial = dial;
    this.#start();
  }

  /** Calls that are under way still reach their vnodes. The runtime runs an unfinished alarm again. */
  crash(): void {
    this.#process.kill();
    if (this.#isInAlarm) this.#wake(this.#world.random.span(10, 2000));
    this.#start();
  }

  #start(): void {
    const world = this.#world;
    const process = new Process(world, 'ring');
    const crashes = (when: string) =>
      this.#isInAlarm && world.strikes(`ring crash ${when}`, this.#scenario.rates.ringCrash) && this.crash();
    this.#process = process;
    this.#isInAlarm = false;
    this.coordinator = new Coordinator(
      {
        log(event, fields) {
          if (fields?.error === 'Injected' || fields?.error === 'Moved') world.count('ring step repeated');
          else world.fail(`the Ring logged ${event} ${JSON.stringify(fields)}`);
        },
        load: () => this.state,
        save: (state) => {
          if (!process.isDead) crashes('before save');
          if (process.isDead) return;
          if (this.state?.resize && !state.resize) world.count('resize finished');
          world.note(`ring ${state.ring.version} ${state.resize?.phase}`);
          this.state = state;
          crashes('after save');
        },
        wake: (delayMs) => process.isDead || this.#wake(delayMs),
        vnode: (_, index) => this.#dial(process, index),
        token: (length) => world.random.token(length),
      },
      this.#scenario.vnodes,
    );
  }

  #wake(delayMs: number): void {
    this.#cancelAlarm?.();
    this.#cancelAlarm = this.#world.after(delayMs, async () => {
      // An object runs one alarm at a time.
      if (this.#isInAlarm) return this.#wake(100);
      const process = this.#process;
      this.#isInAlarm = true;
      await this.coordinator.alarm();
      if (!process.isDead) this.#isInAlarm = false;
    });
  }
}
