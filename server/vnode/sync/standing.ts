/** The groups that a user is in or has been in, as far as this vnode owns them. */

import { partitionOf } from '../../../sdk/protocol/ring.ts';
import type { User } from '../../core/policy.ts';
import { EVERYBODY } from '../../core/rules/members.ts';
import { owns } from '../../store/placement.ts';
import type { Standing } from '../../store/roles.ts';
import type { Ledger } from '../write/ledger.ts';

/** Whichever of the two decided at any time, this does not make a change look older or smaller than it was. */
function combine(own: Standing, everybody: Standing): Standing {
  const replaced = everybody.role === null ? [] : [everybody.role];
  return {
    group: own.group,
    role: own.role ?? everybody.role,
    change: Math.max(own.change, everybody.change),
    joined: Math.max(own.joined, everybody.joined),
    earlier: [
      ...new Set([...own.earlier, ...everybody.earlier, ...replaced, ...(own.role === null ? [] : [own.role])]),
    ],
  };
}

/** By group. With `groups`, only in those. */
export function standingsOf(
  { roles, placement }: Ledger,
  user: User,
  parents: string,
  groups?: readonly string[],
): Map<string, Standing> {
  const found = new Map<string, Standing>();
  for (const name of new Set([user.id, EVERYBODY])) {
    for (const standing of groups?.flatMap((group) => roles.of(name, parents, group)) ?? roles.of(name, parents)) {
      const own = found.get(standing.group);
      if (owns(placement, partitionOf(standing.group)))
        found.set(standing.group, own ? combine(own, standing) : standing);
    }
  }
  return found;
}
