/**
 * Version 2 of the protocol says some things by what the device holds. They are spelled out before a frame goes into
 * the log, which so means the same to every tab, of any release. Call these when all earlier frames are folded.
 */

import type { Address } from '../protocol/batch.ts';
import type { Guarded } from '../protocol/handshake.ts';
import { DELTA, DROPPED, fingerprint, GONE, type Item, KEPT, WHOLE } from '../protocol/items.ts';
import { CHANGES, FETCHED, PAGE, type Reply } from '../protocol/replies.ts';
import { groupOf, ownerOf, type RingTable } from '../protocol/ring.ts';
import { parseScope, type ScopeKey } from '../protocol/scope.ts';
import type { State } from '../replica/log/state.ts';
import type { Slot } from '../replica/log/table.ts';

const slotOf = (state: State, { collection, id }: Address): Slot | undefined => state.table(collection).slots.get(id);

export function needsTranslating(reply: Reply): boolean {
  if (reply.type !== PAGE && reply.type !== CHANGES) return reply.type === FETCHED;
  return reply.items.some(({ type }) => type >= KEPT || (type === DELTA && reply.type === PAGE));
}

/** The documents that a page takes the device to hold, and that it lacks or holds otherwise. */
export function missingOf(state: State, items: readonly Item[]): Address[] {
  return items.filter((item): item is Item & Address => {
    if (item.type !== KEPT && item.type !== DELTA) return false;
    const slot = slotOf(state, item);
    return (
      !slot || slot.revision < 1 || (item.type === KEPT && item.revision !== fingerprint(slot.revision, slot.confirmed))
    );
  });
}

export function translate(state: State, items: readonly Item[], isPage: boolean): Item[] {
  return items.flatMap((item): Item | Item[] => {
    if (item.type === DROPPED) {
      const slots = [...state.table(item.collection).where(groupOf, item.id)];
      return slots.filter((slot) => slot.revision).map(({ collection, id }) => ({ type: GONE, collection, id }));
    }
    if (item.type !== KEPT && (item.type !== DELTA || !isPage)) return item;
    const { revision = 0, confirmed } = slotOf(state, item) ?? {};
    // Another scope, or the answer to a write, may have brought this revision already.
    if (item.type === DELTA) return item.revision < revision ? [] : item;
    return confirmed && revision > 0 ? { ...item, type: WHOLE, revision, doc: confirmed } : [];
  });
}

/** How many confirmed documents the device holds of a scope on one vnode. */
export function countHeld(state: State, scope: ScopeKey, vnode: number): number {
  const { group, collection } = parseScope(scope);
  let count = 0;
  for (const table of state.tables.values()) {
    if (collection && table.name !== collection) continue;
    const slots = group && table.where(groupOf, group);
    const ids = slots ? slots.filter((slot) => slot.revision).map(({ id }) => id) : table.confirmedIds();
    for (const id of ids) if (ownerOf(state.meta.ring as RingTable, id) === vnode) count++;
  }
  return count;
}

/** By vnode, what the device holds outside its scopes and could lose access to. One document may stand for its group. */
export function unfollowed(state: State, scopes: ReadonlySet<ScopeKey>, guarded: Guarded): Map<number, Address[]> {
  const found = new Map<number, Address[]>();
  for (const [collection, byGroup] of scopes.has('/') ? [] : guarded) {
    const seen = new Set<string>();
    for (const id of scopes.has(`/${collection}`) ? [] : state.table(collection).confirmedIds()) {
      const group = groupOf(id);
      if (seen.has(group) || scopes.has(`${group}/`) || scopes.has(`${group}/${collection}`)) continue;
      if (byGroup) seen.add(group);
      const vnode = ownerOf(state.meta.ring as RingTable, id);
      if (!found.get(vnode)?.push({ collection, id })) found.set(vnode, [{ collection, id }]);
    }
  }
  return found;
}
