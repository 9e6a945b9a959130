/** A Durable Object around the shipped vnode logic: hibernating sockets, an alarm, and crashes around a commit. */

import type { Placement } from '../../server/store/placement.ts';
import { Pulse } from '../../server/vnode/calls/operations.ts';
import type { Host } from '../../server/vnode/sync/host.ts';
import type { VnodeLogic } from '../../server/vnode/vnode.ts';
import { Alarm } from './alarm.ts';
import type { Connection } from './connection.ts';
import type { Run } from './device.ts';
import { CODE, type Release } from './releases.ts';
import { documentsIn, revisionOf, type Statement, Storage } from './storage.ts';
import { Injected, isInjected, Process, START_MS } from './world.ts';

interface Instance {
  readonly logic: VnodeLogic;
  readonly calls;
  /** Its timers, and the calls that it waits for, end with it. */
  readonly process: Process;
}

/** Paths that show only in what is written. */
const PATHS = Object.entries({ 'INTO packs': 'pack stored', 'INTO bases': 'base stored' });

export class Vnode {
  readonly index: number;
  readonly name: string;
  readonly storage: Storage;
  readonly alarm: Alarm;
  release: Release;
  /** A vnode that has crashed runs to the end of its event, and nothing of that gets out. */
  isMuted = false;
  /** As stored. */
  placement: Placement | undefined;
  connections: Connection[] = [];
  readonly #run: Run;
  #instance: Instance | undefined;
  /** Set while it works for clients. What it stores otherwise has been moved, or is the server's own. */
  #isServing = false;

  constructor(run: Run, index: number, release: Release) {
    this.index = index;
    this.name = `v${index}`;
    this.release = release;
    this.#run = run;
    this.alarm = new Alarm(run.world, async () => this.event((logic) => logic.alarm()));
    this.storage = new Storage({
      committing: () => {
        const fails = () => run.world.strikes('vnode commit fails', run.scenario.rates.vnodeCommitFailure, this.name);
        if (this.#crashes('before commit') || fails()) throw new Injected();
      },
      committed: (written) => {
        this.#committed(written);
        this.#crashes('after commit');
      },
    });
  }

  /** Runs one event, and throws if the object crashed in it. */
  event<T>(work: (logic: VnodeLogic, calls) => T): T {
    const { world, scenario } = this.#run;
    if (this.isMuted) this.crash();
    if (this.#instance && !this.alarm.isRunning && world.strikes('eviction', scenario.rates.eviction, this.name)) {
      this.evict();
    }
    this.#instance ??= this.#start();
    let result: T;
    try {
      result = work(this.#instance.logic, this.#instance.calls);
    } catch (error) {
      if (!this.isMuted) throw error;
    }
    if (!this.isMuted) return result;
    this.crash();
    // Calls are async, and this one's caller gets the crash in place of its outcome.
    if (result instanceof Promise) result.catch(() => {});
    throw new Injected();
  }

  /** For an event that nobody waits for. */
  attempt(work: (logic: VnodeLogic, calls) => unknown): void {
    try {
      this.event(work);
    } catch (error) {
      if (!isInjected(error)) throw error;
    }
  }

  receive(connection: Connection, frame: Uint8Array): void {
    this.attempt((logic) => this.#serve(logic, () => logic.receive(connection.server, frame)));
  }

  disconnect(connection: Connection): void {
    this.attempt((logic) => logic.disconnect(connection.server));
  }

  /** Memory goes, and the sockets stay. */
  evict(): void {
    this.#instance?.process.kill();
    this.#instance = undefined;
    this.alarm.interrupt();
  }

  crash(): void {
    this.evict();
    this.isMuted = false;
    for (const connection of this.connections.splice(0)) if (connection.isOpenAtServer) connection.reset();
  }

  /** Returns the function that puts the database back to how it is now. */
  backUp(): () => void {
    const fill = this.storage.backUp();
    const hadAlarm = this.alarm.dueAt !== undefined || this.alarm.isRunning;
    return () => {
      this.wipe();
      fill();
      this.placement = this.storage.placement;
      if (hadAlarm) this.alarm.set(0);
    };
  }

  wipe(): void {
    this.crash();
    this.storage.wipe();
    this.alarm.set(undefined);
    this.placement = undefined;
  }

  #serve(logic: VnodeLogic, work: () => void): void {
    // Loading may move a page of old rows, which is no client's write.
    void logic.shard;
    this.#isServing = true;
    try {
      work();
    } finally {
      this.#isServing = false;
    }
  }

  #committed(written: readonly Statement[]): void {
    const { world, cluster } = this.#run;
    if (written.some(({ bindings }) => bindings[0] === 'placement')) {
      const known = this.placement;
      this.placement = this.storage.placement;
      if (this.release === 1 && known && known.ring.id !== this.placement.ring.id && !this.placement.erased) {
        for (const row of this.storage.all()) cluster.carriedOver.add(revisionOf(row));
      }
      cluster.placementChanged();
    }
    for (const [words, path] of PATHS) if (written.some(({ query }) => query.includes(words))) world.tally(path);
    if (this.#isServing) cluster.clientsWrote(this, documentsIn(written));
  }

  #crashes(when: string): boolean {
    const { world, scenario } = this.#run;
    if (!this.isMuted && world.strikes(`vnode crash ${when}`, scenario.rates.vnodeCrash, this.name)) {
      this.isMuted = true;
      if (this.release === 2 && this.storage.has('documents_1')) world.tally('crash while migrating');
      // What an alarm does after it has waited is in no event.
      world.after(0, () => this.isMuted && this.crash());
    }
    return this.isMuted;
  }

  #start(): Instance {
    const { world, app, cluster } = this.#run;
    const { VnodeLogic, vnodeCalls } = CODE[this.release];
    const options = app.options(this.release);
    const process = new Process(world, this.name);
    const meter = new Pulse({ shard: () => logic.shard, ring: () => cluster.remoteRing(process) }, options);
    const logic = new VnodeLogic({ ...this.#host(process), meter }, options);
    logic.chores?.push(meter.chore);
    return { logic, calls: vnodeCalls(logic, options), process };
  }

  #host(process: Process): Host {
    const { world, scenario, cluster, features } = this.#run;
    return {
      sql: this.storage.sql,
      sizes: scenario.sizes,
      log: (event, fields) => this.isMuted || cluster.logged(this.name, event, fields),
      sockets: () => {
        this.connections = this.connections.filter((connection) => connection.isOpenAtServer);
        return this.connections.map((connection) => connection.server);
      },
      lastHeartbeat: (socket) => {
        const at = this.connections.find((connection) => connection.server === socket)?.lastHeartbeat;
        return at && START_MS + at;
      },
      // The runtime does not hibernate an object as its timer is due. Here the next instance takes the sockets over.
      after: (delayMs, task) =>
        process.after(delayMs, () =>
          this.attempt((logic) => (process.isDead ? logic.shard : this.#serve(logic, task))),
        ),
      wake: (delayMs) => this.alarm.setBy(delayMs),
      courier: (_, index) => features.find((feature) => feature.courier).courier(process, index),
      now: () => START_MS + world.now,
      token: (length) => world.random.token(length),
    };
  }
}
