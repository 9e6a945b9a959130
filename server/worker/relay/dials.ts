/** Takes a relay's calls to vnodes in turn. A call that hangs cannot be taken back, so it keeps its place. */

import { CALLS_IN_FLIGHT } from '../../core/in-turn.ts';

/** Well within the time after which a client takes the relay itself for dead. */
const STUCK_MS = 4000;

export type After = (delayMs: number, task: () => void) => () => void;

export interface Dial {
  readonly vnode: number;
  /** Never rejects. */
  run(): Promise<void>;
  /** It has taken too long, or its turn is not going to come. */
  giveUp(): void;
}

export class Dials {
  readonly #after: After;
  readonly #waiting = new Set<Dial>();
  /** By vnode, so that one that hangs takes one place however often it is asked for. */
  readonly #running = new Set<number>();
  readonly #stuck = new Set<number>();

  constructor(after: After) {
    this.#after = after;
  }

  add(dial: Dial): void {
    this.#waiting.add(dial);
    this.#advance();
  }

  delete(dial: Dial): void {
    this.#waiting.delete(dial);
  }

  #advance(): void {
    for (const dial of this.#waiting) {
      if (this.#stuck.has(dial.vnode) || this.#stuck.size >= CALLS_IN_FLIGHT) {
        this.#waiting.delete(dial);
        dial.giveUp();
      } else if (this.#running.size < CALLS_IN_FLIGHT && !this.#running.has(dial.vnode)) void this.#run(dial);
    }
  }

  async #run(dial: Dial): Promise<void> {
    this.#waiting.delete(dial);
    this.#running.add(dial.vnode);
    const cancel = this.#after(STUCK_MS, () => {
      this.#stuck.add(dial.vnode);
      dial.giveUp();
      this.#advance();
    });
    await dial.run();
    cancel();
    this.#running.delete(dial.vnode);
    this.#stuck.delete(dial.vnode);
    this.#advance();
  }
}
