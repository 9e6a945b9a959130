import { checkId } from '../../../sdk/base/limits.ts';
import type { Remote } from '../../core/remote.ts';
import type { RingObjectCalls } from '../../ring/object.ts';

/** Closes a user's sockets on every vnode, as if their token had expired. The Ring makes the calls, a page at a time. */
export async function kick(
  space: { readonly name: string; readonly ring: Remote<RingObjectCalls> },
  user: string,
): Promise<void> {
  checkId(user);
  let from: number | undefined = 0;
  while (from !== undefined) from = await space.ring.kick(space.name, user, from);
}
