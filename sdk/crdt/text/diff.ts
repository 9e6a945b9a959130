/** The edits that turn one string into another: Myers' algorithm on words, each change then narrowed to its letters. */

import { isLowSurrogate } from './runs.ts';

/** Replaces the old text from one offset up to another. */
export interface Splice {
  readonly from: number;
  readonly to: number;
  readonly insert: string;
}

/** Past this many words added and removed, what differs is replaced in one piece. Memory grows with its square. */
const MAX_STEPS = 2048;
/** Changes this close are one. Otherwise two rewrites at once would interleave around the spaces that they kept. */
const NEAR = 3;
const WORDS = /[\p{L}\p{N}]+|./gsu;

/** Leaves out what both have at their start and end, but never half a surrogate pair. */
export function narrow(old: string, from: number, to: number, text: string): Splice {
  let start = 0;
  let end = text.length;
  while (from + start < to && start < end && old.charCodeAt(from + start) === text.charCodeAt(start)) start++;
  if (start > 0 && isLowSurrogate(text.charCodeAt(start))) start--;
  while (from + start < to && start < end && old.charCodeAt(to - 1) === text.charCodeAt(end - 1)) {
    to--;
    end--;
  }
  const cut = isLowSurrogate(text.charCodeAt(end)) ? 1 : 0;
  return { from: from + start, to: to + cut, insert: text.slice(start, end + cut) };
}

/** A way through both lists of words that has reached `a[x]` and `b[y]`, where the last `same` of each are equal. */
interface Trail {
  readonly x: number;
  readonly y: number;
  readonly same: number;
  readonly earlier: Trail | undefined;
}

function shortest(a: readonly string[], b: readonly string[]): Trail | undefined {
  const furthest: Trail[] = [];
  for (let steps = 0; steps <= MAX_STEPS; steps++) {
    for (let k = MAX_STEPS - steps; k <= MAX_STEPS + steps; k += 2) {
      const [below, above] = [furthest[k - 1], furthest[k + 1]];
      const earlier = below && (!above || below.x >= above.x) ? below : above;
      const x = earlier ? earlier.x + (earlier === below ? 1 : 0) : 0;
      const y = x - k + MAX_STEPS;
      let same = 0;
      while (x + same < a.length && a[x + same] === b[y + same]) same++;
      const trail = { x: x + same, y: y + same, same, earlier };
      if (trail.x >= a.length && trail.y >= b.length) return trail;
      furthest[k] = trail;
    }
  }
  return undefined;
}

/** In order, and in the offsets of `old`. */
export function diff(old: string, text: string): Splice[] {
  const whole = narrow(old, 0, old.length, text);
  if (whole.from === whole.to || !whole.insert) return whole.from < whole.to || whole.insert ? [whole] : [];
  const a = old.slice(whole.from, whole.to).match(WORDS) ?? [];
  const b = whole.insert.match(WORDS) ?? [];
  const kept: Trail[] = [];
  for (let trail = shortest(a, b); trail; trail = trail.earlier) if (trail.same > 0) kept.push(trail);
  const splices: Splice[] = [];
  let [x, y, from] = [0, 0, whole.from];
  const change = (toX: number, toY: number): void => {
    const to = from + a.slice(x, toX).join('').length;
    splices.push(narrow(old, from, to, b.slice(y, toY).join('')));
    from = to;
  };
  for (const trail of kept.reverse()) {
    const { length } = a.slice(trail.x - trail.same, trail.x).join('');
    if (length <= NEAR) continue;
    change(trail.x - trail.same, trail.y - trail.same);
    [x, y, from] = [trail.x, trail.y, from + length];
  }
  change(a.length, b.length);
  return splices.filter((splice) => splice.from < splice.to || splice.insert);
}
