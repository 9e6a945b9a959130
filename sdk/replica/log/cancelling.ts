/**
 * A write that is undone before it was ever sent leaves the outbox, and so does its undo. The server then never sees
 * a delete or an edit that would have taken somebody else's work with it.
 *
 * The log proves "never sent". Whichever tab leads sends a batch only after folding it, and only while the vnode's
 * stream is open, which takes a `WELCOME` in the log. So a batch that came while the stream was shut is unsent for as
 * long as no `WELCOME` follows, and a commit sees all that comes before it.
 */

import { EXISTS, keyAt } from '../../crdt/path.ts';
import { firstWrite } from '../../protocol/batch.ts';
import type { PendingBatch } from './pending.ts';
import type { State } from './state.ts';
import { DROPPED, type PendingWrite } from './table.ts';

type Pair = readonly [done: PendingBatch, undo: PendingBatch];

/** Whether `later` may need what `write` did, as the edit of a list item needs its insert. */
function mayNeed(later: PendingWrite, { ops }: PendingWrite): boolean {
  const [first, second] = ops;
  if (first?.path === '' || (first?.path === EXISTS && second?.path !== EXISTS)) return true;
  const fields = new Set(ops.map(({ path }) => keyAt(path, 0)));
  return later.ops.some(({ path }) => path !== EXISTS && fields.has(keyAt(path, 0)));
}

/** Whether a write that stays builds on either. Those after the undo were made on what reads the same without both. */
function isBuiltOn([done, undo]: Pair, leaving: ReadonlySet<PendingWrite>): boolean {
  const { stamp } = firstWrite(undo);
  return done.writes.some((write) => {
    const { pending } = write.slot;
    return pending.slice(pending.lastIndexOf(write) + 1).some((later) => {
      if (leaving.has(later)) return false;
      const isLinked = later.link?.after?.some((named) => named.stamp === stamp);
      return isLinked || (later.stamp < stamp && mayNeed(later, write));
    });
  });
}

/** The batches that cancel out, if `unsaved` are committed now. Each of `unsaved` is told whether it does. */
export function cancelled(state: State, unsaved: readonly PendingBatch[]): Set<PendingBatch> {
  const taken = new Set<PendingBatch>();
  let pairs: Pair[] = [];
  // From the end, so that no batch which stays takes back one that leaves.
  for (const undo of unsaved.toReversed()) {
    const done = undo.cancels;
    // Cursors that others hold, and later edits, hang on what a link of a chain wrote.
    if (!done || done.after || taken.has(undo) || done.writes[0]?.stage === DROPPED) continue;
    if (done.isSaved && done.unsentAt !== state.welcomes) continue;
    taken.add(done).add(undo);
    pairs.push([done, undo]);
  }
  // A pair that has to stay may hold back others.
  for (let count = -1; count !== pairs.length; ) {
    const leaving = new Set(pairs.flat().flatMap((batch) => batch.writes));
    count = pairs.length;
    pairs = pairs.filter((pair) => !isBuiltOn(pair, leaving));
  }
  const gone = new Set(pairs.flat());
  for (const batch of unsaved) batch.isCancelled = gone.has(batch);
  return gone;
}
