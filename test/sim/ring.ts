/** A Durable Object around the shipped Ring: its stored values, its alarm, and crashes around a save. */

import { RingsyncError } from '../../sdk/base/errors.ts';
import { ringCalls } from '../../server/ring/calls.ts';
import type { RingState } from '../../server/ring/coordinator.ts';
import { RingLogic, STATE_KEY } from '../../server/ring/logic.ts';
import { Alarm } from './alarm.ts';
import type { Run } from './device.ts';
import { CODE, type Release } from './releases.ts';
import { isInjected, Process, START_MS } from './world.ts';

export class Ring {
  readonly alarm: Alarm;
  release: Release;
  /** Until then its storage throws. */
  failsUntil = 0;
  /** When the space was last created. */
  createdAt = 0;
  readonly #run: Run;
  readonly #values = new Map<string, unknown>();
  #instance: { calls; process: Process; alarm(): Promise<void>; settle(): Promise<void> } | undefined;

  constructor(run: Run, release: Release) {
    this.#run = run;
    this.release = release;
    this.alarm = new Alarm(run.world, () => this.#started.alarm());
  }

  get state(): RingState | undefined {
    return this.#values.get(STATE_KEY) as RingState | undefined;
  }

  /** One call, as server/ring/object.ts serves it. */
  call<T>(work: (calls) => T): T {
    const { calls, settle } = this.#started;
    try {
      return work(calls);
    } finally {
      settle().catch((error) => isInjected(error) || Promise.reject(error));
    }
  }

  /** An operator's command. False if the Ring refuses it, or its storage fails. */
  command(work: (calls) => unknown): unknown {
    try {
      return this.call(work);
    } catch (error) {
      if (error.code === 'conflict' || error.code === 'not_found' || isInjected(error)) return false;
      throw error;
    }
  }

  /** Calls that are under way still reach their vnodes. */
  crash(): void {
    this.#instance?.process.kill();
    this.#instance = undefined;
    this.alarm.interrupt();
  }

  get #started() {
    const process = this.#instance ? undefined : new Process(this.#run.world, 'ring');
    this.#instance ??= { process, ...(this.release === 1 ? this.#startFirst(process) : this.#start(process)) };
    return this.#instance;
  }

  #guard(): void {
    if (this.#run.world.now < this.failsUntil) throw new RingsyncError('storage', "The Ring's storage is failing.");
  }

  #put(process: Process, key: string, value): void {
    const { world, scenario, features } = this.#run;
    const crashes = (when: string) =>
      this.alarm.isRunning && world.strikes(`ring crash ${when}`, scenario.rates.ringCrash) && this.crash();
    const { state } = this;
    if (!process.isDead) this.#guard();
    if (!process.isDead && key === STATE_KEY && state?.ring.id === value.ring.id) crashes('before save');
    if (process.isDead) return;
    this.#values.set(key, value);
    if (key !== STATE_KEY) return;
    if (state?.resize && !value.resize) world.count('resize finished');
    if (state?.ring.id !== value.ring.id) this.createdAt = world.now;
    world.note(`ring ${value.ring.version} ${value.resize?.phase}`);
    for (const feature of features) feature.ringSaved?.(state, value);
    crashes('after save');
  }

  #host(process: Process) {
    const { world, cluster } = this.#run;
    const { release } = this;
    return {
      log: (event, fields) => process.isDead || cluster.logged('the Ring', event, fields),
      vnode: (_, index) => cluster.remoteVnode(process, index, release),
      token: (length) => world.random.token(length),
    };
  }

  #start(process: Process) {
    const { world, scenario, app } = this.#run;
    const host = {
      ...this.#host(process),
      values: {
        get: (key) => this.#guard() ?? this.#values.get(key),
        put: (key, value) => this.#put(process, key, value),
      },
      alarmAt: async () => (this.alarm.dueAt === undefined ? undefined : START_MS + this.alarm.dueAt),
      setAlarm: async (at) => process.isDead || (this.#guard() ?? this.alarm.set(at && at - START_MS - world.now)),
      site: () => undefined,
      directory: () => ({ enter: () => process.sleep(1) }),
      now: () => START_MS + world.now,
    };
    const logic = new RingLogic(host, scenario.vnodes, app.options(2));
    return {
      calls: ringCalls(logic),
      alarm: () => logic.alarm(),
      settle: async () => process.isDead || logic.settle(),
    };
  }

  #startFirst(process: Process) {
    const host = {
      ...this.#host(process),
      load: () => this.state,
      save: (state) => this.#put(process, STATE_KEY, state),
      wake: (delayMs) => process.isDead || this.alarm.set(delayMs),
    };
    const coordinator = new CODE[1].Coordinator(host, this.#run.scenario.vnodes);
    return { calls: coordinator, alarm: () => coordinator.alarm(), settle: async () => {} };
  }
}
