/** A Durable Object's alarm. It outlives the instance, runs alone, and is run again if it throws or is cut off. */

import { isInjected, type World } from './world.ts';

const RETRIES = 6;

export class Alarm {
  dueAt: number | undefined;
  /** The runtime promises no punctuality. */
  lateMs = 0;
  readonly #world: World;
  readonly #handler: () => Promise<void>;
  #cancel: (() => void) | undefined;
  #running: object | undefined;
  #failures = 0;

  constructor(world: World, handler: () => Promise<void>) {
    this.#world = world;
    this.#handler = handler;
  }

  get isRunning(): boolean {
    return !!this.#running;
  }

  set(delayMs: number | undefined): void {
    const lateMs = this.#world.isStormy ? this.lateMs : 0;
    this.#cancel?.();
    this.dueAt = delayMs === undefined ? undefined : this.#world.now + Math.max(delayMs, 0);
    if (delayMs !== undefined)
      this.#cancel = this.#world.after(this.dueAt - this.#world.now + lateMs, () => this.#ring());
  }

  /** Keeps an earlier time. */
  setBy(delayMs: number): void {
    if (this.#world.now + delayMs < (this.dueAt ?? Infinity)) this.set(delayMs);
  }

  /** The instance has gone. */
  interrupt(): void {
    if (this.#running) this.setBy(this.#world.random.span(10, 2000));
    this.#running = undefined;
  }

  async #ring(): Promise<void> {
    if (this.#running) return this.set(100);
    const running = {};
    this.dueAt = undefined;
    this.#running = running;
    try {
      await this.#handler();
      this.#failures = 0;
    } catch (error) {
      if (!isInjected(error)) throw error;
      if (this.#failures < RETRIES) this.setBy(2000 * 2 ** this.#failures++);
      else this.#world.count('alarm given up');
    } finally {
      if (this.#running === running) this.#running = undefined;
    }
  }
}
