/** Whether one delta is allowed, by the schema and by the rules, and what it makes of its document. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { ADD, apply, CLEAR, type Delta, PUT } from '../../../sdk/crdt/apply.ts';
import { at, type Doc, EMPTY, exists, NONE } from '../../../sdk/crdt/document.ts';
import type { Field } from '../../../sdk/crdt/field.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { fieldsAt } from '../../../sdk/schema/documents.ts';
import { rivalPaths } from '../../../sdk/schema/rivals.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN, type Attempt, type Policy } from '../../core/policy.ts';
import { applyGuarded } from './guard.ts';
import { overruled } from './membership.ts';

/** Adding more than this to a counter that one may not read could find its total, by whether the sum overflows. */
const MAX_BLIND_AMOUNT = 2 ** 32;

export const deletes = ({ ops }: Delta): boolean => ops.length === 1 && ops[0]?.kind === CLEAR && ops[0].path === '';

export interface Case extends Pick<Attempt, 'before' | 'role' | 'parent'> {
  readonly actor: Actor;
  readonly address: Address;
  readonly delta: Delta;
  readonly revives: boolean;
  /** The document exists, and the actor may not read it. */
  readonly isHidden: boolean;
}

/** Runs checks whose errors could tell what a hidden document holds. */
export function discreetly<T>(isHidden: boolean, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!isHidden || !(error instanceof RingsyncError) || error.code === 'storage') throw error;
    return fail('forbidden', 'The write does not fit a document that this user may not read.');
  }
}

/** The document without the concurrent rivals of the delta's values, if it has any. */
function asWinner(root: Field, doc: Doc, { replica, ops }: Delta): Doc | undefined {
  const written = ops.filter((op) => op.kind === PUT && op.path !== EXISTS);
  const rivals = new Set(
    written
      .flatMap(({ path }) => rivalPaths(root, path))
      .flatMap((path) => at(doc.entries, path))
      .filter(({ dot }) => dot.replica !== replica),
  );
  return rivals.size > 0 ? { ...doc, entries: doc.entries.filter((item) => !rivals.has(item)) } : undefined;
}

/** Returns `after`, or the document deleted whole where the rule does not let a part of it live on. */
function askRule(policy: Policy, { actor, address, delta, revives, before, role, parent }: Case, after: Doc): Doc {
  if (actor === ADMIN || !policy.hasWriteRule(address.collection)) return after;
  const collection = collectionOf(policy.schema, address.collection);
  const members = policy.members.get(address.collection);
  const fields = Object.freeze([...new Set(delta.ops.flatMap(({ path }) => fieldsAt(collection, path)))]);
  const ask = (doc: Doc, revives: () => boolean): void =>
    policy.checkWrite(actor, address, { before, after: doc, role, parent, fields, revives });
  if (!deletes(delta)) {
    const effect = members ? overruled(members, after, delta) : after;
    ask(effect, () => revives);
    // What loses a conflict today can surface later, so the rule has to pass with this delta winning too.
    const winning = asWinner(collection.root, effect, delta);
    if (winning) ask(winning, () => revives);
    return after;
  }
  ask(EMPTY, () => false);
  // Nothing of a parent outlives its delete.
  if (members) return after;
  // A write that this delete had not seen keeps the rest alive: the same revival, had the two come the other way round.
  let hasLooked = false;
  try {
    if (exists(after)) ask(after, () => (hasLooked = true));
    return after;
  } catch (error) {
    if (!hasLooked) throw error;
    return tombstone(after);
  }
}

/** `base` is `before`, with whatever writers the delta names put back. */
export function judge(policy: Policy, trial: Case, base: Doc): Doc {
  const { actor, address, delta, isHidden } = trial;
  const { root } = collectionOf(policy.schema, address.collection);
  const guarded = (doc: Doc, checked: Delta): Doc => applyGuarded(root, doc, checked, actor === ADMIN);
  if (!isHidden) return askRule(policy, trial, guarded(base, delta));
  // The rule comes first, or which of the two refuses would tell what is in there.
  const after = askRule(policy, trial, apply(base, delta));
  try {
    discreetly(true, () => {
      if (delta.ops.some((op) => op.kind === ADD && Math.abs(op.value) > MAX_BLIND_AMOUNT)) fail('invalid_value', '');
      guarded(base, delta);
    });
  } catch (error) {
    // A value that is wrong by itself gets its own error.
    guarded(EMPTY, { ...delta, seen: NONE, ops: delta.ops.filter((op) => op.kind === PUT && op.path !== EXISTS) });
    throw error;
  }
  return after;
}
