/** Virtual time, and the record of what happened in it. */

import { crc32 } from 'node:zlib';
import { Random } from './random.ts';

/** The wall clock at the start of a run. */
export const START_MS = Date.UTC(2030, 0, 1);

interface Event {
  readonly at: number;
  task: (() => void) | undefined;
}

/** Resolves when no microtask is left. */
const drain = () => new Promise((resolve) => process.nextTick(resolve));

function shorten(_: string, value) {
  if (value instanceof Set) return [...value];
  return value instanceof Uint8Array || value?.length > 100 ? `(${value.length})` : value;
}

export class World {
  now = 0;
  readonly random: Random;
  /** How often each fault and each path of the protocol occurred. */
  readonly counts: Record<string, number> = {};
  /** A checksum of every note and every frame, with its time. */
  trace = 0;
  /** The first broken invariant. */
  failure: string | undefined;
  /** Whether faults are being injected. */
  isStormy = true;
  /** By this time everything that a fault has delayed has arrived. */
  lastStraggler = 0;
  /** Where it is set, each frame is listed here with its time and checksum. */
  frames: string[] | undefined;
  /** Latest first. */
  readonly #events: Event[] = [];
  readonly #print: ((line: string) => void) | undefined;

  constructor(seed: number, print?: (line: string) => void) {
    this.random = new Random(seed);
    this.#print = print;
  }

  /** Events that are due at the same time run in the order in which they were asked for. */
  after(delayMs: number, task: () => void): () => void {
    const event: Event = { at: this.now + Math.ceil(delayMs), task };
    let index = this.#events.length;
    while (index > 0 && this.#events[index - 1].at <= event.at) index--;
    this.#events.splice(index, 0, event);
    return () => {
      event.task = undefined;
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** A delay that the final checks wait out. */
  straggle(maxMs: number): number {
    const delayMs = this.random.span(50, maxMs);
    this.lastStraggler = Math.max(this.lastStraggler, this.now + delayMs);
    return delayMs;
  }

  async runFor(durationMs: number): Promise<void> {
    const end = this.now + durationMs;
    await drain();
    while (!this.failure && (this.#events.at(-1)?.at ?? Infinity) <= end) {
      const { at, task } = this.#events.pop();
      if (!task) continue;
      this.now = at;
      task();
      await drain();
    }
    if (!this.failure) this.now = end;
  }

  tally(name: string): void {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
  }

  count(name: string, who = ''): void {
    this.tally(name);
    this.note(`${who} ${name}`);
  }

  /** Decides whether a fault strikes now, and counts it if so. */
  strikes(name: string, probability: number, who = ''): boolean {
    const strikes = this.isStormy && probability > 0 && this.random.chance(probability);
    if (strikes) this.count(name, who);
    return strikes;
  }

  note(text: string): void {
    const line = `${this.now} ${text}`;
    this.trace = crc32(line, this.trace);
    this.#print?.(line);
  }

  noteFrame(route: string, bytes: Uint8Array, decode: () => unknown): void {
    this.trace = crc32(bytes, (this.trace + this.now) >>> 0);
    this.frames?.push(`${route} at ${this.now} ms (${crc32(bytes)})`);
    this.detail(decode, route);
  }

  /** Only for whoever reads a replay. */
  detail(describe: () => unknown, label = ''): void {
    this.#print?.(`${this.now} ${label} ${JSON.stringify(describe(), shorten)}`);
  }

  fail(message: string): void {
    this.failure ??= `at ${this.now} ms: ${message}`;
  }
}

/** Something that can freeze or die, such as a tab. Everything that reaches it from outside goes through `run`. */
export class Process {
  readonly world: World;
  readonly name: string;
  isDead = false;
  /** What the browser does for a tab that has gone: it frees its lock and closes its sockets. */
  readonly onDeath = new Set<() => void>();
  /** Set while frozen. */
  #backlog: (() => void)[] | undefined;

  constructor(world: World, name: string) {
    this.world = world;
    this.name = name;
  }

  get isRunning(): boolean {
    return !this.isDead && !this.#backlog;
  }

  run(task: () => void): void {
    if (this.isDead) return;
    if (!this.#backlog) task();
    else this.#backlog.push(task);
  }

  after(delayMs: number, task: () => void): () => void {
    let isCancelled = false;
    const cancel = this.world.after(delayMs, () => this.run(() => isCancelled || task()));
    return () => {
      isCancelled = true;
      cancel();
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Stays frozen until it has worked off its backlog, one event at a time and in order. */
  freeze(durationMs: number): void {
    this.#backlog = [];
    const thaw = () => {
      const task = this.#backlog.shift();
      if (this.isDead || !task) this.#backlog = undefined;
      else {
        task();
        this.world.after(0, thaw);
      }
    };
    this.world.after(durationMs, thaw);
  }

  kill(): void {
    this.isDead = true;
    for (const task of this.onDeath) task();
    this.onDeath.clear();
  }
}

/** A failure that the simulator caused. Any other that the server logs is a bug. */
export class Injected extends Error {
  override readonly name = 'Injected';
}

/** The server gives the code `storage` to its storage's failures, and to a call between two releases. */
export const isInjected = (error): boolean => error instanceof Injected || error?.code === 'storage';
