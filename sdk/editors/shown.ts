/** What an editor shows of a text, with the id of each character. The text itself may have moved on since. */

import { cursorOf, type Stick } from '../crdt/text/cursors.ts';
import type { Span } from '../crdt/text/runs.ts';
import type { Tree } from '../crdt/text/tree.ts';

export interface Shown {
  readonly text: string;
  readonly spans: readonly Span[];
}

/** Text in an editor that is not in the document. No strand has this name. */
export const unstored = (text: string): Shown => ({ text, spans: [{ strand: '-----', id: 0, length: text.length }] });

/** The ids in each of some ranges of offsets, which are in order. */
export function spansIn(spans: readonly Span[], ranges: readonly (readonly [number, number])[]): Span[] {
  const found: Span[] = [];
  let [index, start] = [0, 0];
  for (const [from, to] of ranges) {
    for (let span = spans[index]; span && start < to; span = spans[++index]) {
      const skipped = Math.max(from - start, 0);
      const length = Math.min(span.length, to - start) - skipped;
      if (length > 0)
        found.push(length === span.length ? span : { strand: span.strand, id: span.id + skipped, length });
      if (start + span.length > to) break;
      start += span.length;
    }
  }
  return found;
}

/** Leaves out the characters that the editor would drop or change, which would shift its offsets. */
export function show(tree: Tree, hidden: RegExp): Shown {
  const spans = tree.spans();
  const parts = tree.text.split(hidden);
  if (parts.length === 1) return { text: tree.text, spans };
  let end = -1;
  const ranges = parts.map(({ length }): [number, number] => {
    end += 1 + length;
    return [end - length, end];
  });
  return { text: parts.join(''), spans: spansIn(spans, ranges) };
}

export function cursorIn({ spans }: Shown, offset: number, stick: Stick): string {
  const from = stick === 'next' ? offset : offset - 1;
  return cursorOf(spansIn(spans, [[from, from + 1]])[0], stick);
}
