/** A client's platform whose time moves only when a test moves it. Sockets and storage stay real. */

import { realPlatform } from '../../../sdk/base/platform.ts';

/** Lets promises and I/O that are ready run, in Node and in a page. */
export function nextTurn() {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve(undefined);
    };
    port2.postMessage(null);
  });
}

/** `slowestMs` is the least that any timer takes, as in a hidden tab. */
export function manualPlatform({ now = Date.now, random = Math.random, slowestMs = 0 } = {}) {
  const timers = new Set();
  let elapsed = 0;
  const earliest = () => [...timers].reduce((a, b) => (a && a.at <= b.at ? a : b), undefined);
  const fire = async (timer) => {
    timers.delete(timer);
    elapsed = timer.at;
    timer.task();
    await nextTurn();
    await platform.pending();
  };
  const platform = {
    /** Time stands still until this resolves. */
    pending: () => Promise.resolve(),
    ...realPlatform(now),
    random,
    elapsed: () => elapsed,
    after(delayMs, task) {
      const timer = { at: elapsed + Math.max(delayMs, slowestMs), task };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    async advance(ms) {
      const end = elapsed + ms;
      await nextTurn();
      for (let timer = earliest(); timer?.at <= end; timer = earliest()) await fire(timer);
      elapsed = end;
    },
    /** Runs timers until the condition holds, and returns how long that took. It must not depend on I/O. */
    async advanceUntil(condition) {
      const start = elapsed;
      await nextTurn();
      while (!condition()) {
        if (timers.size === 0 || elapsed - start > 3_600_000) throw new Error(`No timer made it true: ${condition}`);
        await fire(earliest());
      }
      return elapsed - start;
    },
  };
  return platform;
}
