/** Deltas as the items of a frame. */

import type { Delta } from '../../../sdk/crdt/apply.ts';
import { type Dot, seekDot, stampOf, withDot } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { DELTA, type Item } from '../../../sdk/protocol/items.ts';

/** `clock` is the reader's at `revision`, if every reader has the same. Without it, each dot is spelled out. */
export function deltaItems(
  { collection, id }: Address,
  revision: number,
  deltas: readonly Delta[],
  clock?: readonly Dot[],
): Item[] {
  return deltas.map(({ replica, stamp, seen, ops }, index) => {
    const last = clock ? stampOf(clock, replica) : 0;
    const author = clock && last ? seekDot(clock, replica) : replica;
    clock &&= withDot(clock, { replica, stamp });
    return { type: DELTA, collection, id, revision: revision + index, author, advance: stamp - last, seen, ops };
  });
}
