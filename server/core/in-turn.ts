/** Objects may be limited to six calls in flight. */
export const CALLS_IN_FLIGHT = 6;

/** Like `Promise.all` over `work`, a few at a time. It settles only when nothing is in flight. */
export async function inTurn<T, Result>(items: readonly T[], work: (item: T) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += CALLS_IN_FLIGHT) {
    for (const settled of await Promise.allSettled(items.slice(start, start + CALLS_IN_FLIGHT).map(work))) {
      if (settled.status === 'rejected') throw settled.reason;
      results.push(settled.value);
    }
  }
  return results;
}
