/** Closes a user's sockets. The Ring makes the calls, a page at a time, since one invocation may not reach 1,024 vnodes. */

import { type RingTable, vnodesOf } from '../../sdk/protocol/ring.ts';
import { inTurn } from '../core/in-turn.ts';
import type { Remote } from '../core/remote.ts';

const VNODES_PER_CALL = 256;

/** Returns the vnode to go on from, or undefined after the last. */
export async function kickSome(
  ring: RingTable,
  user: string,
  from: number,
  vnode: (index: number) => Remote<{ kick(user: string): unknown }>,
): Promise<number | undefined> {
  const indexes = vnodesOf(ring).filter((index) => index >= from);
  await inTurn(indexes.slice(0, VNODES_PER_CALL), (index) => vnode(index).kick(user));
  return indexes[VNODES_PER_CALL];
}
