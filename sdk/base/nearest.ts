/** For a name that does not exist: which one was probably meant. */

/** The fewest characters to add, drop or replace. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const char of a) {
    const above = row;
    let left = (above[0] as number) + 1;
    row = above.map((cost, at) => {
      if (at) left = Math.min(left + 1, cost + 1, (above[at - 1] as number) + +(char !== b[at - 1]));
      return left;
    });
  }
  return row[b.length] as number;
}

/** The closest of `known`, whatever the case. The first of them wins a tie. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  // The name may come from a request, and the work grows with its length.
  const given = name.slice(0, 64).toLowerCase();
  const costs = known.map((other) => distance(given, other.toLowerCase()));
  return known[costs.indexOf(Math.min(...costs))];
}

/** A sentence to end a message with, with its leading space. Empty if nothing is known. */
export function suggest(name: string, known: readonly string[]): string {
  return known.length > 0 ? ` The nearest is "${nearest(name, known)}".` : '';
}
