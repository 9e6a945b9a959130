/** In which form a reader may be sent a document that it may read. */

import { apply, type Delta } from '../../../sdk/crdt/apply.ts';
import { type Doc, exists } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { GONE, type Item, WHOLE } from '../../../sdk/protocol/items.ts';
import { fieldsAt } from '../../../sdk/schema/documents.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN, type Policy } from '../../core/policy.ts';
import type { Version } from '../../store/documents.ts';
import type { Packs } from '../../store/packs.ts';
import { Archive, NOTHING_UNSAVED } from '../fold/archive.ts';
import { MAX_UNFOLDED_WRITERS, unfold } from '../fold/unfold.ts';

/** Past this many, sending the document whole is cheaper than asking the rule about each. */
const MAX_REVISIONS_ASKED = 64;

/** A client of release 1 has met a document that only a later one can hold. */
export class TooManyWriters extends Error {}

export function wholeItems(
  packs: Packs,
  address: Address,
  { doc, notes, revision }: Pick<Version, 'doc' | 'notes' | 'revision'>,
  protocol: number,
): Item[] {
  const { collection, id } = address;
  // Release 1 takes a clock that has lost a writer for a reset of the server.
  const mustUnfold = protocol === 1 && !!notes.accumulator;
  if (mustUnfold && (notes.folded ?? 0) > MAX_UNFOLDED_WRITERS) throw new TooManyWriters();
  const sent = mustUnfold ? unfold(new Archive(packs, address), { doc, notes, unsaved: NOTHING_UNSAVED }) : doc;
  const whole: Item = { type: WHOLE, collection, id, revision, doc: sent };
  // The reader may hold an earlier life of it, whose writers are not in this clock.
  return notes.sealed !== undefined ? [{ type: GONE, collection, id }, whole] : [whole];
}

export interface Run {
  readonly deltas: readonly Delta[];
  /** The document before the first of them, if that can still be had. */
  start(): Doc | undefined;
  readonly end: Doc;
}

/**
 * Whether the read rule passes the actor for each revision of a run, given that it does for the last. Deltas show
 * what came in between.
 */
export function couldReadThroughout(
  policy: Policy,
  actor: Actor,
  address: Address,
  { deltas, start, end }: Run,
): boolean {
  if (actor === ADMIN || !policy.hasReadRule(address.collection)) return true;
  const parent = policy.parentOf(address);
  const role = parent && policy.roleIn(actor, parent);
  const collection = collectionOf(policy.schema, address.collection);
  const fields = new Set<string>();
  const passes = (doc: Doc): boolean => {
    policy.views.fieldsRead = fields;
    const verdict = !exists(doc) || policy.passesReadRule(actor, address, doc, role);
    policy.views.fieldsRead = undefined;
    return verdict;
  };
  // A rule that is shown the same fields gives the same answer.
  const matters = ({ ops }: Delta): boolean =>
    ops.some(({ path }) => fieldsAt(collection, path).some((name) => fields.has(name)));
  if (!passes(end)) return false;
  if (!deltas.some(matters)) return true;
  let doc = deltas.length <= MAX_REVISIONS_ASKED ? start() : undefined;
  for (const delta of deltas) {
    if (!doc || !passes(doc)) return false;
    doc = apply(doc, delta);
  }
  return true;
}
