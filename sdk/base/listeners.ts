import type { Cancel } from './platform.ts';

/** An application's callbacks. One that throws is reported, and stops neither the others nor the write. */
export class Listeners<Args extends unknown[] = []> {
  readonly #entries = new Set<{ readonly call: (...args: Args) => unknown }>();

  get size(): number {
    return this.#entries.size;
  }

  add(call: (...args: Args) => unknown): Cancel {
    const entry = { call };
    this.#entries.add(entry);
    return () => void this.#entries.delete(entry);
  }

  /**
   * Adds the callback and calls it at once, as a Svelte store does, and never twice in a row with the same value.
   * `ended` runs whenever the last one leaves.
   */
  subscribe(call: (...args: Args) => unknown, current: Args, ended?: () => void): Cancel {
    let last = current[0];
    const remove = this.add((...args) => {
      if (args[0] === last) return;
      last = args[0];
      call(...args);
    });
    let active = true;
    const cancel = (): void => {
      remove();
      if (active && this.size === 0) ended?.();
      active = false;
    };
    try {
      call(...current);
    } catch (error) {
      cancel();
      throw error;
    }
    return cancel;
  }

  emit(...args: Args): void {
    if (this.size === 0) return;
    for (const entry of [...this.#entries]) {
      try {
        if (this.#entries.has(entry)) entry.call(...args);
      } catch (error) {
        (globalThis.reportError ?? console.error)(error);
      }
    }
  }
}
