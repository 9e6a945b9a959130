/** From one revision of a document to the next, by a delta that nobody has vouched for. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkId, MAX_DOCUMENT_BYTES } from '../../../sdk/base/limits.ts';
import { apply, CLEAR, type Delta, refit } from '../../../sdk/crdt/apply.ts';
import { type Doc, exists, stampOf, WITNESS } from '../../../sdk/crdt/document.ts';
import { encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import { checkStoredSize, roughGrowth } from '../../../sdk/crdt/size.ts';
import type { Address, Batch } from '../../../sdk/protocol/batch.ts';
import { SERVER_REPLICA } from '../../../sdk/protocol/handshake.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN, type Policy } from '../../core/policy.ts';
import type { Version } from '../../store/documents.ts';
import { type Receipt, withReceipt } from '../../store/receipts.ts';
import type { Archive, Folded } from '../fold/archive.ts';
import { foldWriters, seal, spillReceipts } from '../fold/fold.ts';
import { translate } from '../fold/translate.ts';
import { type Case, deletes, discreetly, judge } from './judge.ts';
import { asSeenByDelete, overruling, withoutStaleGrants, withRemovals } from './membership.ts';
import { Depot } from './parcels.ts';
import { standingTakeBacks, withTakeBacksSeen } from './take-backs.ts';
import { trimUndo } from './undo.ts';

export interface Revision extends Version, Folded {}

/** What is known of a delta that came over a socket. */
export interface Origin {
  readonly receipt: Receipt;
  /** The receipt's writer had been moved to the packs. */
  readonly isBack: boolean;
  readonly batch: Batch;
  /** When a client of release 1 connected. Undefined for any other. */
  readonly connectedAt: number | undefined;
}

export interface Setting {
  readonly policy: Policy;
  readonly now: number;
  readonly keptWriters: number;
  readonly token: (length: number) => string;
  /** As it stands at this point of the transaction. */
  current(address: Address): Doc;
  hasChildren(parent: Address): boolean;
}

export interface Revised {
  readonly next: Revision;
  /** One for each new revision, for a reader who holds the document unfolded. Undefined if no deltas do that. */
  readonly deltas: Delta[] | undefined;
  /** They do not do it for one who holds the document folded. */
  readonly isRefolded: boolean;
}

const NOT_A_MEMBER = 'This user is not a member of the group.';

/** Whether the author took the document to exist. */
function heldIt({ replica, seen, ops }: Delta, tomb: Doc, origin: Origin | undefined): boolean {
  if (!origin) return false;
  if (origin.connectedAt === undefined) return ops.filter((op) => op.path === EXISTS).length > 1;
  // Release 1 does not say. Its own entries leave no trace in `seen`, so any earlier writer but the last may have held it.
  return seen.length > 0 || tomb.clock.some((dot) => dot.stamp > (stampOf(tomb.clock, replica) || Infinity));
}

/** Throws unless the actor is in the group, or may found it. */
function admit(
  setting: Setting,
  actor: Actor,
  address: Address,
  { doc, notes }: Revision,
  delta: Delta,
  revives: boolean,
): Pick<Case, 'role' | 'parent'> {
  const at = setting.policy.parentOf(address);
  const isParent = at?.collection === address.collection;
  if (isParent && address.id.includes('/') && !(actor === ADMIN && deletes(delta))) {
    fail(
      'invalid_value',
      `"${address.collection}" has members, so each of its ids names a group and cannot contain "/".`,
    );
  }
  if (!at || actor === ADMIN) return { role: undefined, parent: undefined };
  const parent = isParent ? doc : setting.current(at);
  const role = setting.policy.roleIn(actor, at, parent);
  const founds = isParent && !exists(doc) && !revives;
  const creates = delta.ops.some((op) => op.path === EXISTS);
  if (role === undefined && !(founds && (!creates || notes.deleter === actor.id || !setting.hasChildren(at)))) {
    fail('forbidden', NOT_A_MEMBER);
  }
  return { role, parent: isParent ? undefined : parent };
}

/** A parent's removals count as having seen all that the vnode holds. */
function settleMembers(
  setting: Setting,
  { actor, address, delta, before }: Case,
  state: Folded,
  origin: Origin | undefined,
): [Folded, Delta | undefined] {
  const members = setting.policy.members.get(address.collection);
  if (!members) return [state, undefined];
  const { doc, notes } = state;
  if (!exists(doc)) {
    const removals = asSeenByDelete(notes.removals, delta, origin?.connectedAt);
    return [{ ...state, notes: { ...notes, removals, deleter: actor === ADMIN ? undefined : actor.id } }, undefined];
  }
  const stamp = Math.max(notes.removals?.count ?? 0, stampOf(doc.clock, WITNESS)) + 1;
  const own = { replica: WITNESS, stamp, ...overruling(members, doc, delta) };
  const after = apply(doc, own);
  if (!exists(before) && actor !== ADMIN && members.roleOf(after, actor.id) === undefined) {
    fail('forbidden', `Who creates a document in "${address.collection}" has to be among its members.`);
  }
  const removals = withRemovals(members, [before, after], notes.removals, delta, setting.now);
  if (!removals && own.ops.length === 0) return [state, undefined];
  return [{ ...state, doc: after, notes: { ...notes, removals: removals ?? notes.removals } }, own];
}

/** Returns undefined for a delta that has nothing to do. Throws if the schema, the limits or the rules forbid it. */
export function revise(
  setting: Setting,
  actor: Actor,
  address: Address,
  archive: Archive,
  current: Revision,
  sent: Delta,
  origin?: Origin,
): Revised | undefined {
  const { policy } = setting;
  const { root } = collectionOf(policy.schema, address.collection);
  const members = policy.members.get(address.collection);
  const before = current.doc;
  checkId(address.id);
  const creates = !exists(before) && sent.ops.some((op) => op.path === EXISTS);
  const revives = creates && current.revision > 0 && heldIt(sent, before, origin);
  const { role, parent } = admit(setting, actor, address, current, sent, revives);
  if (!exists(before) && (deletes(sent) || (origin?.batch.undoes && !creates))) return undefined;
  if (!exists(before) && !creates)
    fail('not_found', 'The document was deleted, or never created. Use upsert to write it anyway.');
  const isHidden = exists(before) && actor !== ADMIN && !policy.passesReadRule(actor, address, before, role);

  const startsAfresh = creates && current.revision > 0 && policy.isGuarded(address.collection);
  let state: Folded = startsAfresh ? seal(current, actor === ADMIN || actor.id === current.notes.deleter) : current;
  const former = origin?.batch.former;
  const translated = discreetly(isHidden, () => translate(archive, state, sent, former));
  const { expansion } = translated;
  const base = expansion?.doc ?? state.doc;
  let delta = former ? refit(base, translated.delta, former) : translated.delta;
  if (startsAfresh) state = { ...state, notes: Depot.afresh(state.notes, sent, origin?.batch) };
  // Parcels, and what is trimmed from an undo, depend on what the document holds.
  const batch = isHidden ? undefined : origin?.batch;
  const depot =
    batch && (batch.undoes || delta.ops.some((op) => op.kind === CLEAR))
      ? new Depot(state.notes, base, delta, batch, translated.sealedAt)
      : undefined;
  const undo = depot && batch?.undoes && trimUndo(root, base, delta, state.notes, depot, setting.token);
  delta = withTakeBacksSeen(base, undo?.delta ?? delta, state.notes.takenBack);
  if (members && (!creates || origin?.batch.undoes) && sent.replica !== SERVER_REPLICA) {
    delta = withoutStaleGrants(members, before, state.notes.removals, delta, origin?.connectedAt);
  }
  if (creates && !delta.ops.some((op) => op.path === EXISTS)) return undefined;

  const trial = { actor, address, delta, before, role, parent, revives, isHidden };
  let doc = judge(policy, trial, base);
  depot?.collect(state.doc, delta, doc);
  // Deleting a parent removes every member, so no concurrent write keeps it alive.
  if (!exists(doc) || (members && deletes(delta))) doc = tombstone(doc);
  const contracted = expansion?.contract(doc);
  const [settled, own] = settleMembers(setting, trial, contracted ?? { ...state, doc }, origin);

  const isWhole = !exists(doc) || startsAfresh || !!expansion?.hasCleared;
  const mayFreeWriters = settled.notes.foldAt && delta.ops.some((op) => op.kind === CLEAR && !op.path);
  const foldable = mayFreeWriters ? { ...settled, notes: { ...settled.notes, foldAt: 0 } } : settled;
  state = foldWriters(foldable, {
    root,
    author: sent.replica,
    bytes: exists(doc) ? current.bytes : 0,
    token: setting.token,
    least: setting.keptWriters,
  });
  const isRefolded = !!contracted?.hasMoved || state.doc !== settled.doc;

  let bytes = current.bytes + roughGrowth(delta) + (own ? roughGrowth(own) : 0);
  if (bytes > MAX_DOCUMENT_BYTES) {
    bytes = encodeDoc(state.doc).length;
    discreetly(isHidden, () => checkStoredSize(before, state.doc, bytes));
  }
  const revival = exists(doc) ? (undo?.revival ?? state.notes.revival) : undefined;
  if (revival !== state.notes.revival) state = { ...state, notes: { ...state.notes, revival } };
  const moved = depot?.changed(doc);
  if (moved || state.notes.deletedBy) state = { ...state, notes: { ...state.notes, deletedBy: undefined, ...moved } };
  const takenBack = standingTakeBacks(state.doc, state.notes.takenBack, depot?.takeBacks);
  if (takenBack !== state.notes.takenBack) state = { ...state, notes: { ...state.notes, takenBack } };
  if (origin?.isBack)
    state = { ...state, notes: { ...state.notes, receiptsBack: (state.notes.receiptsBack ?? 0) + 1 } };
  const [last, receipts] = origin
    ? spillReceipts(state, withReceipt(current.receipts, origin.receipt), setting.keptWriters)
    : [state, current.receipts];
  const revision = current.revision + (own ? 2 : 1);
  return {
    next: { doc: last.doc, notes: last.notes, unsaved: last.unsaved, receipts, revision, modified: setting.now, bytes },
    deltas: isWhole ? undefined : own ? [delta, own] : [delta],
    isRefolded,
  };
}
