/** What a change of a user's role does to that user's open sockets. Nobody else's are touched. */

import { STOPPED } from '../../../sdk/protocol/replies.ts';
import { groupOf } from '../../../sdk/protocol/ring.ts';
import { parseScope } from '../../../sdk/protocol/scope.ts';
import { ADMIN } from '../../core/policy.ts';
import type { Touched } from '../write/changeset.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { reviewTopics } from './topics.ts';

/** The parents among the changed documents. */
export function regrouped({ policy }: Shard, changed: readonly Touched[]): Touched[] {
  return policy.members.size > 0 ? changed.filter(({ collection }) => policy.members.has(collection)) : [];
}

/** Whether the group held anything before this transaction that its new members would now have to be sent. */
function hadDocuments(
  { policy, rows, history }: Shard,
  { collection, id: group, before }: Touched,
  changed: number,
): boolean {
  if (before.revision > 0) return true;
  const lanes = policy
    .familyOf(collection)
    .map((name) => ({ collection: name, group, after: 0, tombstonesAfter: history.head }));
  for (const row of rows.changed(lanes)) return row.change <= history.head - changed;
  return false;
}

/**
 * Ends the scopes that the session has to pull again. Call before it is sent the change, so that their cursors stay
 * before it. Returns the parents whose groups it has to be told to drop.
 */
export function followRoles(shard: Shard, session: Session, parents: readonly Touched[], changed: number): Touched[] {
  const { policy, audience } = shard;
  const { actor, state } = session;
  const lost: Touched[] = [];
  for (const parent of actor === ADMIN ? [] : parents) {
    const [was, is] = [parent.before, parent.after].map(({ doc }) => policy.roleIn(state.user, parent, doc));
    if (was === is) continue;
    const family = policy.familyOf(parent.collection);
    if (is === undefined && state.protocol !== 1) lost.push(parent);
    else if (
      was === undefined
        ? hadDocuments(shard, parent, changed)
        : is === undefined || family.some((name) => policy.hasReadRule(name))
    ) {
      for (const scope of state.scopes) {
        const { group, collection } = parseScope(scope);
        if ((group && group !== parent.id) || (collection && !family.includes(collection))) continue;
        state.scopes.delete(scope);
        audience.send(session, { type: STOPPED, scope });
      }
    }
    reviewTopics(shard, session, (topic) => groupOf(topic) === parent.id);
    if (audience.isValid(session)) session.save();
  }
  return lost;
}
