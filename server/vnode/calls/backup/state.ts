/** The CRDT state and the receipts of an export's line: checking them, and joining them with what is stored. */

import { fail, RingsyncError } from '../../../../sdk/base/errors.ts';
import { ADD, type Op, PUT } from '../../../../sdk/crdt/apply.ts';
import { type Doc, EMPTY, type Entry, find, NONE } from '../../../../sdk/crdt/document.ts';
import { COUNTER } from '../../../../sdk/crdt/path.ts';
import { amountOf } from '../../../../sdk/crdt/types/counter.ts';
import { equal, isRecord } from '../../../../sdk/crdt/values.ts';
import type { CollectionSchema } from '../../../../sdk/schema/schema.ts';
import type { Notes, Removals } from '../../../store/notes.ts';
import type { Receipt } from '../../../store/receipts.ts';
import { applyAdmitted, openAtom } from '../../write/guard.ts';

/** An entry fits the schema if the guard would admit the one operation that writes it. */
function checkEntry({ root }: CollectionSchema, item: Entry): void {
  const { path, dot, value, cleared } = item;
  const op: Op = cleared
    ? { kind: ADD, path: path.slice(0, -COUNTER.length), value: amountOf(item) }
    : { kind: PUT, path, value };
  try {
    applyAdmitted(root, EMPTY, { ...dot, seen: NONE, ops: [op] }, true);
  } catch (error) {
    // The rights that it spends are in other entries.
    if (!(error instanceof RingsyncError && error.code === 'insufficient_rights')) throw error;
  }
}

/** Checks the entries that `stored` does not hold already: against the schema or, without one, only as values. */
export function checkState(collection: CollectionSchema | undefined, state: Doc, stored: Doc): void {
  for (const item of state.entries) {
    const known = find(stored.entries, item.path, item.dot.replica);
    if (known?.dot.stamp === item.dot.stamp && equal(known.value, item.value)) continue;
    if (collection) checkEntry(collection, item);
    else openAtom(item.value, item.path);
  }
}

/** False for a document that was written under an earlier schema, and that this one would refuse. */
export function fitsSchema(collection: CollectionSchema | undefined, state: Doc): boolean {
  try {
    if (collection) checkState(collection, state, EMPTY);
    return !!collection;
  } catch (error) {
    if (error instanceof RingsyncError) return false;
    throw error;
  }
}

/** Each writer's furthest receipt, of those that `packed` does not hold. Returns `stored` itself if it has them all. */
export function mergeReceipts(
  stored: readonly Receipt[],
  packed: ReadonlyMap<string, Receipt>,
  imported: readonly Receipt[],
): readonly Receipt[] {
  const byWriter = new Map(stored.map((receipt) => [receipt.writer, receipt]));
  let advanced = false;
  for (const receipt of imported) {
    const known = byWriter.get(receipt.writer) ?? packed.get(receipt.writer);
    if (known && known.stamp >= receipt.stamp) continue;
    // The latest go last, as on a write.
    byWriter.delete(receipt.writer);
    byWriter.set(receipt.writer, receipt);
    advanced = true;
  }
  return advanced ? [...byWriter.values()] : stored;
}

function isRemovals(value: unknown): value is Removals {
  const kinds = ['string', 'string', 'number', 'string', 'number'];
  const isRemoval = (item: unknown): boolean =>
    Array.isArray(item) &&
    equal(
      item.map((part) => typeof part),
      kinds,
    );
  const { count, forgotten, recent } = isRecord(value) ? value : ({} as Record<string, unknown>);
  return [count, forgotten].every(Number.isSafeInteger) && Array.isArray(recent) && recent.every(isRemoval);
}

/** What a line says of a parent's members. `isNewer`: its state has all that was stored. */
export function mergeMembership(notes: Notes, { deleter, removals }: Record<string, unknown>, isNewer: boolean): Notes {
  if (deleter !== undefined && typeof deleter !== 'string') fail('invalid_value', '"deleter" must be a user id.');
  if (removals !== undefined && !isRemovals(removals)) fail('invalid_value', '"removals" cannot be read.');
  const hasDeleter = isNewer && deleter !== undefined && deleter !== notes.deleter;
  const hasRemovals = removals && removals.count > (notes.removals?.count ?? 0);
  return hasDeleter || hasRemovals
    ? { ...notes, ...(hasDeleter && { deleter }), ...(hasRemovals && { removals }) }
    : notes;
}
