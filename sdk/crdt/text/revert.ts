/** Undo. What a write inserted is deleted by id, and what it deleted is typed again beside its tombstones. */

import type { Entries } from '../document.ts';
import type { Edit } from '../edit.ts';
import { difference, entriesOf, floorsOf, isPage, keyOf, runsOf, seedOf } from './fragments.ts';
import { join } from './join.ts';
import { deletion, endOf, pageKey, after as placeAfter, type Run, type Span } from './runs.ts';
import { TextState } from './state.ts';
import { Writing } from './writing.ts';

/** The text that shows among the joined runs `a` and not among `b`. */
function only(a: readonly Run[], b: readonly Run[]): Run[] {
  const gone = b.filter((item) => item.text).map(({ strand, id, length }) => deletion(strand, id, length));
  return join(gone.concat(a)).filter((item) => item.text);
}

export function revertText(edit: Edit, path: string, before: Entries, after: Entries): void {
  const [old, now] = [entriesOf(before, path), entriesOf(after, path)];
  const [removed, added] = difference(old, now);
  if (removed.length + added.length === 0) return;
  const writing = new Writing(edit, path);
  const { tree, opening } = writing;
  const keys = new Set(runsOf(added, path).map((item) => pageKey(item.strand, item.id)));
  const [was, became] = [old, now].map((held) => {
    const near = held.filter((item) => !isPage(item, path) || keys.has(keyOf(item, path)));
    const runs = runsOf(near, path, floorsOf(held, path)).concat(seedOf(held, path));
    return join(runs.filter((item) => keys.has(pageKey(item.strand, item.id))));
  }) as [Run[], Run[]];
  for (const span of only(became, was)) writing.deleteWherever(span);
  // A fold leaves some entries, so here the write removed the whole text, tombstones and all.
  if (removed.length === old.length) {
    const lost = new TextState(old, path).tree;
    let place = writing.placeAt(0);
    // Older steps need the tombstones too.
    for (let piece = lost.neighbour(lost.root, 1); piece; piece = lost.neighbour(piece, 1)) {
      const last = writing.insert(place, piece.text, piece).at(-1) as Span;
      place = placeAfter(last.strand, endOf(last) - 1);
    }
  } else {
    for (const item of only(was, became)) {
      for (const span of opening.follow(item)) {
        for (const part of tree.parts(span)) {
          const from = span.offset + part.id - span.id;
          const text = item.text.slice(from, from + part.length);
          if (!part.piece.text) writing.insert(tree.placeBefore(part.piece, part.id - part.piece.id), text, part);
        }
      }
    }
  }
  for (const item of added) opening.restored = opening.notes.get(item.path) ?? opening.restored;
  writing.commit();
}
