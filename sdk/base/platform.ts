/** Time and chance. Injected, so that the simulator runs the shipped code and a seed replays it. */

import { tokenSource } from './random.ts';

export type Cancel = () => void;

export interface Platform {
  /** The wall clock, in milliseconds. It may be wrong, and may jump. */
  now(): number;
  /** A clock that only moves forward, in milliseconds. */
  elapsed(): number;
  after(delayMs: number, task: () => void): Cancel;
  /** Random URL-safe text. */
  token(length: number): string;
  /** From 0 to 1. */
  random(): number;
  /** Listens to the page, where there is one. */
  on(event: 'online' | 'offline' | 'pagehide' | 'visibilitychange', task: () => void): Cancel;
}

export function realPlatform(now: () => number = Date.now): Platform {
  return {
    now,
    elapsed: () => performance.now(),
    after(delayMs, task) {
      const timer = setTimeout(task, delayMs);
      return () => clearTimeout(timer);
    },
    token: tokenSource(),
    random: Math.random,
    on(event, task) {
      globalThis.addEventListener?.(event, task);
      return () => globalThis.removeEventListener?.(event, task);
    },
  };
}
