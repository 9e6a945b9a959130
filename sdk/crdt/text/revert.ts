/** Undo. What a write inserted is deleted by id, and what it deleted is typed again beside its tombstones. */

import type { Entries } from '../document.ts';
import type { Edit } from '../edit.ts';
import { difference, entriesOf, floorsOf, isPage, keyOf, runsOf, seedOf } from './fragments.ts';
import { join } from './join.ts';
import { deletion, pageKey, type Run } from './runs.ts';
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
  for (const span of only(became, was).flatMap((item) => opening.follow(item))) {
    for (const part of tree.parts(span)) if (part.piece.text) writing.delete(part);
  }
  // A fold leaves some entries, so here the write removed the whole text, tombstones and all.
  if (removed.length === old.length) {
    const lost = new TextState(old, path).tree;
    let [place, offset] = [tree.placeBefore(tree.locate(0)?.[0], 0), 0];
    for (const span of lost.spans()) {
      place = writing.insert(place, lost.text.slice(offset, offset + span.length), span);
      offset += span.length;
    }
  } else {
    for (const item of only(was, became)) {
      for (const part of tree.parts(item)) {
        const text = item.text.slice(part.id - item.id, part.id - item.id + part.length);
        if (!part.piece.text) writing.insert(tree.placeBefore(part.piece, part.id - part.piece.id), text, part);
      }
    }
  }
  for (const item of added) opening.restored = opening.notes.get(item.path) ?? opening.restored;
  writing.commit();
}
