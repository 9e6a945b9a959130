import type { Cancel } from './platform.ts';

function callSafely<Args extends unknown[]>(call: (...args: Args) => unknown, args: Args): void {
  try {
    call(...args);
  } catch (error) {
    (globalThis.reportError ?? console.error)(error);
  }
}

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
   * Adds the callback and calls it at once, as a Svelte store does, and never twice in a row with the same value
   * or inside its first call. `ended` runs whenever the last one leaves.
   */
  subscribe(call: (...args: Args) => unknown, current: Args, ended?: () => void): Cancel {
    let last = current[0];
    /** What came during the first call, because of a write that it made. */
    let waiting: Args[] | undefined = [];
    const hear = (...args: Args): void => {
      if (waiting) waiting = [args];
      else if (args[0] !== last) {
        last = args[0];
        call(...args);
      }
    };
    const remove = this.add(hear);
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
    for (let args = waiting.pop(); args && args[0] !== last; args = waiting.pop()) {
      last = args[0];
      callSafely(call, args);
    }
    waiting = undefined;
    return cancel;
  }

  emit(...args: Args): void {
    if (this.size === 0) return;
    for (const entry of [...this.#entries]) if (this.#entries.has(entry)) callSafely(entry.call, args);
  }
}
