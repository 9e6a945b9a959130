/** The union of runs. Deleted wins, and of rival definitions of one id the least does, so the order is of no account. */

import { compare } from '../../base/strings.ts';
import { continues, endOf, NOWHERE, PAGE, placeOf, type Run, run, type Span } from './runs.ts';

export const byId = (a: Span, b: Span): number => (a.strand === b.strand ? a.id - b.id : compare(a.strand, b.strand));

function definition(source: Run, id: number): string {
  const { side, parent, at } = placeOf(source, id);
  return `${side} ${parent} ${at} ${source.text.charAt(id - source.id)}`;
}

function beats(a: Run, b: Run, id: number): boolean {
  // Nearly always, these are two copies of the inside of one run.
  if (id > a.id && id > b.id) return a.text.charCodeAt(id - a.id) < b.text.charCodeAt(id - b.id);
  return definition(a, id) < definition(b, id);
}

function append(joined: Run[], next: Run): void {
  const last = joined[joined.length - 1];
  const fits =
    last &&
    endOf(last) === next.id &&
    !last.text === !next.text &&
    next.id % PAGE > 0 &&
    last.strand === next.strand &&
    (last.side === NOWHERE ? next.side === NOWHERE : continues(next, next.strand, next.id));
  if (fits)
    joined[joined.length - 1] = run(last.strand, last.id, last.length + next.length, last.text + next.text, last);
  else joined.push(next);
}

/** Settles overlapping runs id by id. */
function settle(joined: Run[], rivals: readonly Run[], end: number): void {
  const { strand, id: start } = rivals[0] as Run;
  const owners = new Array<Run | undefined>(end - start);
  const deleted = new Array<boolean | undefined>(end - start);
  for (const rival of rivals) {
    for (let id = rival.id; id < endOf(rival); id++) {
      const owner = owners[id - start];
      if (!owner || owner.side === NOWHERE || (rival.side !== NOWHERE && beats(rival, owner, id))) {
        owners[id - start] = rival;
      }
      if (!rival.text) deleted[id - start] = true;
    }
  }
  for (let from = 0, to = 1; from < owners.length; to++) {
    const owner = owners[from] as Run;
    if (owners[to] === owner && deleted[to] === deleted[from]) continue;
    const id = start + from;
    const text = deleted[from] ? '' : owner.text.slice(id - owner.id, start + to - owner.id);
    append(joined, run(strand, id, to - from, text, placeOf(owner, id)));
    from = to;
  }
}

/** In order of id, without overlaps, and each as long as it can be. It sorts `runs`. */
export function join(runs: Run[]): Run[] {
  if (runs.length < 2) return runs;
  const joined: Run[] = [];
  runs.sort(byId);
  for (let from = 0, to = 1; from < runs.length; from = to++) {
    const first = runs[from] as Run;
    let end = endOf(first);
    for (let next = runs[to]; next && next.id < end && next.strand === first.strand; next = runs[++to]) {
      end = Math.max(end, endOf(next));
    }
    if (to === from + 1) append(joined, first);
    else settle(joined, runs.slice(from, to), end);
  }
  return joined;
}
