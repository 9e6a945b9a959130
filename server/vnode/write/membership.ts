/** Changes to a list of members. Once a removal is accepted the user is out, whatever was on its way. */

import { apply, CLEAR, type Delta, type Op, PUT } from '../../../sdk/crdt/apply.ts';
import { at, type Doc, exists, NONE, stampOf, WITNESS } from '../../../sdk/crdt/document.ts';
import { EVERYBODY, type Members } from '../../core/rules/members.ts';
import type { Removal, Removals } from '../../store/notes.ts';

const REMOVALS_KEPT = 200;
const NO_REMOVALS: Removals = { count: 0, forgotten: 0, recent: NONE };
/** In place of the role that was lost, for a user who was left with none. */
const EVERY_ROLE = '';

/** `connectedAt` is set for a client of release 1, which does not say what it saw: it knows while it is connected. */
function wasConnectedAt({ stamp }: Delta, connectedAt: number | undefined, time: number): boolean {
  return connectedAt !== undefined && stamp > Math.max(time, connectedAt) * 1000;
}

function hasSeen(delta: Delta, connectedAt: number | undefined, [, , count, replica, time]: Removal): boolean {
  return count <= stampOf(delta.seen, WITNESS) || replica === delta.replica || wasConnectedAt(delta, connectedAt, time);
}

/** The undo of a delete names nothing that it has seen, so what the delete had seen is put down to its author. */
export function asSeenByDelete(
  removals: Removals | undefined,
  delta: Delta,
  connectedAt?: number,
): Removals | undefined {
  const recent = removals?.recent.map((removal): Removal => {
    const [user, was, count, , time] = removal;
    return hasSeen(delta, connectedAt, removal) ? [user, was, count, delta.replica, time] : removal;
  });
  return removals && recent && { ...removals, recent };
}

/** Drops each grant that would give a user a role back, and was made without having seen it taken. */
export function withoutStaleGrants(
  members: Members,
  doc: Doc,
  { recent, forgotten, forgottenOf }: Removals = NO_REMOVALS,
  delta: Delta,
  connectedAt?: number,
): Delta {
  const byOthers = forgottenOf?.replica === delta.replica ? forgottenOf.since : forgotten;
  const mayHaveMissed =
    exists(doc) && stampOf(delta.seen, WITNESS) < byOthers && !wasConnectedAt(delta, connectedAt, 0);
  const isStale = (op: Op): boolean => {
    const user = op.kind === PUT && op.path.startsWith(members.path) ? members.userAt(op.path) : undefined;
    if (user === undefined || op.path !== members.pathOf(user)) return false;
    const role = members.ownRole(doc.entries, user);
    if (role === undefined && mayHaveMissed) return true;
    const takesBack = ([, was]: Removal): boolean =>
      role === undefined || (role !== op.value && op.value !== true && (was === EVERY_ROLE || was === op.value));
    return recent.some((removal) => removal[0] === user && !hasSeen(delta, connectedAt, removal) && takesBack(removal));
  };
  return delta.ops.some(isStale) ? { ...delta, ops: delta.ops.filter((op) => !isStale(op)) } : delta;
}

/** The vnode's own delta, which removes what the author's removals and changes of role had not seen. */
export function overruling(members: Members, doc: Doc, { replica, ops }: Delta): Pick<Delta, 'seen' | 'ops'> {
  const rivals = new Set<string>();
  const clears = ops.flatMap((op): Op | [] => {
    // Adding to a set takes nothing from anybody.
    if (!op.path.startsWith(members.path) || (op.kind === PUT && op.value === true)) return [];
    const others = at(doc.entries, op.path, true).filter(({ dot }) => dot.replica !== replica);
    for (const { dot } of others) rivals.add(dot.replica);
    return others.length > 0 ? { kind: CLEAR, path: op.path, value: NONE } : [];
  });
  return { seen: doc.clock.filter((dot) => rivals.has(dot.replica)), ops: clears };
}

/** `doc`, which has the delta, as it will read once the vnode has added its own. */
export function overruled(members: Members, doc: Doc, delta: Delta): Doc {
  const own = { replica: WITNESS, stamp: stampOf(doc.clock, WITNESS) + 1, ...overruling(members, doc, delta) };
  return own.ops.length > 0 ? apply(doc, own) : doc;
}

/** The users whose own role the operations may have changed. */
function usersIn(members: Members, before: Doc, ops: readonly Op[]): Set<string> {
  const concerned = ops.filter(({ path }) => path.startsWith(members.path) || path === '');
  return new Set(concerned.flatMap(({ path }) => (path && members.userAt(path)) || members.users(before.entries)));
}

/** Returns undefined if nobody has lost a role. */
export function withRemovals(
  members: Members,
  [before, after]: readonly [Doc, Doc],
  { recent, forgotten, forgottenOf, count }: Removals = NO_REMOVALS,
  { replica, ops }: Delta,
  now: number,
): Removals | undefined {
  const next = Math.max(count, stampOf(before.clock, WITNESS)) + 1;
  const added = [...usersIn(members, before, ops)].flatMap((user): Removal[] => {
    const [own, is] = [before, after].map(({ entries }) => members.ownRole(entries, user));
    // A first role of one's own takes the place of everybody's.
    const was = own ?? (is && members.ownRole(before.entries, EVERYBODY));
    return was === undefined || was === is ? [] : [[user, is === undefined ? EVERY_ROLE : was, next, replica, now]];
  });
  if (added.length === 0) return undefined;
  const all = [...recent, ...added];
  for (const [, , lost, author] of all.slice(0, -REMOVALS_KEPT)) {
    if (forgottenOf?.replica !== author) forgottenOf = { replica: author, since: forgotten };
    forgotten = lost;
  }
  return { count: next, forgotten, ...(forgottenOf && { forgottenOf }), recent: all.slice(-REMOVALS_KEPT) };
}
